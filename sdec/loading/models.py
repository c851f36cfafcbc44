"""Finds and reads model files."""

import os
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from sdec.data.instance import ModelInstance
from sdec.dsl.diagnostics import Error, suggest
from sdec.dsl.source import Source
from sdec.loading.instances import from_source
from sdec.support.deferred import DeferredModule
from sdec.support.files import PathLike, read

if TYPE_CHECKING:
    from sdec.sbml import documents, importing
else:
    documents = DeferredModule("sdec.sbml.documents")  # libSBML
    importing = DeferredModule("sdec.sbml.importing")  # the same


def bundled() -> dict[str, Path]:
    folder = Path(str(files("sdec.models")))
    return {path.stem: path for path in sorted(folder.glob("*.sde"))}


def is_sbml(path: Path) -> bool:
    return path.suffix.lower() in (".xml", ".sbml")


def from_file(model: PathLike) -> ModelInstance:
    """A `.sde` or SBML file, or else the bundled model of that name."""
    path, source = _find(model)
    if is_sbml(path) or source.text.lstrip().startswith("<"):
        instance = from_source(importing.to_sde(source, path), path.parent)
        warnings = tuple(warning for warning in instance.warnings if warning.code != "W001")
        return replace(instance, path=path, warnings=warnings, other_files=tuple(documents.external_files(path)))
    return replace(from_source(source, path.parent), path=path)


def from_text(text: str) -> ModelInstance:
    if not isinstance(text, str):
        raise Error("`parse` takes a model's text; for a file, use `load`")
    return from_source(Source.from_text("<model>", text), Path.cwd())


def _find(model: PathLike) -> tuple[Path, Source]:
    if not os.path.exists(model) or os.path.isdir(model):
        known = bundled()
        if path := known.get(str(model)):
            return path, Source(path.name, read(path).text)
        if not os.path.isdir(model):
            hint = suggest(str(model), [*known, *map(str, Path().glob("*.sde"))]) or "`sdec models` lists those"
            raise Error(f"there is no file or bundled model `{model}`; {hint}")
    return Path(model).absolute(), read(model)
