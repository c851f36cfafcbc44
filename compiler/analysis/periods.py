"""Whether a model repeats in time, and with what period."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from sdec.compiler.algebra import expand, is_small
from sdec.compiler.breaks import break_times, event_times
from sdec.compiler.evaluate import Values, evaluate, number
from sdec.compiler.indexed import Expr, name_of, names_in, symbol
from sdec.compiler.system import Event, System, T

_MOST_CYCLES = 2000  # of the shortest, in one period
_CELLS_A_CYCLE, _MOST_FIRST_CELLS = 128, 8192


@dataclass(frozen=True, eq=False)
class Season:
    """`frozen` is `system` without its events, and with a symbol for each of the `forcings`: the parts of its rates
    that read `t` and no variable. `shortest` is the shortest of the cycles that make up the `period`."""

    system: System
    frozen: System
    values: Values
    forcings: Mapping[sp.Symbol, Expr]
    period: float
    shortest: float

    @property
    def pulses(self) -> tuple[Event, ...]:
        """The events, less those that change only counts."""
        counts = self.system.names("count")
        return tuple(e for e in self.system.events if any(name_of(a.target) not in counts for a in e.assignments))

    @cached_property
    def pulse_times(self) -> np.ndarray:
        """Rows of a time in the first period and a pulse's number."""
        start = self.values[T.name]
        return event_times(replace(self.system, events=self.pulses), self.values, start, start + self.period)

    @cached_property
    def edges(self) -> np.ndarray:
        """The ends of the first period, and the times in it at which a rate switches or a pulse comes."""
        start, end = self.values[T.name], self.values[T.name] + self.period
        times = np.unique([start, *break_times(self.system, self.values, start, end), *self.pulse_times[:, 0]])
        return np.append(times[np.diff(times, append=end) > 1e-10 * self.period], end)

    def cells(self, halvings: int) -> tuple[np.ndarray, np.ndarray]:
        """The middles and the widths of cells that fill the first period. None lies across an edge."""
        lengths = np.diff(self.edges)
        widest = max(self.shortest / _CELLS_A_CYCLE, self.period / _MOST_FIRST_CELLS)
        counts = np.ceil(lengths / widest).astype(int) * 2**halvings
        widths = np.repeat(lengths / counts, counts)
        return self.edges[0] + np.cumsum(widths) - widths / 2, widths

    def at(self, times: np.ndarray | float) -> dict[str, Any]:
        """The values of the forcings."""
        values = {**self.values, T.name: times}
        return {x.name: evaluate(expr, values) for x, expr in self.forcings.items()}

    def drives(self, exprs: Iterable[Expr]) -> bool:
        return any(not expr.free_symbols.isdisjoint(self.forcings) for expr in exprs)


def season_of(system: System, values: Values) -> Season | None:
    """For a System without strata. None unless all that varies in time is shown to repeat."""
    variables = frozenset(x.name for x in system.variables)
    if not all(_is_pulse(system, event, variables) for event in system.events):
        return None
    if any(not system.names("input").isdisjoint(names_in(expr)) for expr, _ in system.dynamics()):
        return None
    if any(size.value.has(T) for size in system.of_kind("random")):
        return None
    symbols: dict[Expr, sp.Symbol] = {}
    moving = variables | system.names("random")
    quantities = tuple(
        replace(q, value=_frozen(q.value, moving, symbols)) if q.kind == "poisson" else q for q in system.quantities
    )
    frozen = replace(system, quantities=quantities, events=()).with_drift(lambda e: _frozen(e, moving, symbols))
    cycles = [event.triggers[0] for event in system.events]
    if any(_without_cycles(forcing, cycles).has(T) for forcing in symbols):
        return None
    lengths = [length for cycle in cycles if 0 < (length := abs(number(cycle, values))) < math.inf]
    if not lengths or (period := _common_multiple(lengths)) is None:
        return None
    return Season(system, frozen, values, {x: expr for expr, x in symbols.items()}, period, min(lengths))


def _is_pulse(system: System, event: Event, variables: frozenset[str]) -> bool:
    """Whether it changes variables at even intervals, in the same way each time."""
    steady = system.names("compartment", "state", "param")
    is_steady = all(name_of(a.target) in variables and names_in(a.value) <= steady for a in event.assignments)
    is_endless = event.kind == "every" and event.first is None and event.last is None
    return is_endless and is_steady and not system.draws(event)


def _frozen(expr: Expr, moving: frozenset[str], symbols: dict[Expr, sp.Symbol]) -> Expr:
    """`expr` with a symbol for each forcing. New ones are added to `symbols`."""
    if not expr.has(T):
        return expr
    if isinstance(expr, sp.Expr) and moving.isdisjoint(names_in(expr)):
        return symbols.setdefault(expr, symbol(f"#season{len(symbols)}"))
    if isinstance(expr, sp.Piecewise) and len(expr.args) > 1:
        (value, condition), *others = expr.args
        if condition.has(T) and moving.isdisjoint(names_in(condition)):
            on, off = (sp.Piecewise((k, condition), (1 - k, True)) for k in (1, 0))
            return _frozen(on * value + off * sp.Piecewise(*others), moving, symbols)
    return expr.func(*(_frozen(part, moving, symbols) for part in expr.args))


def _without_cycles(expr: Expr, cycles: list[Expr]) -> Expr:
    """`expr` with a symbol for each part that repeats, whose length is added to `cycles`. A floor is its argument less
    a part that repeats. So `t` is left only where `expr` may not repeat."""
    if not expr.has(T) or expr == T:
        return expr
    if expr.is_Relational:
        return sp.Tuple(_without_cycles(expr.lhs - expr.rhs, cycles))
    parts = [_without_cycles(part, cycles) for part in expr.args]
    if isinstance(expr, (sp.sin, sp.cos, sp.floor)) and parts[0].has(T):
        slope = parts[0].diff(T)
        if slope != 0 and not slope.has(T, sp.Dummy):
            cycles.append((1 if isinstance(expr, sp.floor) else 2 * sp.pi) / slope)
            return parts[0] - sp.Dummy() if isinstance(expr, sp.floor) else sp.Dummy()
    if expr.is_Add or expr.is_Mul:
        whole = expr.func(*parts)
        return expand(whole) if whole.has(T) and is_small(whole) else whole
    return T * sp.Dummy() if any(part.has(T) for part in parts) else sp.Dummy()


def _common_multiple(lengths: list[float]) -> float | None:
    shortest, count = min(lengths), 1
    for length in lengths:
        ratio = Fraction(length / shortest).limit_denominator(_MOST_CYCLES)
        if not math.isclose(ratio, length / shortest, rel_tol=1e-12):
            return None
        count = math.lcm(count, ratio.numerator)
    return count * shortest if count <= _MOST_CYCLES else None
