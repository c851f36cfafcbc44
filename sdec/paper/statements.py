"""Finds the statements in a laid-out text: each relation, with the formulas on either side of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile

from sdec.paper.lines import COMMON_WORDS
from sdec.paper.notes import Note
from sdec.paper.stacked import with_derivatives_joined, with_fraction_bars
from sdec.paper.tokens import Kind, Token, text_of

OPENING, CLOSING = ("(", "[", "{", "⦃"), (")", "]", "}", "⦄")
_RELATIONS = ("=", "<", ">", "≤", "≥", "∈", "≠", "≈", "∼", "→")
_OPERATORS = ("+", "-", "·", "*", "/", "∘")
_PUNCTUATION = (",", ";", ".", ":")
_BLANKS = (Kind.GAP, Kind.BREAK, Kind.EDGE, Kind.LABEL)
_LABEL = re.compile(r"\(((?:[A-Z]\.?)?[1-9][0-9]?(?:\.[0-9]{1,2})*[a-z]?)\)")


@dataclass(frozen=True)
class Statement:
    """`a = b = c` has three sides. `rest` is what follows the last, up to the next statement."""

    sides: tuple[tuple[Token, ...], ...]
    relation: str
    rest: tuple[Token, ...]
    label: str
    offset: int
    notes: tuple[Note, ...]
    obstacle: Note | None = None  # why its value cannot be used

    @property
    def end(self) -> int:
        return max((side[-1].offset for side in self.sides if side), default=self.offset)

    @property
    def words_after(self) -> int:
        return sum(token.kind is Kind.PROSE and token.text[:1].isalpha() for token in self.rest)


def find_statements(laid_out: Sequence[Token]) -> list[Statement]:
    tokens = with_derivatives_joined(_with_labels(laid_out))
    chains: list[tuple[int, list[int]]] = []  # where each statement starts, and where its relations are
    previous = -1
    for position in _relations(tokens):
        start = _start_of_left_side(tokens, previous, position)
        if start is None:
            chains[-1][1].append(position)
        else:
            chains.append((start, [position]))
        previous = position
    ends = [start for start, _ in chains[1:]] + [len(tokens)]
    return [_statement(tokens, start, relations, end) for (start, relations), end in zip(chains, ends, strict=False)]


def _relations(tokens: Sequence[Token]) -> list[int]:
    """Those in a subscript, as under a sum, are left out."""
    found, depth = [], 0
    for position, token in enumerate(tokens):
        if token.is_sign("{") and (depth or tokens[position - 1].is_sign("_", "^")):
            depth += 1
        elif token.is_sign("}") and depth:
            depth -= 1
        elif token.kind in (Kind.BREAK, Kind.EDGE):
            depth = 0
        elif token.is_sign(*_RELATIONS) and not depth:
            found.append(position)
    return found


def _with_labels(tokens: Sequence[Token]) -> list[Token]:
    """Marks a number in brackets that stands apart at either end of a row."""
    marked: list[Token] = []
    position = 0
    while position < len(tokens):
        token = tokens[position]
        length = _label_length(tokens, position) if token.is_sign("(") else 0
        if length:
            token = token._replace(kind=Kind.LABEL, text=text_of(tokens[position + 1 : position + length - 1]))
            while marked and (marked[-1].is_sign("…") or marked[-1].kind is Kind.GAP):
                marked.pop()  # the dots that lead to it
        marked.append(token)
        position += length or 1
    return marked


def _label_length(tokens: Sequence[Token], start: int) -> int:
    ahead = tokens[start : start + 7]
    length = next((count for count, token in enumerate(ahead, 1) if token.is_sign(")")), 0)
    if not _LABEL.fullmatch(text_of(ahead[:length])):
        return 0
    after = ahead[length : length + 1]
    starts_row = start == 0 or tokens[start - 1].kind in (Kind.BREAK, Kind.EDGE)
    ends_row = not after or after[0].kind in (*_BLANKS, Kind.PROSE)
    if starts_row:
        return length if ends_row or (after[0].is_spaced and after[0].text.startswith("d")) else 0
    before = tokens[start - 1]
    if before.is_sign(*_PUNCTUATION, "…"):
        return length
    is_apart = tokens[start].is_spaced or before.kind is Kind.GAP
    is_within_line = tokens[start].is_plain and (ends_row or after[0].is_spaced)
    return length if (ends_row or is_within_line) and is_apart and not before.is_sign(*_OPERATORS, "=", "^") else 0


def _start_of_left_side(tokens: Sequence[Token], previous: int, relation: int) -> int | None:
    """None if all since the previous relation is one formula, so that the two relations are a chain."""
    last = relation - 1
    while last > previous and tokens[last].kind in (Kind.GAP, Kind.BREAK):
        last -= 1
    depth, after_gap = 0, None
    for position in range(last, previous, -1):
        token = tokens[position]
        depth += token.is_sign(*CLOSING) - token.is_sign(*OPENING)
        ends_formula = token.kind in (Kind.PROSE, Kind.EDGE, Kind.LABEL) or depth < 0
        if ends_formula or (depth == 0 and token.is_sign(*_PUNCTUATION)):
            return position + 1
        if token.kind is Kind.BREAK:
            row = [other for other in tokens[position + 1 : last + 1] if other.kind is not Kind.GAP]
            if previous < 0 or not (row and row[0].is_sign(*_OPERATORS)):
                return position + 1
        if token.kind is Kind.GAP and depth == 0 and after_gap is None:
            after_gap = position + 1
    if previous < 0:
        return 0
    return after_gap or _start_within_line(tokens, previous, last)


def _start_within_line(tokens: Sequence[Token], previous: int, last: int) -> int | None:
    """Pasted text may run its equations together, with only a space between them."""
    for position in range(last, max(previous + 1, last - 12), -1):
        token = tokens[position]
        if token.is_spaced and not tokens[position - 1].is_sign(*_OPERATORS):
            text = text_of(tokens[position : last + 1])
            if re.fullmatch(r"d(?!t)[^-+]+dt|\\[dt]?frac\{d.*|\\dot[^-+]*|[^-+]{1,4}'(\(t\))?", text):
                return position
            if position - 1 > previous + 1 and re.fullmatch(r"d[A-Z]\w*(\(t\))?", text):
                return position
    first = previous + 1
    while first < last and (tokens[first].kind is Kind.NUMBER or tokens[first].is_sign("/", "-", "·", "^")):
        first += 1
    follows_value = tokens[first - 1].kind is Kind.NUMBER and tokens[first].is_spaced
    return first if follows_value and tokens[first].kind is Kind.WORD else None


def _statement(tokens: Sequence[Token], start: int, relations: Sequence[int], end: int) -> Statement:
    notes: list[Note] = []
    sides = [tokens[before + 1 : after] for before, after in pairwise([start - 1, *relations])]
    last, rest = _right_side(tokens[relations[-1] + 1 : end], notes)
    near = [*tokens[max(start - 1, 0) : start], *last]
    for token in rest:
        if token.kind is Kind.PROSE:
            break
        near.append(token)
    label = next((token.text for token in reversed(near) if token.kind is Kind.LABEL), "")
    signs = [tokens[position].text for position in relations]
    tidied = [_tidied(with_fraction_bars(side, notes), notes) for side in (*sides, last)]
    alike = list(takewhile(signs[0].__eq__, signs))  # `S(0) = 5 > 0` gives a value
    tidied = tidied[: len(alike) + 1]
    offset = tidied[0][0].offset if tidied[0] else tokens[relations[0]].offset
    return Statement(tuple(tidied), signs[0], tuple(rest), label, offset, tuple(notes))


def _right_side(tokens: Sequence[Token], notes: list[Note]) -> tuple[list[Token], Sequence[Token]]:
    """The formula at the start of `tokens`, and what is left."""
    formula: list[Token] = []
    depth = 0
    for position, token in enumerate(tokens):
        depth += token.is_sign(*OPENING) - token.is_sign(*CLOSING)
        is_punctuation = token.is_sign(*_PUNCTUATION) and (depth <= 0 or _ends_row(tokens, position))
        if token.kind is Kind.PROSE:
            word = token.text.split(" ")[0].lower()
            is_abrupt = bool(formula) and formula[-1].kind not in _BLANKS
            is_inside = any(
                one.kind is Kind.WORD or one.is_sign(*_OPERATORS) for one in tokens[position + 1 : position + 2]
            )
            if is_abrupt and is_inside and not token.is_plain and word not in COMMON_WORDS and " " in token.text:
                formula.append(token)  # so that the formula is refused, and not cut short
                continue
            if is_abrupt and word.isalpha() and (word not in COMMON_WORDS or (len(word) == 2 and token.is_plain)):
                notes.append(Note(token.offset, f"`{token.text}` is read as prose, so the formula ends before it"))
            return formula, tokens[position:]
        if token.is_sign(".") and any(
            one.is_sign("*", "/", "^") and not one.is_spaced for one in tokens[position + 1 : position + 2]
        ):
            continue  # as in `2.*S`, in a program
        if token.is_sign(".") and _is_multiplying_dot(tokens, position):
            notes.append(Note(token.offset, "the `.` between two factors is read as a product"))
            formula.append(token._replace(text="·"))
        elif is_punctuation or token.kind is Kind.EDGE:
            if not _goes_on(tokens, position, formula):
                return formula, tokens[position:]
            if is_punctuation:
                notes.append(
                    Note(token.offset, f"a `{token.text}` stands in the middle of this formula, and is ignored")
                )
            formula.append(token._replace(kind=Kind.BREAK))
        else:
            formula.append(token)
    return formula, ()


def _ends_row(tokens: Sequence[Token], position: int) -> bool:
    return all(token.kind in (Kind.BREAK, Kind.EDGE, Kind.LABEL) for token in tokens[position + 1 : position + 2])


def _is_multiplying_dot(tokens: Sequence[Token], position: int) -> bool:
    after = tokens[position + 1 : position + 2]
    if not after or after[0].is_spaced or tokens[position].is_spaced:
        return False
    return after[0].kind is Kind.WORD or after[0].is_sign("(") or after[0].command.endswith("frac")


def _goes_on(tokens: Sequence[Token], position: int, formula: Sequence[Token]) -> bool:
    """Whether an operator carries the formula over punctuation at the end of a row, or into the next display."""
    ahead = tokens[position : position + 12]
    following = next((token for token in ahead[1:] if token.kind not in _BLANKS), None)
    preceding = next((token for token in reversed(formula[-12:]) if token.kind not in _BLANKS), None)
    if following is None or preceding is None or following.kind is Kind.PROSE:
        return False
    if following.is_plain != preceding.is_plain:
        return False
    if tokens[position].kind is Kind.EDGE:
        return following.is_sign(*_OPERATORS) or preceding.is_sign(*_OPERATORS, "=")
    return following.is_sign("+", "-") and ahead[1].kind in _BLANKS


def _tidied(side: Sequence[Token], notes: list[Note]) -> tuple[Token, ...]:
    """The tokens of a formula, with one BREAK wherever a row ends within it."""
    tidy: list[Token] = []
    pending: Token | None = None
    is_spaced = False
    for token in side:
        if token.kind in _BLANKS:
            pending = token if token.kind is Kind.BREAK else pending
            is_spaced = True
            continue
        if pending and tidy and token.is_sign("+", "-", "·") and tidy[-1].is_sign(token.text):
            if token.text == "-":
                notes.append(
                    Note(token.offset, "a `-` at the end of a row and at the start of the next is read as one")
                )
            tidy.pop()
        elif pending and tidy and token.is_sign("}", "⦄") and not _is_open(tidy):
            continue  # the brace that frames the system
        elif pending and tidy:
            tidy.append(pending)
        tidy.append(token._replace(is_spaced=True) if is_spaced else token)
        pending, is_spaced = None, False
    if tidy and tidy[-1].is_sign("}", "⦄") and not _is_open(tidy[:-1]):
        tidy.pop()
    return tuple(tidy)


def _is_open(tokens: Sequence[Token]) -> bool:
    return sum(token.is_sign("{", "⦃") - token.is_sign("}", "⦄") for token in tokens[-2000:]) > 0
