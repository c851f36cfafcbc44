"""The commands that analyse."""

from typing import Annotated

import typer

from sdec.cli import options as o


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
    """Derive positivity, equilibria, R0, extinction and a Lyapunov bound."""
    o.check_one_format(as_json, latex)
    opened = o.open_model(model, scenario, settings)
    if critical is None:
        return o.print_result(opened.analyze(time=time, seconds=seconds), as_json, latex)
    from sdec.compiler.document import say, show
    from sdec.compiler.indexed import symbol

    found = opened.critical(critical, time=time, seconds=seconds)
    if as_json:
        return o.print_json({"parameter": critical, "critical": found})
    none = say(f"No critical value of {critical} was found in its range.")
    return o.print_document([show(symbol(critical), " = ", found._math()) if found else none], latex)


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
    o.check_one_format(as_json, latex)
    o.print_result(o.open_model(model, scenario, settings).lyapunov(v, constant, rate, seconds=seconds), as_json, latex)
