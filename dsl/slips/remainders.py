"""`a % b` and `a // b`, as calls."""

from sdec.dsl.slips.slip import Change, Reading, inserted
from sdec.dsl.slips.tokens import CLOSING, Statement, Tokens

_KEYWORDS = ("at", "every", "when", "assume", "and", "or", "not", "to", "step", "by")


def as_calls(line: str, sign: Change, opening: str) -> tuple[tuple[Reading, ...], bool]:
    """The readings in which `sign` joins two operands in the call that `opening` starts, and whether one is sure.

    R reads `a*b %% c` as `a*(b %% c)`, and Python as `(a*b) % c`, so a product on the left gives two readings.
    """
    tokens = Statement(line).tokens
    before = [at for at, token in enumerate(tokens) if token.end <= sign.start]
    after = [at for at, token in enumerate(tokens) if token.start >= sign.end]
    if not before or not after:
        return (), False
    first, end = _start_of_operand(tokens, before[-1]), _end_of_operand(tokens, after[0])
    if first is None or end is None:
        return (), False
    starts = [first]
    while tokens[first - 1].text in ("*", "/", "^", "**"):
        if (earlier := _start_of_operand(tokens, first - 2)) is None:
            break
        first = earlier
    if first not in starts:
        starts.insert(0, first)
    middle = Change(tokens[before[-1]].end, tokens[after[0]].start, sign.text)
    readings = tuple((inserted(tokens[at].start, opening), middle, inserted(tokens[end - 1].end, ")")) for at in starts)
    is_negated = tokens[first - 1].text == "-" and not _ends_operand(tokens, first - 2)
    goes_on = tokens[end].text in ("^", "**", "(") or tokens[end].kind in ("number", "superscript")
    goes_on = goes_on or (tokens[end].kind == "word" and tokens[end].text not in (*_KEYWORDS, "for"))
    return readings, len(readings) == 1 and not (is_negated or goes_on or _ends_operand(tokens, first - 1))


def _ends_operand(tokens: Tokens, at: int) -> bool:
    token = tokens[at]
    return token.text in CLOSING or (token.kind in ("word", "number") and token.text not in _KEYWORDS)


def _start_of_operand(tokens: Tokens, last: int) -> int | None:
    if not _ends_operand(tokens, last):
        return None
    if tokens[last].text not in CLOSING:
        return last
    opening = tokens.partners.get(last)
    if opening is not None and tokens[opening - 1].kind == "word" and tokens.touches_previous(opening):
        return opening - 1
    return opening


def _end_of_operand(tokens: Tokens, first: int) -> int | None:
    if tokens[first].text == "(":
        return tokens.after(first)
    if tokens[first].kind == "word" and tokens[first + 1].text in ("(", "["):
        return tokens.after(first + 1)
    return first + 1 if tokens[first].kind in ("word", "number") else None
