"""Finding and reading models."""

import os
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from sdec.api.model import Model
from sdec.data.instance import Recipe, Tables
from sdec.dsl.diagnostics import Error, suggest
from sdec.dsl.source import Source
from sdec.support.files import PathLike, read


def bundled() -> dict[str, Path]:
    folder = Path(str(files("sdec.models")))
    return {path.stem: path for path in sorted(folder.glob("*.sde"))}


def load(model: PathLike) -> Model:
    """The model in a `.sde` or SBML file, or the bundled model of that name. A file of that name comes first."""
    path = Path(model)
    if not os.path.exists(path) or os.path.isdir(path):
        known = bundled()
        if str(model) in known:
            path = known[str(model)]
            return Model(Recipe.of(Source(path.name, read(path).text), Tables(path.parent)))
        if not os.path.isdir(path):
            hint = suggest(str(model), [*known, *map(str, Path().glob("*.sde"))]) or "`sdec models` lists those"
            raise Error(f"there is no file or bundled model `{model}`; {hint}")
    source, tables = read(model), Tables(path.absolute().parent)
    if not is_sbml(path) and not source.text.lstrip().startswith("<"):
        return Model(Recipe.of(source, tables))
    from sdec.sbml.importing import to_sde

    recipe = Recipe.of(to_sde(source), tables)
    return Model(replace(recipe, warnings=tuple(w for w in recipe.warnings if w.code != "W001")))


def is_sbml(path: Path) -> bool:
    return path.suffix.lower() in (".xml", ".sbml")


def parse(text: str) -> Model:
    """The model in `text`. Any tables are read from the current folder."""
    if not isinstance(text, str):
        raise Error("`parse` takes a model's text; for a file, use `load`")
    return Model(Recipe.of(Source.from_text("<model>", text), Tables(Path.cwd())))
