"""Where statements end: semicolons, marks of continuation, headings, and lines that start with an operator."""

import re
from collections.abc import Iterator

from sdec.dsl.slips.prose import Reader, Verdict
from sdec.dsl.slips.slip import Change, Slip, inserted, mended
from sdec.dsl.slips.spellings import keyword_for
from sdec.dsl.slips.tokens import LONGEST_STATEMENT, Statement
from sdec.dsl.source import Span
from sdec.dsl.statements import clean, split, without_strings

NEW_LINE = "\r"  # stands for a line end that a correction adds, so that the lines keep their numbers

_EQUATION = r"[d∂][^=\s,]{1,40}( ?/ ?dt)? *\+?=|\w{1,40}'(\(t\))? *="
_ENDING = r"(?<=[\w)\]}])(?: ?,|(?<!\d) ?\.|(?=\s{3,}\())\s*(\(\d+(?:\.\d+)?[a-z]?\))?$"


def statement_spans(text: str) -> list[Span]:
    return list(split(clean(text.replace(NEW_LINE, "\n"))))


def semicolons(text: str, reader: Reader) -> Iterator[Slip]:
    for span in statement_spans(text) if ";" in text else ():
        part = text[span.start : span.end]
        if ";" in part and len(part) <= LONGEST_STATEMENT:
            yield from (slip.moved(span.start) for slip in _semicolons(Statement(part)))


def _semicolons(statement: Statement) -> Iterator[Slip]:
    tokens, plain = statement.tokens, statement.plain
    if re.search("%|//", plain):
        return
    start = 0
    for at in tokens.outermost(";"):
        before, start = plain[start : tokens[at].start].strip(), tokens[at].end
        if not before:
            continue
        last = at
        while tokens[last + 1].text == ";":
            last += 1
        if last + 1 == len(tokens) or "\n" in plain[tokens[last].end : tokens[last + 1].start]:
            yield mended("a statement ends with its line, and no `;`", Change(tokens[at - 1].end, tokens[last].end, ""))
            continue
        gap = Change(tokens[at - 1].end, tokens[last + 1].start, NEW_LINE)
        if re.search("->|→", before) and "@" not in before:
            yield mended("a flow's rate follows `@`", gap._replace(text=" @ "))
        elif re.match(r"(at|every|when|scenario)\b", before) and _is_assignment(statement, last + 1):
            note = "assignments are joined by commas, and all read the values from before"
            yield mended(note, gap._replace(text=", "), certain=False)
        else:
            yield mended("each statement has a line of its own", gap)


def _is_assignment(statement: Statement, at: int) -> bool:
    after_name = statement.tokens[statement.tokens.after_name(at)]
    return after_name.kind == "sign" and bool(re.match(r"[-+*/]?=", statement.plain[after_name.start :]))


def continuation_marks(text: str, reader: Reader) -> Iterator[Slip]:
    """MATLAB's `...` and Python's backslash."""
    plain = without_strings(clean(text))
    for match in re.finditer(r"(?<![\\.])(\.\.\.|\\)[ \t]*\n(?=[ \t]*(\S))", plain):
        before = plain[max(0, match.start() - 20) : match.start()]
        if before.rstrip()[-1:] in tuple("+-*/,=(@") or match.group(2) in "+-*/":
            start = match.start() - (len(before) - len(before.rstrip(" \t")))
            yield mended("a line goes on after an operator, with no mark", Change(start, match.end(1), ""))


def punctuation(text: str, reader: Reader) -> Iterator[Slip]:
    """The comma or full stop after a displayed equation, and the equation's number."""
    plain = without_strings(clean(text))
    is_equation = False
    for span in statement_spans(text):
        part = plain[span.start : span.end]
        is_equation = bool(re.match(_EQUATION, part)) or (is_equation and part[0] in "+-")
        if not is_equation or len(part) > 10 * LONGEST_STATEMENT:
            continue
        depth = 0
        for match in re.finditer(r"\S(?:[^\n]*\S)?", part):
            line = match.group()
            depth += sum(map(line.count, "([{")) - sum(map(line.count, ")]}"))
            ending = re.search(_ENDING, line[-80:])
            if ending and depth == 0 and not re.search("%|//", line):
                end = span.start + match.end()
                number = f"  # {ending.group(1)}" if ending.group(1) else ""
                yield mended("an equation ends with its line", Change(end - len(ending.group()), end, number))


def headings(text: str, reader: Reader) -> Iterator[Slip]:
    """`Parameters:` on a line by itself, above `beta = 0.3`. Above a flow it is a label."""
    plain = without_strings(clean(text))
    for match in re.finditer(r"(?m)^[ \t]*(\w+)( \w+)?:[ \t]*\n(?=([^\n]*))", plain):
        word = match.group(1).lower()
        is_heading = keyword_for(word) in ("param", "compartment") or word in ("equations", "initial", "variables")
        if is_heading and "=" in match.group(3) and "@" not in match.group(3):
            yield mended("there are no sections, so a heading is a comment", inserted(match.start(1), "# "))


def indented_assignments(text: str, reader: Reader) -> Iterator[Slip]:
    """Below an event, `mu = 0.02` may belong to it, and must not become a declaration."""
    plain = without_strings(clean(text))
    event_column = None
    for span in statement_spans(text):
        part, column = plain[span.start : span.end], span.start - plain.rfind("\n", 0, span.start)
        if re.match(r"(at|every|when|scenario)\b", part):
            event_column = column
        elif event_column and column > event_column and re.match(r"(?!d\w+ *=.*\bd)\w+(\[.*\])? *[-+*/]?=", part):
            yield Slip(span.start, "if this belongs to the statement above, end the line before it with a comma")
        else:
            event_column = None


def leading_operators(text: str, reader: Reader) -> Iterator[Slip]:
    plain = without_strings(clean(text))
    previous = None
    is_formula = False
    for span in statement_spans(text):
        part = plain[span.start : span.end]
        match = re.match(r"(\*\*|[-+*/])[ \t]*(?=[\w(\[{√])", part)
        if not match or re.search("(?<![<>=!])=(?!=)|@", part):
            is_formula = bool(re.search("[=@]", part))
        elif previous and is_formula and reader.judge(part[match.end() :]) is not Verdict.PROSE:
            gap = text[previous.end : span.start]
            moved = inserted(previous.end, f" {match.group(1)}"), Change(span.start, span.start + match.end(), "")
            note = "to continue a line, end the one before with an operator"
            is_next_line = not re.search(r"\n[ \t]*\n", gap)
            yield Slip(span.start, note, (moved,), certain=True) if is_next_line else Slip(span.start, note)
        else:
            is_formula = False
        is_formula = is_formula and not re.search(r'["%;]|//|\bfor\b', part)
        previous = span
