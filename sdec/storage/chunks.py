"""A folder of chunks, each a saved run of its own, from which an interrupted run goes on. See docs/formats.md."""

import hashlib
import json
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sdec.compiler.codegen.kernel import Kernel
from sdec.data.outcomes import kept_paths
from sdec.dsl.diagnostics import Error
from sdec.runtime.chunks import Chunk
from sdec.runtime.job import Ledger, outcome_samples
from sdec.runtime.statistics import Paths
from sdec.simulation import problems as accounts
from sdec.simulation.planning import Plan
from sdec.storage import runs as storage
from sdec.storage.header import FORMAT_VERSION
from sdec.support.files import write_text

_MANIFEST = "run.json"


def _settings(plan: Plan) -> dict[str, Any]:
    """All that decides the result, as JSON gives it back."""
    model = {key: value for key, value in plan.recipe.to_dict().items() if key != "file"}
    names = ("method", "seed", "dt", "paths", "first_path", "negative")
    settings = {"model": model, "tracked": list(plan.trackers), **{name: getattr(plan, name) for name in names}}
    settings["output times"] = hashlib.sha256(plan.outputs.astype("<f8").tobytes()).hexdigest()
    return dict(json.loads(json.dumps(settings)))


def claim(folder: Path, plan: Plan, is_seeded: bool) -> Plan:
    """Starts the folder, or checks that it holds this very run. An unseeded run takes up the seed that it finds."""
    try:
        folder.mkdir(exist_ok=True)
        if not (folder / _MANIFEST).exists():
            if any(not path.name.startswith(".") for path in folder.iterdir()):
                raise Error(f"{folder} holds other files; chunks need a folder of their own")
            head = {"format": "sdec chunks", "format_version": FORMAT_VERSION}
            write_text(folder / _MANIFEST, json.dumps(head | _settings(plan), indent=1))
        found = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))
        plan = plan if is_seeded else replace(plan, seed=int(found["seed"]))
    except (OSError, ValueError, KeyError, TypeError) as problem:
        raise Error(f"cannot use {folder} for chunks: {getattr(problem, 'strerror', None) or problem}") from None
    if different := [name for name, value in _settings(plan).items() if found.get(name) != value]:
        raise Error(f"{folder} holds a run that differs in its {', '.join(different)}; use another folder")
    return plan


@dataclass(frozen=True)
class ChunkStore:
    folder: Path
    plan: Plan
    kernel: Kernel

    def _file(self, paths: range) -> Path:
        return self.folder / f"paths-{paths[0]:010}-{paths[-1]:010}.npz"

    def holds(self, paths: range) -> bool:
        """A file that a crash has cut short is made again."""
        return zipfile.is_zipfile(self._file(paths))

    def written(self, chunk: Chunk) -> Chunk:
        assert chunk.out is not None
        part = replace(self.plan, first_path=chunk.paths.start, paths=len(chunk.paths))
        samples = Paths(chunk.out), Paths(outcome_samples(chunk.ledger.tracked))
        run = accounts.run_from(part, self.kernel, *samples, chunk.ledger)
        storage.write_npz(run, self._file(chunk.paths), {f"sdec.{k}": v for k, v in chunk.ledger._asdict().items()})
        return chunk

    def read(self, paths: range) -> Chunk:
        out = kept_paths(storage.load_run(self._file(paths))._series)
        with np.load(self._file(paths)) as arrays:
            return Chunk(paths, out, Ledger(*(arrays[f"sdec.{k}"] for k in Ledger._fields)))
