"""The numbers in a System: working them out, checking their ranges, and overriding them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import sympy as sp

from sdec.compiler.draws import draws_in
from sdec.compiler.evaluate import Values, evaluate, number
from sdec.compiler.indexed import Expr, name_of, names_in, renamed, rewrite, same, subscripts_of, unroll
from sdec.compiler.system import VARIABLE_KINDS, Assignment, Quantity, Series, System, T
from sdec.dsl.diagnostics import Fault

_SLACK = 1e-12


def in_order(quantities: Mapping[str, Quantity], needs: Mapping[str, Iterable[str]]) -> list[Quantity]:
    """The quantities in `needs`, each after those that it needs. Raises Fault on a cycle."""
    graph = tuple((name, frozenset(others)) for name, others in needs.items())
    try:
        return [quantities[name] for name in _sorted_names(graph)]
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"`{cycle[0]}` depends on itself: {' -> '.join(cycle)}"
        raise Fault("E012", quantities[cycle[0]].span, message) from None


@lru_cache(maxsize=64)
def _sorted_names(graph: tuple[tuple[str, frozenset[str]], ...]) -> tuple[str, ...]:
    names = {name for name, _ in graph}
    return tuple(TopologicalSorter({name: sorted(others & names) for name, others in graph}).static_order())


def reads(quantity: Quantity) -> frozenset[str]:
    """The names that a quantity's value reads."""
    if isinstance(quantity.value, sp.Basic):
        return names_in(quantity.value)
    return frozenset().union(*map(names_in, quantity.expressions))


def valued_in_order(system: System) -> list[Quantity]:
    return in_order(system.named, {q.name: reads(q) for q in system.of_kind("param", *VARIABLE_KINDS, "delayed")})


def compute(system: System) -> dict[str, Any]:
    """Every parameter, and the variables, the inputs and `t` at the start."""
    return _with_computed(system, {}, valued_in_order(system))


def recompute(system: System, before: Values, redefined: Iterable[str]) -> tuple[Values, list[Fault]]:
    """The values and their faults, where `before` was sound and only these quantities have new definitions."""
    changed, stale, suspect = set(redefined), [], []
    quantities = valued_in_order(system)
    for quantity in quantities:
        if quantity.name in changed or not changed.isdisjoint(reads(quantity)):
            changed.add(quantity.name)
            stale.append(quantity)
    for quantity in quantities:
        if quantity.name in changed or not changed.isdisjoint(quantity.limits.names):
            suspect.append(quantity)
    values = _with_computed(system, before, stale)
    return values, list(faults(system, values, suspect))


def _with_computed(system: System, known: Values, quantities: Iterable[Quantity]) -> dict[str, Any]:
    values = dict(known)
    for quantity in quantities:
        values[quantity.name] = _value_of(quantity, values)
    return at_time(system, values, number(system.horizon.start, values) if system.horizon else 0.0)


def at_time(system: System, values: Values, time: float | np.ndarray) -> dict[str, Any]:
    """`values` with `t` and the inputs moved to `time`. With several times, an input has a last axis along them."""
    inputs = {q.name: _interpolate(series_of(q, values), time) for q in system.of_kind("input")}
    if np.ndim(time):
        inputs = {name: np.moveaxis(value, 0, -1) for name, value in inputs.items()}
    return {**values, **inputs, T.name: time}


def series_of(signal: Quantity, values: Values) -> Series:
    """An input's data, at the times at which the model sees it."""
    if signal.lag is None:
        return signal.value
    return replace(signal.value, times=signal.value.times + number(signal.lag, values))


def _interpolate(series: Series, time: float | np.ndarray) -> np.ndarray:
    if series.linear:
        return np.apply_along_axis(lambda column: np.interp(time, series.times, column), 0, series.values)
    return series.values[np.maximum(np.searchsorted(series.times, time, side="right") - 1, 0)]


def _value_of(quantity: Quantity, values: Values) -> np.ndarray | np.float64:
    if isinstance(quantity.value, np.ndarray):
        return quantity.value
    if isinstance(quantity.value, tuple):
        return np.reshape([number(entry, values) for entry in quantity.value], quantity.shape)
    if not quantity.dimensions:
        return np.float64(number(quantity.value, values))
    return np.array(evaluate(quantity.value, values, quantity.indices), dtype=float)


