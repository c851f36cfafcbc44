"""The options that commands share, and printing."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from sdec.api.model import Model
    from sdec.compiler.document import Document

Method = StrEnum("Method", ["auto", "ode", "euler", "milstein", "log", "cle", "ssa", "tau"])
Negative = StrEnum("Negative", ["clip", "allow", "error"])


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < float("inf"):
        raise typer.BadParameter("it must be a positive number")
    return value


ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A .sde file, an SBML file, or a bundled model's name.")
]
Scenario = Annotated[str | None, typer.Option(metavar="NAME", help="Use the values of one of the model's scenarios.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter or an initial value. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print LaTeX.")]
Time = Annotated[float | None, typer.Option(help="When to hold a model that varies in time. By default, at its start.")]
Seconds = Annotated[float, typer.Option(callback=positive, help="The time budget of each analysis.")]
Paths = Annotated[int, typer.Option(min=1, help="How many paths.")]
End = Annotated[float | None, typer.Option(help="When to stop. By default, from the model's `time`.")]
Step = Annotated[
    float | None, typer.Option(callback=positive, help="The step. By default from `time`, or else chosen.")
]
Every = Annotated[float | None, typer.Option(callback=positive, help="The time between outputs.")]
MethodOption = Annotated[Method, typer.Option(help="How to simulate.")]
Seed = Annotated[int | None, typer.Option(min=0, help="By default a new one, which is printed.")]
Threads = Annotated[int | None, typer.Option(min=1, help="By default, all cores.")]
Policy = Annotated[Negative, typer.Option(help="What to do when a step takes a compartment below zero.")]
Peaks = Annotated[
    list[str] | None, typer.Option(metavar="EXPR", help="Track the peak of this, and its time. Repeatable.")
]
Passages = Annotated[
    list[str] | None, typer.Option(metavar="CONDITION", help="Track when this first holds. Repeatable.")
]
Extinction = Annotated[bool, typer.Option("--extinction", help="Track when the infected compartments reach 0.")]
ExtinctWhen = Annotated[
    str | None, typer.Option(metavar="CONDITION", help='Track extinction at a level, such as "I < 1".')
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A Dask client, or None without an address."""
    if address is None:
        yield None
        return
    from sdec.dsl.diagnostics import Error
    from sdec.support.extras import need

    try:
        client = need("distributed").Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as problem:
        raise Error(f"cannot reach a Dask scheduler at {address}: {problem}") from None
    with client:
        if not client.nthreads():
            warn([f"the scheduler at {address} has no workers yet; waiting for one"])
        yield client


def pairs(items: Iterable[str] | None, option: str) -> dict[str, str]:
    """NAME=VALUE options, as a mapping."""
    split = [item.partition("=") for item in items or ()]
    for name, sign, value in split:
        if not name.strip() or not value.strip():
            raise typer.BadParameter(f"write NAME=VALUE, not `{name}{sign}{value}`", param_hint=option)
    return {name.strip(): value.strip() for name, _, value in split}


def open_model(name: str, scenario: str | None = None, settings: list[str] | None = None, warn: bool = True) -> "Model":
    values = pairs(settings, "--set")
    from sdec.loading.models import load

    model = load(name)
    model = (model.scenario(scenario) if scenario else model).with_values(values)
    for warning in model.warnings if warn else ():
        print(f"{warning}\n", file=sys.stderr)
    return model


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


def print_json(data: Any) -> None:
    from sdec.compiler.document import jsonable

    print(json.dumps(jsonable(data), indent=2))


def check_one_format(as_json: bool, latex: bool) -> None:
    if as_json and latex:
        raise typer.BadParameter("choose one of --json and --latex")


def print_document(document: "Document", latex: bool) -> None:
    from sdec.compiler.document import as_latex, as_text

    print(as_latex(document) if latex else as_text(document))


def print_result(result: Any, as_json: bool, latex: bool = False) -> None:
    check_one_format(as_json, latex)
    if as_json:
        print_json(result)
    else:
        print_document(result._document(), latex)


def check_plot(plot: Path | None) -> None:
    """A picture that cannot be written is found out before the work."""
    if plot:
        from sdec.plots.runs import check_can_plot

        check_can_plot(plot)


def deliver(result: Any, output: Path | None, plot: Path | None, as_json: bool, **plotting: Any) -> None:
    if output:
        result.save(output)
    if plot:
        result.plot(plot, **plotting)
    print_result(result, as_json)
