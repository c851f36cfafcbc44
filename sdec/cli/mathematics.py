"""The commands that check a model and print its mathematics."""

import sys
from dataclasses import asdict
from typing import Annotated

import typer

import sdec
from sdec.cli import heavy
from sdec.cli import options as o
from sdec.cli.opening import fix_model, open_model, read_model, show_warnings
from sdec.cli.printing import check_one_format, print_document, print_json, print_result
from sdec.dsl.diagnostics import Diagnostic, ModelError, printable


def check(
    model: o.ModelName,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    fix: Annotated[bool, typer.Option("--fix", help="First correct, in the file, each slip with one reading.")] = False,
    as_json: o.Json = False,
) -> None:
    """Report every error and warning in a model, and how each of its tables was read."""
    fixed = fix_model(model) if fix else []
    if as_json:
        report = _report(model, scenario, settings)
        print_json(report | {"fixed": [line._asdict() for line in fixed]} if fix else report)
        raise typer.Exit(0 if report["ok"] else 1)
    for line in fixed:
        print(f"{model}:{line.line}: fixed", printable(f"  - {line.before}"), sep="\n")
        print(*(printable(f"  + {after}".rstrip()) for after in line.after.split("\n")), sep="\n", flush=True)
    try:
        opened = read_model(model, scenario, settings)
    except ModelError as error:
        is_fixable = any(correction.certain for found in error.diagnostics for correction in found.corrections)
        if not is_fixable or heavy.fixing.why_not_fixable(model):
            raise
        advice = f"`sdec check --fix {model}` makes the corrections that have one reading"
        print(*error.diagnostics, advice, sep="\n\n", file=sys.stderr)
        raise typer.Exit(1) from None
    count = show_warnings(opened)
    for reading in opened.system.readings:
        print(printable(f"{reading.name} is read from {reading.file}: {reading.account}"))
    warnings = "1 warning" if count == 1 else f"{count or 'no'} warnings"
    print(f"{model}: no errors, {warnings}")


def _report(model: str, scenario: str | None, settings: list[str] | None) -> dict[str, object]:
    found: tuple[Diagnostic, ...]
    tables = []
    try:
        opened = read_model(model, scenario, settings)
        found, ok = sdec.Model(opened).warnings, True
        tables = [{"name": r.name, "file": r.file, "read": r.account} for r in opened.system.readings]
    except ModelError as error:
        found, ok = error.diagnostics, False
    return {"ok": ok, "diagnostics": [{"severity": d.severity, **asdict(d)} for d in found], "tables": tables}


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
    check_one_format(as_json, latex)
    opened = open_model(model, scenario, settings)
    if code:
        chosen, _ = heavy.planning.choose_method(opened.structure, method.value)
        source = heavy.execution.kernel_source(opened.structure, chosen)
        if as_json:
            print_json({"method": chosen, "source": source})
        else:
            print(source, end="")
        return
    equations = heavy.formulas.Equations(heavy.expansion.expand(opened.system), stratonovich)
    if as_json:
        print_json({**equations.to_dict(), "milstein": sdec.Model(opened).milstein()})
        return
    document = []
    if stratonovich or not (correction or milstein):
        document += heavy.document.document_of(equations)
    if correction:
        document += equations.correction()
    if milstein:
        document += heavy.document.document_of(sdec.Model(opened).milstein())
    print_document(document, latex)


def ito(
    model: o.ModelName,
    function: Annotated[str, typer.Argument(metavar="EXPR", help='A function of the state, such as "log(I)".')],
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    latex: o.Latex = False,
    as_json: o.Json = False,
) -> None:
    """Apply Itô's formula to a function of the state."""
    check_one_format(as_json, latex)
    print_result(sdec.Model(open_model(model, scenario, settings)).ito(function), as_json, latex)
