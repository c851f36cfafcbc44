"""What models, runs and sweeps say of themselves: as Documents for people, and as plain data for JSON."""

from dataclasses import asdict

import numpy as np

from sdec.compiler.document import Document, Heading, Table, Words, document_of, math, say
from sdec.compiler.expansion import expand
from sdec.compiler.formulas import Equations
from sdec.compiler.indexed import symbol
from sdec.compiler.notation import to_text
from sdec.compiler.system import Quantity
from sdec.data.instance import ModelInstance
from sdec.data.outcomes import Outcome
from sdec.data.run import RunRecord
from sdec.data.sweep import SweepTable
from sdec.simulation.series import final_statistics
from sdec.support.dates import dates_of, time_text

_MOST_EQUATIONS = 30
_MOST_VALUES = 9  # of one array
_MOST_VARIABLES = 24
_MOST_POINTS = 60
_MOST_COLUMNS = 8  # beyond which a sweep's spreads are left out


def values_table(instance: ModelInstance, *kinds: str) -> Table:
    def row(quantity: Quantity) -> Words:
        value = np.asarray(instance.values[quantity.name], dtype=float)
        if quantity.is_drawn:
            shown = "drawn for each path" if quantity.shape else to_text(quantity.value)
        elif not value.shape:
            shown = f"{value:.10g}"
        elif value.size <= _MOST_VALUES:
            shown = ", ".join(f"{entry:.6g}" for entry in value.ravel())
        else:
            shown = f"{value.size:,} values, {value.min():.6g} to {value.max():.6g}"
        return [math(symbol(quantity.name)), shown, quantity.description]

    return Table(["name", "value", "description"], [row(quantity) for quantity in instance.system.of_kind(*kinds)])


def model_document(instance: ModelInstance) -> Document:
    document: Document = [Heading(instance.title)]
    if len(instance.system.entry_names("compartment", "state")) <= _MOST_EQUATIONS:
        document += document_of(Equations(expand(instance.system)))[1:]
    return [*document, values_table(instance, "param", "compartment", "state")]


def run_document(run: RunRecord, model_name: str) -> Document:
    settings = run.settings
    paths = "1 path" if settings.paths == 1 else f"{settings.paths:,} paths"
    step = f", step {settings.dt:g}" if settings.dt else ""
    seed = f", seed {settings.seed}" if run.is_random else ""
    reason = f" ({settings.reason})" if settings.reason else ""
    start, end = (time_text(run.first_date, time) for time in run.t[[0, -1]])
    document: Document = [
        Heading(f"{model_name}: {paths} from t = {start} to {end}"),
        say(f"Method {settings.method}{step}{seed}{reason}."),
        *(document_of(run.accuracy) if run.accuracy else []),
        *_first_rows(_final_table(run), _MOST_VARIABLES),
    ]
    if run.failures:
        document.append(say(f"Failed paths are left out: {len(run.failures):,}."))
    document += [say(repr(outcome) + _mean_date(run, outcome)) for outcome in run.outcomes]
    if run.step_check:
        document += document_of(run.step_check)
    return document


def _mean_date(run: RunRecord, outcome: Outcome) -> str:
    if run.first_date is None or not outcome.probability.value > 0:
        return ""
    return f" ({dates_of(run.first_date, np.floor(outcome.time.mean.value))})"


def _final_table(run: RunRecord) -> Table:
    when, final = f"at t = {run.t[-1]:g}", final_statistics(run)
    if not run.is_ensemble:
        return Table([when, "value"], [[name, str(row["mean"])] for name, row in final.items()])
    rows = [
        [name, str(row["mean"]), *(f"{row[key].value:.5g}" for key in ("sd", "q05", "q50", "q95"))]
        for name, row in final.items()
    ]
    return Table([when, "mean", "sd", "5%", "median", "95%"], rows)


def _first_rows(table: Table, most: int) -> Document:
    if len(table.rows) <= most:
        return [table]
    return [Table(table.header, table.rows[:most]), say(f"... and {len(table.rows) - most:,} more.")]


def run_data(run: RunRecord, model_name: str) -> dict[str, object]:
    return {
        "model": model_name,
        **asdict(run.settings),
        "boundary_hits": run.boundary_hits,
        "failures": run.failures,
        "t_start": run.t[0],
        "t_end": run.t[-1],
        "first_date": run.first_date,
        "final": final_statistics(run),
        "outcomes": run.outcomes,
        "step_check": run.step_check,
        "accuracy": run.accuracy,
        "warnings": run.warnings,
    }


def sweep_document(sweep: SweepTable) -> Document:
    names = list(sweep.columns)
    if len(names) > _MOST_COLUMNS:
        names = [name for name in names if not name.endswith(("_sd", "_stderr"))]
    cells = zip(*(sweep[name].tolist() for name in names), strict=True)
    rows = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in cells]
    seed = "" if sweep.seed is None else f", seed {sweep.seed}"
    return [Heading(f"{sweep.title}: {len(sweep):,} points{seed}"), *_first_rows(Table(names, rows), _MOST_POINTS)]


def sweep_data(sweep: SweepTable) -> dict[str, object]:
    def plain(cell: object) -> object:
        return cell if isinstance(cell, (int, float)) else str(cell)

    rows = [dict(zip(sweep.columns, map(plain, row), strict=True)) for row in sweep.rows]
    return {"over": sweep.over, "seed": sweep.seed, "rows": rows, "warnings": sweep.warnings}
