"""Parses a text into a syntax tree, and words the syntax errors."""

import io
import re
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

import lark
from lark import Lark, Token, UnexpectedCharacters, UnexpectedInput, UnexpectedToken
from lark.utils import TextSlice

from sdec.dsl import syntax
from sdec.dsl.builder import DEEPEST, Builder
from sdec.dsl.diagnostics import Fault, ModelError, Reporter, suggest
from sdec.dsl.source import Span
from sdec.dsl.statements import ARROW, KEYWORDS, clean, split, without_strings

LARGEST_TEXT = 1_000_000

_WORD = re.compile(r"[^\W\d][\w']*")
_SWITCH = re.compile(r'switch\s+[\w"]')  # in a flow, a variable or a label `switch` has a sign after it
_EVENT_TIMES = (
    (
        re.compile(r"(?m)^[ \t]*at +([\d.]+-[\d.]+) *:"),
        "this is read as a difference, and not as a period",
        "write one event for the start of a period, and one for its end",
    ),
    (
        re.compile(r"(?m)^[ \t]*at +(\d+,0\d\d) *:"),
        "this is read as two times",
        "write thousands with no separator",
    ),
)
_PASTED_NUMBERS = (  # which load as arithmetic, once their signs are put right
    (
        re.compile(r"\d\s*[×·⋅]\s*10[−–-]\d+"),
        "this is read as a product and a difference",
        "a power of 10 is written `2.5e-3`",
    ),
    (
        re.compile(r"(?<![\w.])\d+·(?!10\s*(\^|\*\*|[−–-]\d))\d+"),
        "this is read as a product",
        "write decimals with a full stop",
    ),
    (
        re.compile(r"(?<![\w.–])[\d.]*\d–\d[\d.]*(?![\d.–*])"),
        "this is read as a difference",
        "for a range, choose one value",
    ),
)
_FORMS = {
    "model": 'model NAME "title"',
    "param": "param a = 1, b = 2*a",
    "compartment": "compartment S = 990, I = 10",
    "state": "state X = 0",
    "let": "let N = S + I",
    "input": 'input contact = table("contact.csv", linear)',
    "wiener": "wiener B1, B2",
    "poisson": "poisson M @ intensity",
    "random": "random Z ~ uniform(0, 1)",
    "flow": "label: S -> I @ rate",
    "equation": "dI = a*dt + b*dB",
    "perturb": "perturb beta by sigma*dB",
    "correlate": "correlate B1, B2 = 0.5",
    "calculus": "calculus stratonovich",
    "infected": "infected E, I",
    "infections": "infections bite, contact",
    "record": "record N, force",
    "assume": "assume S + I <= N",
    "lyapunov": "lyapunov 1/I + 1/(N - I)",
    "time": "time 0 to 100 step 0.01",
    "scenario": "scenario NAME: a = 2, I = 5",
    "index": "index age = young, old",
    "regime": "regime season = dry, wet",
    "switch": "switch dry -> wet @ rate",
    "at": "at 30: beta = 0.1",
    "every": "every 7: I = I + 1",
    "when": "when I > 100: beta = 0.1",
    "count": "count cases = infection",
}


Store = Callable[[str, Callable[[], bytes]], bytes]  # from a key and a way to make its bytes, to those bytes
_stores: list[Store] = []


def keep_tables_in(store: Store) -> None:
    """Building the parser's tables takes longer than a small run, so they are worth keeping between processes."""
    _stores[:] = [store]


@cache
def _lark() -> Lark:
    grammar = files("sdec.dsl").joinpath("grammar.lark").read_text(encoding="utf-8")
    starts = [*_FORMS, "expression", "assignment"]

    def tables() -> bytes:
        Lark(grammar, parser="lalr", start=starts, transformer=Builder()).save(buffer := io.BytesIO())
        return buffer.getvalue()

    key = repr((grammar, starts, lark.__version__, sys.version))
    return Lark.load(io.BytesIO(_stores[0](key, tables) if _stores else tables()))


def parse(reporter: Reporter) -> syntax.File:
    """Every statement of the reporter's source that parses. The others are reported, until the reporter is full."""
    text = _cleaned(reporter)
    statements: list[syntax.Node] = []
    broken: set[str] = set()
    for span in split(text):
        before = len(statements)
        try:
            with reporter.guard(span):
                statements += _statement(text, span)
        except ModelError:
            break
        if len(statements) == before:
            broken.update(_WORD.findall(text[span.start : span.end]))
    return syntax.File(tuple(statements), frozenset(broken))


def parse_statement(text: str) -> tuple[syntax.Node, ...]:
    """The nodes of a text that is exactly one statement, and none for any other text."""
    cleaned = clean(text)
    spans = list(split(cleaned))
    try:
        return _statement(cleaned, spans[0]) if len(spans) == 1 else ()
    except (Fault, RecursionError):
        return ()


