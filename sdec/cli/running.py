"""The commands that simulate."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import sdec
from sdec.cli import heavy
from sdec.cli import options as o
from sdec.cli.opening import connected, open_model
from sdec.cli.printing import print_result, warn


def run(
    model: o.ModelName,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    paths: o.Paths = 1,
    t_end: o.End = None,
    dt: o.Step = None,
    tolerance: o.Tolerance = None,
    every: o.Every = None,
    method: o.MethodOption = o.Method.auto,
    seed: o.Seed = None,
    threads: o.Threads = None,
    first_path: Annotated[int, typer.Option(min=0, help="The number of the first path.")] = 0,
    negative: o.Policy = o.Negative.clip,
    peak: o.Peaks = None,
    passage: o.Passages = None,
    extinction: o.Extinction = False,
    extinct_when: o.ExtinctWhen = None,
    check_step: Annotated[bool, typer.Option("--check-step", help="Measure the error that the step causes.")] = False,
    max_events: Annotated[int | None, typer.Option(min=1, help="Stop if one path fires this many events.")] = None,
    summary: Annotated[bool, typer.Option("--summary", help="Keep statistics only, in fixed memory.")] = False,
    chunks: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Write the paths here in chunks. Repeat the command to resume."),
    ] = None,
    scheduler: o.Scheduler = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save the run: .csv, .npz, .nc or .parquet.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Save a figure: .png, .svg or .pdf.")] = None,
    log_scale: Annotated[bool, typer.Option("--log-scale", help="Plot on a logarithmic axis.")] = False,
    as_json: o.Json = False,
) -> None:
    """Simulate a model, and print a summary."""
    opened = open_model(model, scenario, settings)
    if output:
        heavy.runs.check_can_save(output, opened.files)
    if plot:
        heavy.figures.check_can_plot(plot, opened.files)
    with warnings.catch_warnings(action="ignore", category=sdec.RunWarning), connected(scheduler) as client:
        result = sdec.Model(opened).simulate(
            *(t_end, dt, every, paths, seed, method.value, threads, first_path),
            negative=negative.value,
            peak=peak or (),
            passage=passage or (),
            extinction=extinct_when or extinction,
            check_step=check_step,
            summary=summary,
            chunks=chunks,
            client=client,
            max_events=max_events,
            tolerance=tolerance,
        )
    warn(result.warnings)
    if output:
        result.save(output)
    if plot:
        result.plot(plot, log=log_scale)
    print_result(result, as_json)
    if len(result.failures) == (1 if result.method == "ode" and not opened.system.drawn else paths):
        raise typer.Exit(1)
