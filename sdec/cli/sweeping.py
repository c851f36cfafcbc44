"""The command that sweeps."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import sdec
from sdec.cli import heavy
from sdec.cli import options as o
from sdec.cli.opening import connected, open_model
from sdec.cli.printing import print_result, warn

_RANGE = "NAME=FROM:TO:COUNT, NAME=FROM:TO:COUNT:log or NAME=A,B,C"


def _values(text: str) -> list[float]:
    import numpy as np  # which `sdec --help` should not wait for

    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        low, high, count, *scale = text.split(":")
        if scale not in ([], ["log"]) or not 0 < int(count) <= 10**6:
            raise ValueError
        return (np.geomspace if scale else np.linspace)(float(low), float(high), int(count)).tolist()
    except ValueError:
        raise typer.BadParameter(f"write {_RANGE}, not `{text}`", param_hint="--over") from None


def sweep(
    model: o.ModelName,
    over: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUES", help=f"{_RANGE}. Repeatable.")] = None,
    table: Annotated[
        Path | None, typer.Option(help="A CSV file whose columns set values: a point for each row.")
    ] = None,
    measure: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="r0, threshold, growth_rate, bound, verdict, persistence, lower, stationary, fade_out or final_size. "
            "Repeatable.",
        ),
    ] = None,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    time: o.Time = None,
    seconds: o.Seconds = 30,
    paths: Annotated[int | None, typer.Option(min=1, help="Simulate so many paths at each point.")] = None,
    t_end: o.End = None,
    dt: o.Step = None,
    tolerance: o.Tolerance = None,
    method: Annotated[o.Method | None, typer.Option(help="How to simulate.")] = None,
    seed: o.Seed = None,
    threads: o.Threads = None,
    negative: Annotated[o.Negative | None, typer.Option(help="The policy below zero.")] = None,
    peak: o.Peaks = None,
    passage: o.Passages = None,
    extinction: o.Extinction = False,
    extinct_when: o.ExtinctWhen = None,
    scheduler: o.Scheduler = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Save the table: .csv or .parquet.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save a figure: .png, .svg or .pdf.")] = None,
    as_json: o.Json = False,
) -> None:
    """Analyse a model over a grid or a table of values. With any option of `run`, simulate it there."""
    if bool(over) == bool(table):
        raise typer.BadParameter("give either --over or --table")
    grid = {name: _values(text) for name, text in o.pairs(over, "--over").items()}
    opened = open_model(model, scenario, settings)
    inputs = [*opened.files, table] if table else opened.files
    if output:
        heavy.sweeps.check_can_save(output, inputs)
    if plot:
        heavy.figures.check_can_plot(plot, inputs)
    given = {"paths": paths, "t_end": t_end, "dt": dt, "tolerance": tolerance, "seed": seed, "threads": threads}
    choices = {"method": method and method.value, "negative": negative and negative.value}
    tracked = {"peak": peak, "passage": passage, "extinction": extinct_when or extinction or None}
    run = {name: value for name, value in {**given, **choices, **tracked}.items() if value is not None}
    with warnings.catch_warnings(action="ignore", category=sdec.RunWarning), connected(scheduler) as client:
        result = sdec.Model(opened).sweep(
            grid or None,
            table=table,
            measure=measure or None,
            run=run or None,
            time=time,
            seconds=seconds,
            client=client,
        )
    warn(result.warnings)
    if output:
        result.save(output)
    if plot:
        result.plot(plot)
    print_result(result, as_json)
