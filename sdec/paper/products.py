"""Joins the factors of a product, where a slash, a space or the end of a line leaves room for doubt."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sdec.paper import formulas as f
from sdec.paper.alphabet import Symbol
from sdec.paper.formulas import Differential, Formula, Number
from sdec.paper.notes import Note, Refusal
from sdec.paper.scope import Scope
from sdec.paper.syntax import Factor, Fraction, Function, Group, Numeral

TOTALS = ("N", "K")  # the usual letters for a population and a capacity


class Unit(NamedTuple):
    """One factor of the meaning, which may be several as written: `S(t)`, `dB`, `sin x`."""

    formula: Formula
    first: Factor
    length: int

    @property
    def text(self) -> str:
        return f.bracketed(self.formula)

    @property
    def offset(self) -> int:
        return self.first.token.offset


def joined(units: Sequence[Unit], scope: Scope, notes: list[Note]) -> Formula:
    factors = list(f.factors_of(units[0].formula))
    for position, unit in enumerate(units[1:], 1):
        is_divisor = unit.first.join == "/"
        if is_divisor and position + 1 < len(units):
            _check_divisor(units[position - 1], unit, units[position + 1], notes)
        elif _only_stands_beside(unit) and units[position - 1].first.atom != Function("∫"):
            _check_number(units[position - 1], unit, notes)
            is_divisor = _has_lost_its_bar(units[:position], unit, scope, notes)
        factors += [f.divisor(unit.formula)] if is_divisor else f.factors_of(unit.formula)
    noises = [factor for factor in factors if isinstance(factor, Differential) and factor != f.DT]
    if noises and f.divisor(f.DT) in factors:
        factors.remove(f.divisor(f.DT))
        factors[factors.index(noises[0])] = replace(noises[0], is_white_noise=True)
    return f.multiply(factors)


def _only_stands_beside(unit: Unit) -> bool:
    return not unit.first.join and not f.differentials_of(unit.formula)


def _check_divisor(above: Unit, below: Unit, beside: Unit, notes: list[Note]) -> None:
    """`a/bc`."""
    if not _only_stands_beside(beside) or below.formula == f.DT:
        return
    narrow, wide = f"({above.text}/{below.text})*{beside.text}", f"{above.text}/({below.text}*{beside.text})"
    are_numbers = isinstance(above.formula, Number) and isinstance(below.formula, Number)
    if not (are_numbers or (isinstance(below.first.atom, Group) and beside.first.token.is_spaced)):
        raise Refusal(below.offset, f"this may be {wide} or {narrow}; put in the brackets or a `*`")
    notes.append(Note(below.offset, f"`{above.text}/{below.text} {beside.text}` is read as {narrow}, not as {wide}"))


def _check_number(before: Unit, unit: Unit, notes: list[Note]) -> None:
    """A number stands first in a product, so one that stands later may have lost a sign."""
    is_plain = unit.first.token.is_plain
    if not isinstance(unit.first.atom, Numeral) or (is_plain and unit.first.starts_row):
        return
    if is_plain or isinstance(before.first.atom, Numeral):
        readings = "a factor, a power, a subscript or the start of a denominator"
        raise Refusal(unit.offset, f"`{unit.text}` after `{before.text}` may be {readings}; write `*`, `^`, `_` or `/`")
    if not isinstance(before.first.atom, Fraction) and not unit.first.token.is_spaced:
        notes.append(
            Note(unit.offset, f"`{before.text} {unit.text}` is read as a product; a `_` or `^` may be missing")
        )


def _has_lost_its_bar(earlier: Sequence[Unit], unit: Unit, scope: Scope, notes: list[Note]) -> bool:
    """A fraction that is pasted from a PDF has only a space or the end of a line between its two parts."""
    before, first = earlier[-1], unit.first
    if not first.token.is_plain:
        if first.starts_row and not any(isinstance(one.first.atom, Group) for one in (before, unit)):
            raise Refusal(
                unit.offset, "this row starts with no sign: it may go on with a product, or lack a `+` or `-`"
            )
        if first.starts_row:
            notes.append(Note(unit.offset, f"the row starts with no sign, so `{unit.text}` is read as a factor"))
        return False
    is_total = isinstance(unit.formula, Symbol) and unit.formula.base in TOTALS
    if first.starts_row and is_total:
        notes.append(Note(unit.offset, f"`{unit.text}` on the next line is read as a denominator, not as a factor"))
        return True
    follows_variable = any(map(scope.is_variable, f.symbols_of(before.formula)))
    is_apart = is_total and follows_variable and first.token.is_spaced
    ends_tight_product = len(earlier) > 1 and (not before.first.token.is_spaced or before.length > 1)
    if first.starts_row or (is_apart and ends_tight_product):
        readings = "a product, or a fraction that has lost its bar"
        raise Refusal(unit.offset, f"`{before.text} {unit.text}` may be {readings}; write `*` or `/(...)`")
    if is_apart:
        message = f"`{before.text} {unit.text}` is read as a product, not as a fraction that has lost its bar"
        notes.append(Note(unit.offset, message))
    return False