def faults(system: System, values: Values, among: Iterable[Quantity] | None = None) -> Iterator[Fault]:
    """Every value that is not a number or is out of its range, `among` some quantities in order or else among all."""
    broken: set[str] = set()
    for quantity in valued_in_order(system) if among is None else among:
        fault = _range_fault(quantity, values)
        if fault and broken.isdisjoint(reads(quantity)):
            yield fault
        if fault:
            broken.add(quantity.name)
    if not broken:
        yield from _time_faults(system, values)
        yield from _correlation_faults(system, values)
        yield from _law_faults(system, values)


def _law_faults(system: System, values: Values) -> Iterator[Fault]:
    """In an event, a law that reads the state need only be valid when it fires."""
    laws = [(q.value, q.indices, q.span) for q in system.of_kind("random")]
    laws += [(x.args[0], q.indices, q.span) for q in system.drawn for expr in q.expressions for x in draws_in(expr)]
    later = [(q.value, q.indices, q.span) for q in system.of_kind("draw")]
    for event in filter(system.draws, system.events):
        later += [(x.args[0], a.loops, a.span) for a in event.assignments for x in draws_in(a.value)]
    for law, loops, span in laws + later:
        needs = sp.And.make_args(law.validity())
        if (law, loops, span) in later:
            needs = [need for need in needs if names_in(need) <= system.names("param")]
        if not all(np.all(evaluate(need, values, loops)) for need in needs):
            yield Fault("E020", span, f"the arguments of this `{law.func}` are out of range", law.needs)


def _range_fault(quantity: Quantity, values: Values) -> Fault | None:
    value, limits = np.asarray(values[quantity.name]), quantity.limits
    low, high = number(limits.low, values), number(limits.high, values)
    if not value.shape and low < float(value) < high:
        return None
    too_low = value <= low if limits.low_open else value < low - _SLACK * abs(low)
    too_high = value >= high if limits.high_open else value > high + _SLACK * abs(high)
    wrong = np.argwhere(~np.isfinite(value) | too_low | too_high)
    if not len(wrong):
        return None
    position = tuple(wrong[0])
    name, found = quantity.entry_name(position), float(value[position])
    if np.isnan(found):
        return Fault("E021", quantity.span, f"`{name}` is not a real number")
    if np.isinf(found):
        return Fault("E021", quantity.span, f"`{name}` is infinite: it divides by zero or is too large")
    if quantity.kind == "compartment":
        hint = "declare a variable of either sign with `state`"
        return Fault("E020", quantity.span, f"the compartment `{name}` starts at {found:g}, below zero", hint)
    opening = "(" if limits.low_open or np.isinf(low) else "["
    closing = ")" if limits.high_open or np.isinf(high) else "]"
    hint = "to allow either sign, add `in (-inf, inf)` to its declaration" if (low, high) == (0, np.inf) else ""
    message = f"`{name}` is {found:.12g}, outside its range {opening}{low:g}, {high:g}{closing}"
    return Fault("E020", quantity.span, message, hint)


def _time_faults(system: System, values: Values) -> Iterator[Fault]:
    if horizon := system.horizon:
        if not -np.inf < number(horizon.start, values) < number(horizon.end, values) < np.inf:
            yield Fault("E020", horizon.span, "the run must end after it starts")
        if horizon.step is not None and not 0 < number(horizon.step, values) < np.inf:
            yield Fault("E020", horizon.span, "the step must be positive")
    for quantity in system.lagged:
        if not 0 <= number(quantity.lag, values) < np.inf:
            yield Fault("E028", quantity.span, "this delay is negative, so it reads the future")
        elif system.stratonovich and number(quantity.lag, values) == 0 and _is_in_noise(system, quantity):
            hint = "the Itô form then has another term, so write the model without this delay"
            yield Fault("E028", quantity.span, "a delay in Stratonovich noise cannot be 0", hint)
    for event in system.events:
        if event.kind == "every" and not number(event.triggers[0], values) > 0:
            yield Fault("E020", event.span, "the period must be positive")
        elif event.delay is not None and names_in(event.delay) <= system.names("param"):
            if not number(event.delay, values) >= 0:
                yield Fault("E028", event.span, "the delay of this event is negative")
        elif any(np.isnan(number(time, values)) for time in event.times):
            yield Fault("E021", event.span, "the time of this event is not a real number")