def parse_expression(reporter: Reporter) -> syntax.Expression:
    """The reporter's whole source as one expression. Raises Fault."""
    text = _cleaned(reporter)
    return _parse(text, Span(0, len(text)), "expression")


def parse_assignment(reporter: Reporter) -> syntax.Assignment:
    """The reporter's whole source as `name = value`. Raises Fault."""
    text = _cleaned(reporter)
    return _parse(text, Span(0, len(text)), "assignment")


def _cleaned(reporter: Reporter) -> str:
    source = reporter.source
    if len(source.text.encode(errors="replace")) > LARGEST_TEXT:
        reporter.add("E004", Span(0, 1), "the text is larger than 1 MB", "put large arrays in a table(...)")
        reporter.finish()
    text = clean(source.text)
    if source.guessed and (odd := re.search(r"[^\x00-\x7f]", without_strings(text))):
        message = "the file is not UTF-8, so this character was read as Windows-1252"
        reporter.add("W005", Span(*odd.span()), message, "save the file as UTF-8")
    if not source.text.isascii():
        code = without_strings(text)
        for pattern, message, hint in _PASTED_NUMBERS:
            for found in (found for found in pattern.finditer(source.text) if code[found.start()].isdigit()):
                reporter.add("W011", Span(*found.span()), message, hint)
    for pattern, message, hint in _EVENT_TIMES:
        for found in pattern.finditer(text):
            reporter.add("W011", Span(*found.span(1)), message, hint)
    return text


def _statement(text: str, span: Span) -> tuple[syntax.Node, ...]:
    bare = without_strings(text[span.start : span.end])
    word = match.group() if (match := _WORD.match(bare)) else ""
    is_flow = ARROW.search(bare) or ("@" in bare and word != "poisson" and not suggest(word, ["poisson"]))
    if is_flow and not _SWITCH.match(bare):
        result = _parse(text, span, "flow")
    elif word in KEYWORDS:
        result = _parse(text, Span(span.start + len(word), span.end), word)
    elif re.match(r"d[\w']*\s*[-+=/\[]", bare):
        result = _parse(text, span, "equation")
    else:
        first = Span(span.start, span.start + max(1, len(word)))
        raise Fault("E002", first, f"no statement starts with `{word or bare[0]}`", suggest(word, KEYWORDS))
    nodes = result if isinstance(result, tuple) else (result,)
    return tuple(node if node.span.end else replace(node, span=span) for node in nodes)


def _parse(text: str, span: Span, start: str) -> Any:
    _check_brackets(text, span)
    try:
        return _lark().parse(TextSlice(text, *span), start=start)
    except UnexpectedInput as error:
        raise _syntax_fault(error, text, span, start) from None


def _check_brackets(text: str, span: Span) -> None:
    opened: list[int] = []
    for match in re.finditer(r"[][()]", without_strings(text[span.start : span.end])):
        at = span.start + match.start()
        if match.group() in "([":
            opened.append(at)
        elif not opened:
            raise Fault("E003", Span(at, at + 1), f"this `{text[at]}` closes nothing")
        else:
            opened.pop()
        if len(opened) > DEEPEST:
            raise Fault("E005", Span(at, at + 1), f"brackets are nested more than {DEEPEST} deep")
    if opened:
        raise Fault("E003", Span(opened[-1], opened[-1] + 1), f"this `{text[opened[-1]]}` is never closed")


def _syntax_fault(error: UnexpectedInput, text: str, span: Span, start: str) -> Fault:
    form = f"this statement is written like `{_FORMS[start]}`" if start in _FORMS else ""
    if isinstance(error, UnexpectedCharacters):
        at = error.pos_in_stream or 0
        if text[at] == '"':
            return Fault("E001", Span(at, at + 1), "this text in quotes is never closed")
        if text[at] in "∘○◦":
            form = "write `*`, and add the line `calculus stratonovich`"
        shown = f"`{text[at]}`" if text[at].isprintable() else f"U+{ord(text[at]):04X}"
        return Fault("E001", Span(at, at + 1), f"unexpected character {shown}", form)
    assert isinstance(error, UnexpectedToken)
    token: Token = error.token
    if token.type == "$END":
        what = "statement" if form else "expression"
        return Fault("E001", Span(span.end, span.end + 1), f"the {what} ends too early", form)
    at = token.start_pos or 0
    return Fault("E001", Span(at, at + len(token)), f"unexpected `{token[:40]}`", _token_hint(error, text[:at]) or form)


def _token_hint(error: UnexpectedToken, before: str) -> str:
    found = str(error.token)
    if found[0].isdigit() and re.search(r"\d,$", before[-2:]):
        return "write decimals with a point, and thousands with no separator"
    if "TIMES" in error.expected and (found[0].isalnum() or found[0] == "("):
        return "an operator or a comma is missing before it; a product is written with `*`"
    return "write `==` to compare" if found == "=" and "COMPARE" in error.expected else ""
