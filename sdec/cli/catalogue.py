"""The commands that list, start and explain."""

import os
import re
import textwrap
from pathlib import Path
from typing import Annotated

import typer

import sdec
from sdec.cli import heavy
from sdec.cli import options as o
from sdec.cli.opening import read_model
from sdec.cli.printing import print_json
from sdec.dsl.catalogue import CATALOGUE
from sdec.dsl.diagnostics import Error, suggest
from sdec.support.files import write_text

_TEMPLATE = """\
# Check it with `sdec check {file}`, and run it with `sdec run {file} --paths 1000 --plot out.png`.
model {name} "A new model"

param N = 1000 "population"
param beta = 0.3 "transmission rate", gamma = 0.1 "recovery rate"
param sigma = 0.1 "noise on transmission"
compartment S = N - I, I = 10, R = 0

infection: S -> I @ beta*S*I/N
recovery:  I -> R @ gamma*I

wiener B
perturb beta by sigma*dB

time 0 to 120 step 0.02
"""


def models(as_json: o.Json = False) -> None:
    """List the bundled models."""
    found = {name: sdec.load(path) for name, path in heavy.models.bundled().items()}
    if as_json:
        print_json([{"name": name, "title": m.title, "scenarios": m.scenarios} for name, m in found.items()])
    else:
        print("\n".join(heavy.document.aligned([[name, model.title] for name, model in found.items()])))


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The file to write; .sde is added.")],
    like: Annotated[str | None, typer.Option(metavar="MODEL", help="Start from a copy of this model.")] = None,
) -> None:
    """Start a model file."""
    path = Path(name if name.endswith(".sde") else f"{name}.sde")
    identifier = re.sub(r"\W|^(?=\d)", "_", path.stem) or "new"
    files = {path: _TEMPLATE.format(file=re.sub(r"\s", " ", path.name), name=identifier)}
    if like:
        model = read_model(like)
        beside = {name: text for name, text in model.tables.items() if Path(name).name == name}
        files = {path: model.saved.text} | {path.parent / name: text for name, text in beside.items()}
    for target in files:
        if os.path.lexists(target):
            raise Error(f"{target} exists already, and is left as it is")
    for target, text in files.items():
        write_text(target, text)
        print(f"wrote {target}")


def explain(
    code: Annotated[str | None, typer.Argument(help="Such as E008. Without one, all are listed.")] = None,
) -> None:
    """Explain an error or a warning."""
    if code is None:
        print("\n".join(f"{name}  {entry.title}" for name, entry in CATALOGUE.items()))
        return
    if (entry := CATALOGUE.get(code.upper())) is None:
        raise typer.BadParameter(
            f"there is no code `{code}`; {suggest(code, CATALOGUE) or '`sdec explain` lists them'}"
        )
    print(f"{code.upper()}: {entry.title}\n\n{textwrap.fill(entry.explanation, 100)}\n\nFor example:\n")
    print(textwrap.indent(entry.printed, "    "))
