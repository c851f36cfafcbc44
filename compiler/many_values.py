"""The numbers in a System at many points at once, where each point sets the same few names."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sdec.compiler.evaluate import Values, evaluate
from sdec.compiler.indexed import Expr, names_in
from sdec.compiler.system import Quantity, System
from sdec.compiler.values import reads, valued_in_order

Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class ManyValues:
    """`changed` holds each quantity that may differ between the points, with a last axis along them. At the points that
    are not `doubtful`, every value is sound."""

    changed: Columns
    doubtful: np.ndarray


def at_points(system: System, values: Values, columns: Columns) -> ManyValues | None:
    """`system` and its `values` are those of any one point. None if a name is not plainly that of a quantity or an
    entry, or if the times, the correlations or the laws of the sizes would change."""
    count, changed, unused = len(next(iter(columns.values()))), dict[str, np.ndarray](), set(columns)
    quantities = valued_in_order(system)
    for quantity in quantities:
        given = _given(quantity, columns)
        if given or not changed.keys().isdisjoint(reads(quantity)):
            changed[quantity.name] = table = _derived(quantity, values, changed, count)
            for name, position in given.items():
                table[position] = columns[name]
            unused -= given.keys()
    if unused or not changed.keys().isdisjoint(system.regimes.union(*map(names_in, _checked_whole(system)))):
        return None
    suspects = (q for q in quantities if q.name in changed or not changed.keys().isdisjoint(q.limits.names))
    is_sound = np.all([is_in_range(q, {**values, **changed}, q.name in changed, count) for q in suspects], axis=0)
    return ManyValues(changed, ~is_sound)


def _given(quantity: Quantity, columns: Columns) -> dict[str, tuple[int, ...]]:
    """The columns that set it, in their order, each with the entries that it sets."""
    own = [name for name in columns if name.partition("[")[0] == quantity.name]
    places = {quantity.name: (), **dict(zip(quantity.entry_names(), quantity.positions(), strict=True))} if own else {}
    return {name: places[name] for name in own if name in places}


def _derived(quantity: Quantity, values: Values, changed: Columns, count: int) -> np.ndarray:
    table = np.empty((*quantity.shape, count))
    table[...] = np.asarray(values[quantity.name])[..., None]
    if not changed.keys().isdisjoint(reads(quantity)):
        for position in quantity.positions():
            table[position] = evaluate(quantity.at(position), {**values, **changed})
    return table


def _checked_whole(system: System) -> list[Expr]:
    """What `values.faults` looks at besides the ranges."""
    laws = [size.value for size in system.of_kind("random", "draw")]
    laws += [a.value for event in filter(system.draws, system.events) for a in event.assignments]
    delays = [event.delay for event in system.events if event.delay is not None]
    return [*(expr for expr, _ in system.fixed_parts()), *laws, *delays]


def is_in_range(quantity: Quantity, values: Values, has_axis: bool, count: int) -> np.ndarray:
    limits, value = quantity.limits, np.reshape(values[quantity.name], (-1, count if has_axis else 1))
    low, high = evaluate(limits.low, values), evaluate(limits.high, values)
    is_above = value > low if limits.low_open else value >= low
    is_below = value < high if limits.high_open else value <= high
    return np.broadcast_to((np.isfinite(value) & is_above & is_below).all(axis=0), count)
