"""Runs an ensemble chunk by chunk: to keep only summaries, to store the chunks, or to use a cluster."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdec.compiler.codegen.kernel import Kernel
from sdec.data.run import RunRecord
from sdec.dsl.diagnostics import Error
from sdec.runtime import cluster
from sdec.runtime.chunks import Chunk, Marks, Summaries, chunk_size, cut, run_chunk
from sdec.runtime.job import Job, Ledger
from sdec.runtime.protocol import LANES
from sdec.runtime.summary import MARKS
from sdec.runtime.threads import Progress
from sdec.simulation.clusters import on_cluster
from sdec.simulation.jobs import check_room, prepare
from sdec.simulation.planning import Plan
from sdec.simulation.problems import ledger_problems
from sdec.simulation.records import record_of, record_of_paths
from sdec.storage import chunks
from sdec.support.memory import check_fits

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class ChunkStore:
    """The folder that keeps the chunks of one plan."""

    folder: Path
    plan: Plan
    kernel: Kernel

    def save(self, chunk: Chunk) -> None:
        assert chunk.out is not None
        settings = replace(self.plan.settings, first_path=chunk.paths.start, paths=len(chunk.paths))
        part = replace(self.plan, settings=settings)
        run = record_of_paths(part, chunk.out, chunk.ledger.tracked, ledger_problems(part, self.kernel, chunk.ledger))
        chunks.save(self.folder, chunk, run)


@dataclass(frozen=True)
class Ensemble:
    job: Job
    paths: range
    threads: int
    tell: Progress | None
    client: "Client | None" = None
    store: ChunkStore | None = None

    def whole(self) -> tuple[np.ndarray, Ledger]:
        """Every path, from a cluster."""
        assert self.client is not None
        out, ledgers = self.job.output_for(len(self.paths)), []
        with on_cluster(self.client):
            shares = 4 * cluster.planned_slots(self.client)
        size = min(chunk_size(self.job), LANES * -(-len(self.paths) // (LANES * shares)))
        for chunk in self._computed(cut(self.paths, size), None, keep=True):
            out[:, :, chunk.paths.start - self.paths.start :][:, :, : len(chunk.paths)] = chunk.out
            ledgers.append(chunk.ledger)
        return out, Ledger.joined(ledgers)

    def summarised(self) -> tuple[Summaries, Ledger]:
        first, *rest = cut(self.paths, chunk_size(self.job))
        cells = len(self.job.schedule.outputs) * len(self.job.state)
        check_fits(8 * cells * (len(first) + 9 * MARKS), "even the summaries of this run")
        (total,) = self._summarised([first], (None, None))
        assert total.summaries
        (series, outcomes), ledgers = total.summaries, [total.ledger]
        for chunk in self._summarised(rest, (series.marks, outcomes.marks)):
            assert chunk.summaries
            series, outcomes = series.merged(chunk.summaries[0]), outcomes.merged(chunk.summaries[1])
            ledgers.append(chunk.ledger)
        return (series, outcomes), Ledger.joined(ledgers)

    def _summarised(self, parts: Sequence[range], marks: Marks) -> Iterator[Chunk]:
        """Those that the store holds are read, and the others are run and stored."""
        store = self.store
        stored = {part for part in parts if store and chunks.holds(store.folder, part)}
        fresh = self._computed([part for part in parts if part not in stored], marks, keep=bool(store))
        for part in parts:
            if store and part in stored:
                chunk = chunks.load(store.folder, part).summarised(marks)
            else:
                chunk = next(fresh)
                if store:
                    store.save(chunk)
            yield chunk.without_paths()
            del chunk  # so that the next is not made while this one's paths are still held

    def _computed(self, parts: Sequence[range], marks: Marks | None, keep: bool) -> Iterator[Chunk]:
        if self.client is None:
            for part in parts:
                yield run_chunk(self.job, part, marks, keep, self.threads, partial(self._report, part.start))
                self._report(part.stop, 0)
            return
        with on_cluster(self.client):
            for chunk in cluster.in_order(self.client, partial(run_chunk, marks=marks, keep=keep), self.job, parts):
                self._report(chunk.paths.stop, 0)
                yield chunk

    def _report(self, reached: int, more: float) -> None:
        if self.tell:
            self.tell(reached - self.paths.start + more)


def claimed(folder: Path, plan: Plan, is_seeded: bool) -> Plan:
    """The plan for a folder of chunks. An unseeded run takes up the seed that it finds there."""
    if plan.settings.method == "ode":
        raise Error("`ode` does not write its paths in chunks; save the run instead")
    manifest = chunks.manifest(plan.instance.saved, plan.settings, list(plan.trackers), plan.outputs)
    return replace(plan, settings=replace(plan.settings, seed=chunks.claim(folder, manifest, is_seeded)))


def run_in_chunks(
    plan: Plan, threads: int, tell: Progress | None, client: "Client | None", folder: Path | None, is_summary: bool
) -> RunRecord:
    """With a `folder` to keep the chunks in, the run holds only summaries."""
    kernel, job = prepare(plan)
    paths = range(plan.settings.first_path, plan.settings.first_path + plan.settings.paths)
    store = None if folder is None else ChunkStore(folder, plan, kernel)
    ensemble = Ensemble(job, paths, threads, tell, client, store)
    if is_summary or store:
        (series, outcomes), ledger = ensemble.summarised()
        return record_of(plan, series, outcomes, ledger_problems(plan, kernel, ledger))
    check_room(job, len(paths))
    out, ledger = ensemble.whole()
    return record_of_paths(plan, out, ledger.tracked, ledger_problems(plan, kernel, ledger))
