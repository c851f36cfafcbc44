"""The commands that analyse."""

from pathlib import Path
from typing import Annotated

import typer

import sdec
from sdec.cli import heavy
from sdec.cli import options as o
from sdec.cli.opening import open_model
from sdec.cli.printing import check_one_format, print_document, print_json, print_result
from sdec.support.progress import waiting


def analyze(
    model: o.ModelName,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    time: o.Time = None,
    critical: Annotated[
        str | None, typer.Option(metavar="NAME", help="Find only the critical value of this parameter.")
    ] = None,
    seconds: o.Seconds = 30,
    latex: o.Latex = False,
    as_json: o.Json = False,
) -> None:
    """Derive positivity, equilibria, R0, extinction, persistence, a Lyapunov bound, fluctuations and outbreaks."""
    check_one_format(as_json, latex)
    opened = sdec.Model(open_model(model, scenario, settings))
    if critical is None:
        with waiting("analysing the model"):
            analysis = opened.analyze(time=time, seconds=seconds)
        print_result(analysis, as_json, latex)
        return
    with waiting("seeking the critical value"):
        found = opened.critical(critical, time=time, seconds=seconds)
    if as_json:
        print_json({"parameter": critical, "critical": found})
    else:
        print_document(heavy.analyses.critical_document(critical, found), latex)


def lyapunov(
    model: o.ModelName,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    v: Annotated[
        str | None, typer.Option("--v", metavar="EXPR", help="V. By default the model's, or a usual one.")
    ] = None,
    constant: Annotated[str | None, typer.Option(metavar="EXPR", help="Check this K.")] = None,
    rate: Annotated[str | None, typer.Option(metavar="EXPR", help="Check this C.")] = None,
    seconds: o.Seconds = 30,
    latex: o.Latex = False,
    as_json: o.Json = False,
) -> None:
    """Find or check a bound LV <= K + C*V."""
    check_one_format(as_json, latex)
    opened = sdec.Model(open_model(model, scenario, settings))
    with waiting("seeking a bound"):
        found = opened.lyapunov(v, constant, rate, seconds=seconds)
    print_result(found, as_json, latex)


def verify(
    model: o.ModelName,
    file: Annotated[Path, typer.Argument(help="A certificate, or what `analyze --json` or `lyapunov --json` printed.")],
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    seconds: o.Seconds = 30,
    latex: o.Latex = False,
    as_json: o.Json = False,
) -> None:
    """Check saved certificates against a model, with no search. Exits with 1 if any is rejected."""
    check_one_format(as_json, latex)
    opened = sdec.Model(open_model(model, scenario, settings))
    results = [opened.verify(certificate, seconds=seconds) for certificate in heavy.analyses.certificates_in(file)]
    rejected = [result for result in results if result.reason]
    if as_json:
        worst = (rejected or results)[0]
        print_json({"status": worst.status, "reason": worst.reason, "certificates": results})
    else:
        blocks = [block for result in results for block in heavy.document.document_of(result)]
        tally = f"{len(results) - len(rejected)} of {len(results)} certificates hold at these values."
        failures = [f"Number {k} does not, because {r.reason}." for k, r in enumerate(results, 1) if r.reason]
        print_document([*blocks, heavy.document.Heading("In all"), *map(heavy.document.say, [tally, *failures])], latex)
    if rejected:
        raise typer.Exit(1)
