"""The series that can be read from a finished run: what it recorded, and any expression of that."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr, names_in, total
from sdec.compiler.lowering import fragments
from sdec.compiler.system import Quantity
from sdec.compiler.values import as_it_varies, at_time
from sdec.data.instance import ModelInstance
from sdec.data.outcomes import kept_paths
from sdec.data.run import RunRecord
from sdec.dsl.diagnostics import Error, ModelError, suggest
from sdec.runtime.statistics import Estimate, Paths
from sdec.runtime.summary import Samples


class Series(NamedTuple):
    """`samples` has a variable for each entry of `shape`."""

    samples: Samples
    shape: tuple[int, ...]


def recorded(run: RunRecord, name: str) -> Series:
    rows, shape = run.places[name]
    return Series(run.series.select(rows), shape)


def find(run: RunRecord, instance: ModelInstance, name: str) -> Series:
    """`name` is a variable, an entry, a `let`, the label of a flow or any model text."""
    if name in run.places:
        return recorded(run, name)
    let = instance.system.named.get(name)
    if let and not isinstance(run.series, Paths):
        raise Error(f"this run kept only summaries of its variables, from which those of `{name}` do not follow")
    if let and let.kind == "let" and let.shape:
        entries = [_computed(run, instance, let.at(position)) for position in let.positions()]
        return Series(Paths(np.stack(entries, axis=1)), let.shape)
    if not let and (flows := [flow for flow in instance.system.flows if name and flow.label == name]):
        rate = sum(total(flow.rate, *flow.loops) for flow in flows)
        return Series(Paths(_computed(run, instance, rate)[:, None]), ())
    try:
        expr = fragments.expression(instance.system, name)
    except ModelError as error:
        first = error.diagnostics[0]
        hint = first.hint or suggest(name, run.names)
        raise Error(f"the run has no `{name}`: {first.message}; {hint}".rstrip("; ")) from None
    return Series(Paths(_computed(run, instance, expr)[:, None]), ())


def _computed(run: RunRecord, instance: ModelInstance, expr: Expr) -> np.ndarray:
    """An expression of the state, with axes of time and path."""
    array, expr = kept_paths(run.series), as_it_varies(instance.system, expr)
    if random := sorted(names_in(expr) & instance.system.names("random", "draw")):
        raise Error(f"`{random[0]}` is drawn afresh each time, and a run does not keep it")
    read = {name: run.places[name] for name in names_in(expr) if name in run.places}
    result = np.empty((len(run.t), run.settings.paths))
    for k, t in enumerate(run.t):
        state = {name: array[k, rows].reshape(*shape, -1) for name, (rows, shape) in read.items()}
        result[k] = evaluate(expr, at_time(instance.system, {**instance.values, **state}, t))
    result[np.isnan(array[:, 0])] = np.nan
    return result


def final_statistics(run: RunRecord) -> dict[str, dict[str, Estimate]]:
    """For each name, its mean, sd and three quantiles at the end."""
    last = run.series.last()
    table = {"mean": last.mean(), "sd": last.sd()}
    table |= {f"q{round(100 * level):02}": last.quantile(level) for level in (0.05, 0.5, 0.95)}
    return {name: {key: column[0, k] for key, column in table.items()} for k, name in enumerate(run.names)}


def with_recorded_lets(run: RunRecord, instance: ModelInstance) -> RunRecord:
    """With a column for each `let` that the model asks to `record`, unless only summaries were kept."""
    lets = [instance.system.named[name] for name in instance.system.recorded_lets]
    if not lets or not isinstance(run.series, Paths):
        return run
    kept = run.series.array if run.is_ensemble else run.series.array[:, :, :1]
    distinct = replace(run, series=Paths(kept), settings=replace(run.settings, paths=kept.shape[2]))
    array = np.concatenate([kept, *(kept_paths(find(distinct, instance, let.name).samples) for let in lets)], axis=1)
    columns = (Quantity(let.name, let.kind, let.dimensions, description=let.description) for let in lets)
    series = Paths(np.broadcast_to(array, (*array.shape[:2], run.settings.paths)))
    return replace(run, columns=(*run.columns, *columns), series=series)