def _is_in_noise(system: System, quantity: Quantity) -> bool:
    return quantity.kind == "delayed" and any(quantity.name in names_in(t.value) for t in system.driven_by("wiener"))


def _correlation_faults(system: System, values: Values) -> Iterator[Fault]:
    if not system.correlations:
        return
    names = sorted({name for pair in system.correlations for name in (pair.first, pair.second)})
    matrix = np.eye(len(names))
    for pair in system.correlations:
        i, j, value = names.index(pair.first), names.index(pair.second), number(pair.value, values)
        if not abs(value) <= 1:
            yield Fault("E019", pair.span, f"a correlation lies in [-1, 1], but this one is {value:g}")
            return
        matrix[i, j] = matrix[j, i] = value
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_SLACK:
        message = f"no processes have these correlations together: their matrix has the eigenvalue {least:.3g}"
        yield Fault("E019", system.correlations[-1].span, message)


def assign(system: System, assignments: Iterable[Assignment]) -> System:
    """The System with new definitions. In its own new definition, a name stands for its old one."""
    named = dict(system.named)
    for assignment in assignments:
        old = named[name_of(assignment.target)]
        named[old.name] = replace(old, value=_new_value(old, assignment))
    return replace(system, quantities=tuple(named.values()))


def _new_value(old: Quantity, assignment: Assignment) -> Any:
    subscripts, value = subscripts_of(assignment.target), assignment.value
    if not isinstance(value, sp.Basic):
        return value

    def with_old(expr: Expr) -> Expr:
        return rewrite(expr, {old.name}, lambda target: old.at(subscripts_of(target)))

    if subscripts == assignment.loops == old.indices and (
        isinstance(old.value, sp.Basic) or old.name not in names_in(value)
    ):
        return with_old(value)
    entries = {position: old.at(position) for position in old.positions()}
    for at in np.ndindex(*(index.size for index in assignment.loops)):
        position = tuple(int(renamed(subscript, assignment.loops, at)) for subscript in subscripts)
        entries[position] = with_old(unroll(renamed(value, assignment.loops, at)))
    return tuple(entries.values())


def write_out(system: System, expr: Expr, names: frozenset[str]) -> Expr:
    """`expr` with the definitions of the parameters `names` in place of those names."""
    return rewrite(expr, names, lambda target: write_out(system, _definition(system, target), names))


def _definition(system: System, target: Expr) -> Expr:
    """A ref's definition. A list of values becomes a choice between its entries."""
    quantity, subscripts = system.named[name_of(target)], subscripts_of(target)
    if isinstance(quantity.value, sp.Basic) or all(subscript.is_Integer for subscript in subscripts):
        return quantity.at(subscripts)
    return sp.Add(*(same(subscripts, position) * quantity.at(position) for position in quantity.positions()))


def followers(system: System, leaders: Iterable[str], except_through: frozenset[str] = frozenset()) -> frozenset[str]:
    """The parameters whose definitions lead back to one of `leaders`."""
    reached = set(leaders)
    found = set()
    for quantity in valued_in_order(system):
        if quantity.kind == "param" and quantity.name not in except_through and not reached.isdisjoint(reads(quantity)):
            reached.add(quantity.name)
            found.add(quantity.name)
    return frozenset(found)


def as_it_varies(system: System, expr: Expr) -> Expr:
    """`expr` with each parameter written out that follows one which varies along a path, or between paths."""
    switched = frozenset(parameter.name for parameter in system.switched)
    return write_out(system, expr, followers(system, switched, except_through=switched)) if switched else expr


def drawn_parameters(system: System) -> frozenset[str]:
    """Those that are drawn for each path, and those that follow them."""
    drawn = frozenset(quantity.name for quantity in system.drawn if quantity.kind == "param")
    return drawn | followers(system, drawn) if drawn else drawn
