"""Factors that stand side by side with no `*`."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from sdec.dsl.slips.formulas import POWER, Formula
from sdec.dsl.slips.slip import Change, Slip, inserted, mended

_NOTE = "a product is written with `*`"
_UNITS = ("d", "h", "s", "y", "w", "m", "k", "K", "L", "M")


def products(formula: Formula) -> Iterator[Slip]:
    tokens = formula.tokens
    seen: set[int] = set()
    for at, token in enumerate(tokens):
        if at in seen or not (formula.starts_operand(at) or token.kind == "unknown"):
            continue
        factors = _run(formula, at)
        seen.update(place for factor in factors for place in factor if tokens.enclosing[place] == tokens.enclosing[at])
        is_in_list = tokens[tokens.enclosing[at]].text == "["
        if len(factors) > 1 and not is_in_list and all(tokens[factor.start].kind != "unknown" for factor in factors):
            yield from _joined(formula, factors)


def _run(formula: Formula, at: int) -> list[range]:
    """The factors that stand side by side from `at` on."""
    factors = [range(at, formula.factor_end(at))]
    while formula.starts_operand(end := factors[-1].stop) or formula.tokens[end].kind == "unknown":
        factors.append(range(end, formula.factor_end(end)))
    return factors


def _joined(formula: Formula, factors: Sequence[range]) -> Iterator[Slip]:
    """A run is mended whole or not at all, since a `*` in part of it would settle how the rest is read."""
    tokens = formula.tokens
    if not all(_may_multiply(formula, left, right) for left, right in pairwise(factors)):
        return
    stars = [_star(formula, right.start) for right in factors[1:]]
    plain = (*stars,)
    for number, (left, right) in enumerate(pairwise(factors)):
        if slip := _doubt(formula, left, right, factors[number + 1 :], stars, number):
            yield slip
            return
    before_differential = [factor for factor in factors if tokens[factor.start].kind != "differential"]
    if _is_denominator(formula, factors[0].start) and len(before_differential) > 1:
        end = tokens[before_differential[-1].stop - 1].end
        grouped = (inserted(tokens[factors[0].start].start, "("), inserted(end, ")"), *stars)
        yield Slip(stars[0].start, "it is not clear where the denominator ends", (grouped, plain))
    elif _may_lack_sign(formula, factors):
        yield mended("a `*`, a `+` or a `-` is missing", *stars, certain=False)
    else:
        yield mended(_NOTE, *stars)


def _star(formula: Formula, at: int) -> Change:
    return Change(formula.tokens[at - 1].end, formula.tokens[at].start, "*")


def _may_multiply(formula: Formula, left: range, right: range) -> bool:
    tokens = formula.tokens
    last, following = tokens[left.stop - 1], tokens[right.start]
    if "\n" in formula.statement.text[last.end : following.start] or last.kind == following.kind == "number":
        return False
    if tokens[left.start].kind == "differential":
        return not any(token.kind == "differential" for token in tokens.between(right.start, right.stop))
    if following.text != "(":
        return True
    if "," in tokens.directly_inside(right.start):
        return False
    is_number = [token.kind for token in tokens.inside(right.start)] == ["number"]
    is_indexed = is_number and tokens.touches_previous(right.start)
    is_entry = last.kind == "value" and (last.meaning in formula.vocabulary.stratified or is_indexed)
    return not is_entry


def _doubt(
    formula: Formula, left: range, right: range, rest: Sequence[range], stars: Sequence[Change], number: int
) -> Slip | None:
    """Why the `*` between two factors is not certain, if it is not."""
    tokens = formula.tokens
    last, following = tokens[left.stop - 1], tokens[right.start]
    star, plain = stars[number], (*stars,)
    others = (*stars[:number], *stars[number + 1 :])
    if following.kind == "number":
        return Slip(star.start, "this number may be a factor or a power", (plain, (*others, star._replace(text="^"))))
    if following.text == "(" and _is_misplaced_argument(formula, left, right.start):
        return Slip(
            star.start, "an argument follows its name, as in `I(t - tau)^2` and `sin(t)^2`; a factor needs a `*`"
        )
    if following.text == "(" and _is_aside(formula, left, right.start):
        dropped = Change(last.end, tokens[tokens.after(right.start) - 1].end, "")
        return Slip(star.start, "this bracket may be a factor, or only a remark", ((*others, dropped), plain))
    if following.kind != "differential" and (power := _open_exponent(formula, left)):
        end = [factor for factor in rest if tokens[factor.start].kind != "differential"][-1].stop
        grouped = (inserted(tokens[power].end, "("), inserted(tokens[end - 1].end, ")"), *stars)
        return Slip(star.start, "it is not clear where the exponent ends", (grouped, plain))
    if following.text == "(" and last.kind == "value" and not _is_bracketed_factor(formula, right.start):
        dropped = Change(last.end, tokens[tokens.after(right.start) - 1].end, "")
        return Slip(
            star.start, f"`{last.text}` is no function: it is a factor, or stands alone", (plain, (*others, dropped))
        )
    if last.kind == "number" and _hides_name(formula, right.start):
        return mended(f"`{last.text}` is read as one number", *stars, certain=False)
    is_whole_value = tokens[left.start - 1].text in ("=", "to", "step", "at", "every") and len(left) == 1
    if last.kind == "number" and is_whole_value and following.text in _UNITS and len(stars) == 1:
        is_last = tokens[right.stop].text not in ("+", "-", "*", "/")
        if is_last and formula.statement.form != "equation":
            return mended(f"`{following.text}` may be a factor or a unit", *stars, certain=False)
    return None


def _is_misplaced_argument(formula: Formula, left: range, opening: int) -> bool:
    """As in `sin^2(t)`, `I^2(t - tau)` and `(S + I)(t - tau)`."""
    tokens = formula.tokens
    if any(tokens[at].kind == "function" and tokens[at + 1].text in POWER for at in (left.start - 2, left.start)):
        return True
    is_moment = [token.text for token in tokens.inside(opening)[:2]] == ["t", "-"]
    return is_moment and len(left) > 1 and any(map(formula.is_variable, tokens.between(left.start, left.stop)))


def _is_aside(formula: Formula, left: range, opening: int) -> bool:
    """An equation's number, a unit, the range after an estimate, or the time at which a whole bracket is read."""
    tokens = formula.tokens
    inside = tokens.inside(opening)
    operators = {"+", "-", "*", "/"} & {token.text for token in inside}
    is_spaced = not tokens.touches_previous(opening)
    if all(token.kind in ("number", "sign") for token in inside):
        return tokens[left.stop - 1].kind == "number" or not operators or (is_spaced and operators == {"-"})
    if inside[0].text == "t" and tokens[left.stop - 1].kind != "value":
        return len(inside) == 1 or any(map(formula.is_variable, tokens.between(left.start, left.stop)))
    is_last = tokens[tokens.after(opening)].kind in ("nothing", "string") or tokens[tokens.after(opening)].text == ","
    is_label = re.fullmatch(r"[\d.]+\*?[a-z]", "".join(token.text for token in inside)) is not None
    return is_spaced and is_last and (is_label or not operators or all(token.kind != "value" for token in inside))


