"""The commands that write a model in another form."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdec.cli import heavy
from sdec.cli import options as o
from sdec.cli.opening import open_model
from sdec.support.files import check_not_read, check_writable, write_text

if TYPE_CHECKING:
    from sdec.data.instance import ModelInstance

Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]


def _open_for(output: Path, model: str, scenario: str | None, settings: list[str] | None) -> "ModelInstance":
    """Opens the model, and finds out before the work whether the output can be written."""
    opened = open_model(model, scenario, settings)
    check_not_read([output], opened.files)
    check_writable(output)
    return opened


def _write(path: Path, text: str) -> None:
    write_text(path, text)
    print(f"wrote {path}")


def report(
    model: o.ModelName,
    output: Output,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    paths: o.Paths = 1000,
    t_end: o.End = None,
    dt: o.Step = None,
    method: o.MethodOption = o.Method.auto,
    seed: Annotated[int, typer.Option(min=0, help="For the ensemble.")] = 1,
    seconds: o.Seconds = 30,
) -> None:
    """Write one self-contained HTML page about a model."""
    opened = _open_for(output, model, scenario, settings)
    ensemble = heavy.planning.Request(t_end, dt, paths=paths, seed=seed, method=method.value)
    _write(output, heavy.page.page(opened, seconds, ensemble))


def build(
    model: o.ModelName,
    output: Output,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    method: o.MethodOption = o.Method.auto,
    t_end: o.End = None,
    dt: o.Step = None,
    every: o.Every = None,
    negative: o.Policy = o.Negative.clip,
) -> None:
    """Write a standalone simulator that needs only NumPy and Numba."""
    opened = _open_for(output, model, scenario, settings)
    request = heavy.planning.Request(t_end, dt, every, method=method.value, negative=negative.value)
    _write(output, heavy.building.build(opened, request))


def convert(
    model: Annotated[str, typer.Argument(metavar="IN", help="An SBML file, a .sde file or a bundled model's name.")],
    output: Annotated[Path, typer.Argument(metavar="OUT", help="A .sde file; or .xml or .sbml for SBML.")],
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    without_noise: Annotated[bool, typer.Option("--without-noise", help="Leave Wiener noise out of SBML.")] = False,
) -> None:
    """Convert between SBML and .sde."""
    to_sbml = heavy.models.is_sbml(output)
    if not to_sbml and output.suffix.lower() != ".sde":
        raise typer.BadParameter("it must end in .sde, .xml or .sbml", param_hint="OUT")
    if not to_sbml and (scenario or settings or without_noise):
        raise typer.BadParameter("--scenario, --set and --without-noise apply only when OUT is SBML")
    opened = _open_for(output, model, scenario, settings)
    _write(output, heavy.exporting.to_sbml(opened.system, without_noise) if to_sbml else opened.saved.text)
