"""The options that commands share."""

import re
from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated

import typer

Method = StrEnum("Method", ["auto", "ode", "euler", "milstein", "log", "weak2", "implicit", "cle", "ssa", "tau"])
Negative = StrEnum("Negative", ["clip", "allow", "error"])


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < float("inf"):
        raise typer.BadParameter("it must be a positive number")
    return value


def _time_or_date(text: str) -> float | str:
    if re.match(r"\d{4}-\d", text):
        return text
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter("it must be a number, or a date such as 2020-06-30") from None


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
Time = Annotated[
    str | None,
    typer.Option(
        parser=_time_or_date, metavar="TIME", help="When to hold a model that varies in time. By default, at its start."
    ),
]
Seconds = Annotated[float, typer.Option(callback=positive, help="The time budget of each analysis.")]
Paths = Annotated[int, typer.Option(min=1, help="How many paths.")]
End = Annotated[
    str | None,
    typer.Option(
        parser=_time_or_date,
        metavar="TIME",
        help="When to stop: a time or a date. By default, from the model's `time`.",
    ),
]
Step = Annotated[
    float | None, typer.Option(callback=positive, help="The step. By default from `time`, or else chosen.")
]
Tolerance = Annotated[
    float | None, typer.Option(callback=positive, help="Choose the step for this relative error in the means.")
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


def pairs(items: Iterable[str] | None, option: str) -> dict[str, str]:
    """NAME=VALUE options, as a mapping."""
    split = [item.partition("=") for item in items or ()]
    for name, sign, value in split:
        if not name.strip() or not value.strip():
            raise typer.BadParameter(f"write NAME=VALUE, not `{name}{sign}{value}`", param_hint=option)
    return {name.strip(): value.strip() for name, _, value in split}