def _open_exponent(formula: Formula, factor: range) -> int:
    """The position of a `^` whose exponent may go on after `factor`, as in `x^2y` and `e^-k t`, or else 0."""
    tokens = formula.tokens
    level = tokens.enclosing[factor.start]
    powers = [at for at in factor if tokens[at].text in POWER and tokens.enclosing[at] == level]
    if not powers or tokens[powers[-1] + 1].text == "(":
        return 0
    is_signed = tokens[powers[-1] + 1].text in ("+", "-")
    is_open = is_signed or tokens[factor.start].kind == "euler" or tokens.touches_previous(factor.stop)
    return powers[-1] if is_open else 0


def _is_bracketed_factor(formula: Formula, opening: int) -> bool:
    """`beta(S + I)` is a product. In `beta(t)`, `beta(I)` and `f(S + I)`, a paper shows what a name depends on."""
    tokens = formula.tokens
    first = tokens[opening + 1]
    if first.text == "t" or not {"+", "-", "*", "/"} & set(tokens.directly_inside(opening)):
        return False
    name = tokens[opening - 1]
    is_sum = bool({"+", "-"} & set(tokens.directly_inside(opening)))
    if formula.kind_of(name) in ("let", "input"):
        return is_sum and first.kind == "number"
    return is_sum or not any(token.text == "t" for token in tokens.inside(opening))


def _hides_name(formula: Formula, at: int) -> bool:
    """Whether the exponent of the number before `at` may be a name: `2E+3I` may be a sum, and `2e3x` twice `e3x`."""
    number, following = formula.tokens[at - 1], formula.tokens[at]
    exponent = re.search("[eE].*", number.text)
    if not exponent or not formula.tokens.touches_previous(at):
        return False
    rest = re.match(r"[\w']*", formula.statement.plain[following.start :])
    whole = exponent.group() + (rest.group() if rest else "")
    return any(formula.vocabulary.respelled(whole[:end]) for end in range(1, min(len(whole), 20) + 1))


def _is_denominator(formula: Formula, at: int) -> bool:
    while formula.tokens[at - 1].text in ("+", "-"):
        at -= 1
    return formula.tokens[at - 1].text == "/"


def _may_lack_sign(formula: Formula, factors: Sequence[range]) -> bool:
    """In `beta*S*I gamma*I` every product has its `*`, so the gap is more likely a lost sign."""
    tokens = formula.tokens
    if len(factors) != 2 or tokens.touches_previous(factors[1].start):
        return False
    if tokens[factors[0].start].kind == "differential":
        return tokens[factors[1].stop].text == "*"
    return tokens[factors[0].start - 1].text == "*" and tokens[factors[1].stop].text == "*"
