"""Makes the certain corrections in a model's file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sdec.dsl.diagnostics import Edit, Error, ModelError
from sdec.dsl.parser import LARGEST_TEXT
from sdec.dsl.rewriting import by_line, edited_line, rewritten
from sdec.dsl.source import Source
from sdec.loading.instances import from_source
from sdec.loading.models import bundled, is_sbml
from sdec.support.files import read_bytes, write_bytes

MOST_ROUNDS = 25
_OTHER_LANGUAGES = (".py", ".r", ".rmd", ".m", ".jl", ".stan", ".c", ".cpp", ".tex", ".md", ".csv", ".mmd", ".ipynb")


class FixedLine(NamedTuple):
    """`line` is its number before any correction. `after` may be several lines."""

    line: int
    before: str
    after: str


def why_not_fixable(model: str) -> str:
    """Nothing if `model` is the user's own `.sde` file, or cannot be read at all."""
    path, known = Path(model), bundled()
    if not os.path.isfile(model):
        if model in known:
            return "it is a bundled model"
        return "it is not a file" if os.path.exists(model) else ""
    if any(path.samefile(one) for one in known.values()):
        return "it is a bundled model"
    if is_sbml(path) or Source.from_bytes(model, read_bytes(path)).text.lstrip().startswith("<"):
        return "it is an SBML file"
    return "it is not a `.sde` file" if path.suffix.lower() in _OTHER_LANGUAGES else ""


def fix_file(model: str) -> list[FixedLine]:
    """Corrects it round after round, since one error can hide another. The file is written once, if it has changed."""
    path = Path(model)
    original = data = read_bytes(path)
    before = Source.from_bytes(model, data).text.split("\n")
    after = list(before)
    for _ in range(MOST_ROUNDS if len(data) <= 4 * LARGEST_TEXT else 0):
        edits = _certain_edits(Source.from_bytes(model, data), path.absolute().parent)
        if not edits:
            break
        try:
            data = rewritten(data, edits)
        except Error as problem:
            raise Error(f"cannot fix {model}: {problem}") from None
        after = _followed(after, edits)
    if data != original:
        if read_bytes(path) != original:
            raise Error(f"cannot fix {model}: another program has just changed it")
        write_bytes(path, data)
    pairs = enumerate(zip(before, after, strict=True), start=1)
    return [FixedLine(number, old, new) for number, (old, new) in pairs if old != new]


def _certain_edits(source: Source, folder: Path) -> list[Edit]:
    try:
        from_source(source, folder)
    except ModelError as error:
        corrections = (correction for found in error.diagnostics for correction in found.corrections)
        return sorted({edit for correction in corrections if correction.certain for edit in correction.edits})
    return []


def _followed(texts: Sequence[str], edits: Sequence[Edit]) -> list[str]:
    """What each original line has become. It may have become several, which the edits number one by one."""
    own = by_line(edits)
    result, number = [], 0
    for text in texts:
        lines = []
        for line in text.split("\n"):
            number += 1
            lines.append(edited_line(line, own.get(number, ())))
        result.append("\n".join(lines))
    return result
