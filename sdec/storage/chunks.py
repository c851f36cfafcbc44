"""A folder of chunks, each a saved run of its own, from which an interrupted run goes on. See docs/formats.md."""

import hashlib
import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from sdec.data.instance import SavedModel
from sdec.data.outcomes import kept_paths
from sdec.data.run import RunRecord, RunSettings
from sdec.dsl.diagnostics import Error
from sdec.runtime.chunks import Chunk
from sdec.runtime.job import Ledger
from sdec.storage import runs
from sdec.storage.header import FORMAT_VERSION, WHERE_ABSENT, Json
from sdec.support.files import check_writable, write_text

_MANIFEST = "run.json"


def manifest(model: SavedModel, settings: RunSettings, tracked: Sequence[tuple[str, str]], outputs: np.ndarray) -> Json:
    """All that decides the result, as JSON gives it back."""
    data = {
        "model": {"text": model.text, "tables": model.tables, "changes": model.changes},
        "tracked": tracked,
        **{name: value for name, value in asdict(settings).items() if name != "reason"},
        "output times": hashlib.sha256(outputs.astype("<f8").tobytes()).hexdigest(),
    }
    return json.loads(json.dumps(data))


def claim(folder: Path, wanted: Json, is_seeded: bool) -> int:
    """Starts the folder, or checks that it holds the run with this manifest. Returns the folder's seed, which may be
    any unless the run `is_seeded`."""
    try:
        folder.mkdir(exist_ok=True)
        if not (folder / _MANIFEST).exists():
            if any(not path.name.startswith(".") for path in folder.iterdir()):
                raise Error(f"{folder} holds other files; chunks need a folder of their own")
            head = {"format": "sdec chunks", "format_version": FORMAT_VERSION}
            write_text(folder / _MANIFEST, json.dumps({**head, **wanted}, indent=1))
        found = {**WHERE_ABSENT, **json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))}
        seed = int(found["seed"])
    except (OSError, ValueError, KeyError, TypeError) as problem:
        raise Error(f"cannot use {folder} for chunks: {getattr(problem, 'strerror', None) or problem}") from None
    if found["streams"] != wanted["streams"]:
        raise Error(
            f"{folder} was begun with generation {found['streams']} of the random streams, and this sdec draws from "
            f"generation {wanted['streams']}; finish it with the sdec that began it, or use another folder"
        )
    different = [name for name in wanted if found.get(name) != wanted[name] and (is_seeded or name != "seed")]
    if different:
        raise Error(f"{folder} holds a run that differs in its {', '.join(different)}; use another folder")
    check_writable(folder / runs.SUMMARY_FILE)
    return seed


def _file(folder: Path, paths: range) -> Path:
    return folder / f"paths-{paths[0]:010}-{paths[-1]:010}.npz"


def holds(folder: Path, paths: range) -> bool:
    """A file that a crash has cut short does not count."""
    return zipfile.is_zipfile(_file(folder, paths))


def save(folder: Path, chunk: Chunk, run: RunRecord) -> None:
    """`run` is the record of the chunk's own paths."""
    ledger = {f"sdec.{name}": array for name, array in zip(Ledger._fields, chunk.ledger, strict=True)}
    runs.write_npz(run, _file(folder, chunk.paths), ledger)


def load(folder: Path, paths: range) -> Chunk:
    out = kept_paths(runs.load(_file(folder, paths)).series)
    with np.load(_file(folder, paths)) as arrays:
        parts = {name: arrays[f"sdec.{name}"] for name in Ledger._fields if f"sdec.{name}" in arrays}
    parts.setdefault("last_states", np.full((len(parts["failures"]), 1 + out.shape[1]), np.nan))  # which is optional
    return Chunk(paths, out, Ledger(**parts))


def save_summary(folder: Path, run: RunRecord) -> None:
    runs.save(run, folder / runs.SUMMARY_FILE)
