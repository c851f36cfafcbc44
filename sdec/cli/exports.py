"""The commands that write a model in another form."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdec.cli import heavy
from sdec.cli import options as o
from sdec.cli.opening import open_model, show_warnings
from sdec.cli.printing import warn
from sdec.dsl.source import Source
from sdec.support.files import check_not_read, check_writable, read, write_text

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
    model: Annotated[
        str,
        typer.Argument(
            metavar="IN", help="An SBML file, a .sde file, a bundled model's name, or equations in a .tex or .txt file."
        ),
    ],
    output: Annotated[Path, typer.Argument(metavar="OUT", help="A .sde file; or .xml or .sbml for SBML.")],
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    without_noise: Annotated[bool, typer.Option("--without-noise", help="Leave Wiener noise out of SBML.")] = False,
    system: Annotated[int | None, typer.Option(metavar="N", help="Which of a paper's systems to take, from 1.")] = None,
    wiener: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A paper's noise that is Wiener.")] = None,
    poisson: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A paper's noise that is Poisson.")] = None,
) -> None:
    """Convert between SBML and .sde, or a paper's equations to .sde."""
    to_sbml = heavy.models.is_sbml(output)
    if not to_sbml and output.suffix.lower() != ".sde":
        raise typer.BadParameter("it must end in .sde, .xml or .sbml", param_hint="OUT")
    if not to_sbml and (scenario or settings or without_noise):
        raise typer.BadParameter("--scenario, --set and --without-noise apply only when OUT is SBML")
    if heavy.recognising.is_paper(Path(model)):
        if to_sbml:
            raise typer.BadParameter("a paper becomes a .sde file; check that, and then convert it", param_hint="OUT")
        _convert_paper(model, output, system, _names(wiener), _names(poisson))
        return
    if system is not None or wiener or poisson:
        raise typer.BadParameter("--system, --wiener and --poisson apply only when IN holds a paper's equations")
    opened = _open_for(output, model, scenario, settings)
    _write(output, heavy.exporting.to_sbml(opened.system, without_noise) if to_sbml else opened.saved.text)


def _names(options: list[str] | None) -> list[str]:
    return [name.strip() for option in options or () for name in option.split(",")]


def _convert_paper(paper: str, output: Path, system: int | None, wiener: list[str], poisson: list[str]) -> None:
    source = read(paper)
    check_not_read([output], [paper])
    check_writable(output)
    conversion = heavy.converting.convert(source, system, wiener, poisson)
    loaded = heavy.instances.from_source(Source(str(output), conversion.text), None)
    warn(conversion.warnings)
    if conversion.placeholders:
        warn([f"{paper} gives no value for {', '.join(conversion.placeholders)}; each is marked PLACEHOLDER"])
    show_warnings(loaded)
    print(f"read {conversion.system}")
    _write(output, conversion.text)
