"""Chooses values for what the text leaves open, so that the model runs and nothing in it cancels by chance."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import cycle

from sympy import primerange

from sdec.paper import formulas as f
from sdec.paper.alphabet import Symbol
from sdec.paper.formulas import Formula, Number
from sdec.paper.model import Model
from sdec.paper.products import TOTALS


def _digits() -> Iterator[Decimal]:
    """Distinct numbers from 0.1 to 0.3, so that 1 - p - q is positive. No two primes have a simple ratio."""
    yield from (Decimal(prime) / 1000 for prime in primerange(100, 300))
    yield from cycle(Decimal(prime) / 100_000 for prime in primerange(10_000, 30_000))


def choose_placeholders(model: Model) -> dict[Symbol, Number]:
    """For each parameter and each variable that needs one."""
    digits, size = _digits(), _population(model)
    formulas = [change.formula for change in model.changes] + [let.formula or f.ZERO for let in model.lets.values()]
    parts = [part for formula in formulas for part in f.parts_of(formula)]
    powers = {
        part.operands[1] for part in parts if isinstance(part, f.Operation) and part.operator in (f.POWER, f.DELAY)
    }
    in_drift, crowded = _in_drift(model), _crowded(model, formulas)
    chosen: dict[Symbol, Decimal] = {}
    for symbol, definition in model.parameters.items():
        if definition.formula is None:
            value = next(digits)
            if symbol in powers:
                value += 1
            elif symbol.base in TOTALS:
                value = (value + len(model.changes)) * size
            elif symbol in crowded:
                value /= size
            chosen[symbol] = value if symbol in in_drift or symbol.base in TOTALS else value / 2
    for variable, definition in model.initial_values.items():
        if definition.formula is None:
            chosen[variable] = next(digits) * size
    return {symbol: Number(f"{value.normalize():f}") for symbol, value in chosen.items()}


def _population(model: Model) -> Decimal:
    """A power of ten of the size of the populations that the text gives."""
    totals = [definition for symbol, definition in model.parameters.items() if symbol.base in TOTALS]
    given = [definition.formula for definition in totals or model.initial_values.values()]
    given += [definition.formula for definition in model.initial_values.values()]
    sizes = [float(one.text) for one in given if isinstance(one, Number) and one != f.PI]
    digits = len(str(int(min(max([1.0, *sizes]), 1e12))))
    return Decimal(10) ** (digits - 1)


def _in_drift(model: Model) -> set[Symbol]:
    terms = [term for change in model.changes for term in f.terms_of(change.formula)]
    noisy = {symbol for term in terms if f.differentials_of(term) not in ([], [f.DT]) for symbol in f.symbols_of(term)}
    steady = {symbol for term in terms if f.differentials_of(term) in ([], [f.DT]) for symbol in f.symbols_of(term)}
    return set(model.parameters) - (noisy - steady)


def _crowded(model: Model, formulas: list[Formula]) -> set[Formula]:
    """The rates of mass action, which must be small in a large population if a run is to take few steps."""
    rates: set[Formula] = set()
    for part in (part for formula in formulas for part in f.parts_of(formula)):
        factors = f.operands_of(part, f.PRODUCT)
        moving = [factor for factor in factors if set(f.symbols_of(factor)) & set(model.initial_values)]
        if len(moving) > 1 and not any(f.operands_of(factor, f.DIVISOR) for factor in factors):
            rates.update([factor for factor in factors if factor in model.parameters][:1])
    return rates
