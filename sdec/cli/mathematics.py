"""The commands that check a model and print its mathematics."""

from dataclasses import asdict
from typing import Annotated

import typer

from sdec.cli import options as o
from sdec.dsl.diagnostics import Diagnostic, ModelError


def check(
    model: o.ModelName, scenario: o.Scenario = None, settings: o.Settings = None, as_json: o.Json = False
) -> None:
    """Report every error and warning in a model."""
    if not as_json:
        opened = o.open_model(model, scenario, settings)
        count = len(opened.warnings)
        print(f"{model}: no errors, {count or 'no'} warning{'s' * (count != 1)}")
        return
    found: tuple[Diagnostic, ...]
    try:
        found, ok = o.open_model(model, scenario, settings, warn=False).warnings, True
    except ModelError as error:
        found, ok = error.diagnostics, False
    o.print_json({"ok": ok, "diagnostics": [{"severity": d.severity, **asdict(d)} for d in found]})
    raise typer.Exit(0 if ok else 1)


def show(
    model: o.ModelName,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    stratonovich: Annotated[bool, typer.Option("--stratonovich", help="The equations in Stratonovich form.")] = False,
    correction: Annotated[bool, typer.Option("--correction", help="The Itô correction.")] = False,
    milstein: Annotated[bool, typer.Option("--milstein", help="The Milstein terms.")] = False,
    code: Annotated[bool, typer.Option("--code", help="The generated kernel, for --method.")] = False,
    method: o.MethodOption = o.Method.auto,
    latex: o.Latex = False,
    as_json: o.Json = False,
) -> None:
    """Print a model's equations, Itô correction, Milstein terms or generated code."""
    o.check_one_format(as_json, latex)
    opened = o.open_model(model, scenario, settings)
    if code:
        from sdec.simulation.jobs import kernel_for
        from sdec.simulation.planning import choose_method

        chosen, _ = choose_method(opened._recipe.structure, method.value)
        source = kernel_for(opened._recipe.structure, chosen).source
        return o.print_json({"method": chosen, "source": source}) if as_json else print(source, end="")
    from sdec.compiler.expansion import expand
    from sdec.compiler.formulas import Equations

    equations = Equations(expand(opened._system), stratonovich)
    if as_json:
        return o.print_json({**equations.to_dict(), "milstein": opened.milstein()})
    document = equations._document() if stratonovich or not (correction or milstein) else []
    document += equations.correction() if correction else []
    return o.print_document(document + (opened.milstein()._document() if milstein else []), latex)


def ito(
    model: o.ModelName,
    function: Annotated[str, typer.Argument(metavar="EXPR", help='A function of the state, such as "log(I)".')],
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    latex: o.Latex = False,
    as_json: o.Json = False,
) -> None:
    """Apply Itô's formula to a function of the state."""
    o.print_result(o.open_model(model, scenario, settings).ito(function), as_json, latex)
