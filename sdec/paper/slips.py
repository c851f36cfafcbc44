"""Looks for the slips that leave a system readable: a symbol in the wrong case, or a term that has no counterpart."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from sdec.paper import formulas as f
from sdec.paper.alphabet import TWINS, Symbol
from sdec.paper.equations import Change
from sdec.paper.findings import Findings
from sdec.paper.formulas import Differential, Formula, Number, Operation, to_text
from sdec.paper.notes import Note

MOST_TERMS = 300
_BOUNDS = ("0", "max", "min")

Monomial = tuple[Formula, ...]


def misspelt(parameters: Sequence[Symbol], changes: Sequence[Change], findings: Findings) -> Iterator[Note]:
    """`parameters` are those for which the text gives nothing."""
    variables = [change.variable for change in changes]
    uses = Counter(part for change in changes for part in f.parts_of(change.formula) if isinstance(part, Symbol))
    for symbol in filter(findings.places.__contains__, parameters):
        offset, is_of_time = findings.places[symbol], symbol in findings.of_time
        other_case = symbol._replace(base=symbol.base.swapcase())
        is_suspect = symbol.base.isupper() or is_of_time or (bool(symbol.subscript) and uses[symbol] == 1)
        kin = [one for one in variables if one.base == symbol.base and bool(one.subscript) != bool(symbol.subscript)]
        twin = symbol._replace(base=TWINS.get(symbol.base, ""))
        if other_case in variables and is_suspect:
            yield Note(
                offset, f"`{symbol}` has no equation, and is read as a parameter; it may be a slip for {other_case}"
            )
        elif kin and symbol.base.isupper() and not (symbol.label or symbol.accent or symbol.subscript in _BOUNDS):
            yield Note(offset, f"`{symbol}` has no equation, and is read as a parameter; it may be a slip for {kin[0]}")
        elif twin in uses:
            yield Note(offset, f"`{symbol}` and `{twin}` are read as two symbols; they may be one")
        elif not is_of_time and _looks_like_variable(symbol, variables):
            yield Note(offset, f"`{symbol}` has no equation, and is read as a parameter; it may be a variable")


def _looks_like_variable(symbol: Symbol, variables: Sequence[Symbol]) -> bool:
    is_marked = bool(symbol.label or symbol.accent) or symbol.subscript in _BOUNDS
    return symbol.base in tuple("SEIRVQ") and not is_marked and all(one.base.isupper() for one in variables)


class _Entry(NamedTuple):
    change: Change
    monomial: Monomial
    weight: Fraction


def unbalanced(changes: Sequence[Change]) -> Iterator[Note]:
    """Deaths and births have no counterpart, so only terms that look like transfers are named."""
    variables = {change.variable for change in changes}
    entries: dict[Monomial, list[_Entry]] = {}
    expansions: dict[Symbol, dict[Monomial, Fraction]] = {}
    for change in changes:
        terms = _expanded(change.formula)
        if terms is None:
            return
        expansions[change.variable] = terms
        for monomial, weight in terms.items():
            key = tuple(sorted((factor for factor in monomial if factor != f.DT), key=to_text))
            entries.setdefault(key, []).append(_Entry(change, monomial, weight))
    totals = {key: sum(entry.weight for entry in found) for key, found in entries.items()}
    transfers = [key for key, found in entries.items() if len(found) > 1 and totals[key] == 0]
    linked = {entry.change.variable for key in transfers for entry in entries[key]}
    shared_noises = {factor for key in transfers for factor in key if isinstance(factor, Differential)}
    death_rates = _death_rates(entries)
    for key, found in entries.items():
        owner, monomial, _ = next((entry for entry in found if entry.weight * totals[key] > 0), found[0])
        read = [factor for factor in key if factor in variables]
        noises = {factor for factor in key if isinstance(factor, Differential)}
        if totals[key] == 0 or not read:
            continue
        has_same_deaths = any(death_rates.get(owner.variable, set()) & death_rates.get(one, set()) for one in read)
        if noises:
            is_suspect = noises <= shared_noises
        elif len(found) > 1:
            is_suspect = all(entry.weight * totals[key] > 0 for entry in found)
        elif totals[key] < 0:
            is_suspect = owner.variable in linked and (owner.variable not in read or len(set(read)) > 1)
        else:
            is_suspect = owner.variable not in read and (owner.variable in linked or has_same_deaths)
            is_suspect = is_suspect or (len(set(read)) > 1 and owner.variable in linked)
        if is_suspect and not _is_share(key, totals[key], expansions[owner.variable]):
            term = to_text(f.multiply(factor for factor in monomial if factor != f.DT))
            verb, other = ("lost from", "gained by") if totals[key] < 0 else ("gained by", "lost from")
            owners = " and ".join(str(entry.change.variable) for entry in found if entry.weight * totals[key] > 0)
            if all(entry.weight * totals[key] > 0 for entry in found):
                yield Note(
                    owner.span.start, f"`{term}` is {verb} {owners}, and {other} no variable; it is kept as printed"
                )


def _is_share(key: Monomial, weight: Fraction | int, terms: Mapping[Monomial, Fraction]) -> bool:
    """Whether it is the `-p X` of a `(1 - p) X`, which was never a transfer of its own."""
    wholes = [set(whole) - {f.DT} for whole, other in terms.items() if other * weight < 0]
    return any(len(whole) > 1 and whole < set(key) for whole in wholes)


def _death_rates(entries: Mapping[Monomial, Sequence[_Entry]]) -> dict[Formula, set[Formula]]:
    rates: dict[Formula, set[Formula]] = {}
    for key, found in entries.items():
        variable = found[0].change.variable
        if len(found) == 1 and len(key) == 2 and variable in key and found[0].weight < 0:
            rates.setdefault(variable, set()).update(factor for factor in key if factor != variable)
    return rates


def _expanded(formula: Formula) -> dict[Monomial, Fraction] | None:
    """With its brackets multiplied out, unless that is long."""
    if isinstance(formula, Number) and formula.text.replace(".", "").isdigit():
        return {(): Fraction(formula.text)}
    if not isinstance(formula, Operation) or formula.operator not in (f.SUM, f.NEGATIVE, f.PRODUCT):
        below = f.operands_of(formula, f.DIVISOR)
        return {tuple(map(f.divisor, f.factors_of(below[0]))) if below else (formula,): Fraction(1)}
    terms: list[tuple[Monomial, Fraction]] = []
    if formula.operator != f.SUM:
        terms = [((), Fraction(-1 if formula.operator == f.NEGATIVE else 1))]
    for operand in formula.operands:
        inner = _expanded(operand)
        if inner is None or len(terms) * len(inner) > MOST_TERMS:
            return None
        if formula.operator == f.SUM:
            terms += inner.items()
        else:
            terms = [(left + right, weight * other) for left, weight in terms for right, other in inner.items()]
    merged: dict[Monomial, Fraction] = {}
    first_order: dict[Monomial, Monomial] = {}
    for monomial, weight in terms:
        written = first_order.setdefault(tuple(sorted(monomial, key=to_text)), monomial)
        merged[written] = merged.get(written, Fraction(0)) + weight
    return {monomial: weight for monomial, weight in merged.items() if weight}
