"""One simulation as plain data, and running a batch of its paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdec.runtime.protocol import (
    BROKEN_BOUND,
    CANCEL,
    INPUTS,
    LANES,
    OUTPUT_STRIDE,
    OWN_ROW,
    PATHS,
    PROGRESS,
    SCHEDULE_ROWS,
    SCHEDULE_WIDTH,
    TOO_MANY_EVENTS,
)
from sdec.runtime.schedule import Schedule
from sdec.runtime.seeds import stream_states


@dataclass(frozen=True, eq=False)
class Variants:
    """Several runs as one. Each has a column of `table` for these `rows` of the work array, and the same `paths` from
    `first_path` on. The lanes of the whole are numbered from 0, run by run."""

    rows: tuple[int, ...]
    table: np.ndarray
    first_path: int
    paths: int


@dataclass(frozen=True, eq=False)
class OwnStarts:
    """`table` has a column for each path from `first_path` on, which is its state at the start."""

    table: np.ndarray
    first_path: int


@dataclass(frozen=True, eq=False)
class Job:
    """`start` holds each row of a path's work array as it starts. The ranges and the other numbers are rows of that."""

    source: str
    arguments: np.ndarray
    start: np.ndarray
    schedule: Schedule
    seed: int
    state: range
    book: range
    last_state: range
    tracked: Sequence[int]
    streams: tuple[int, ...]
    flags: tuple[int, ...]
    counts: range  # among the variables
    has_jumps: bool = True  # then a step may take any time
    variants: Variants | None = None
    own_starts: OwnStarts | None = None

    def output_for(self, paths: int) -> np.ndarray:
        return np.empty((len(self.schedule.outputs), len(self.state), paths))


class Ledger(NamedTuple):
    """What happened to some paths, besides their output.

    `failures` has a row of path, time and cause for each path that failed. `hits` has a row for each variable: how
    many steps crossed its boundary, and in how many paths. `flags` counts the paths that raised each flag. `tracked`
    has a column for each path, which is NaN if the path failed. `last_states` has a row for each failure, with a
    time just before it and the state then, or NaN if those are not known.
    """

    failures: np.ndarray
    hits: np.ndarray
    flags: np.ndarray
    tracked: np.ndarray
    last_states: np.ndarray

    @staticmethod
    def joined(parts: Sequence["Ledger"]) -> "Ledger":
        if len(parts) == 1:
            return parts[0]
        failures, hits, flags, tracked, last_states = zip(*parts, strict=True)
        totals = np.sum(hits, axis=0), np.sum(flags, axis=0)
        return Ledger(np.concatenate(failures), *totals, np.hstack(tracked), np.concatenate(last_states))


class RunHalted(Exception):
    """One path could not go on, and the others alone would give a wrong law. Its arguments are the path, the time and
    the cause."""

    def __str__(self) -> str:
        path, time, cause = self.args
        what = "fired too many events" if cause == TOO_MANY_EVENTS else "met a rate above its bound"
        return f"path {path} {what} by t = {time:.6g}"


class Batch:
    """Some consecutive paths. Another thread may read its `progress`, and `cancel` it."""

    def __init__(self, job: Job, first_path: int, out: np.ndarray) -> None:
        self._job, self._first_path, self._out = job, first_path, out
        self.paths = out.shape[2]
        self._control = np.zeros(OWN_ROW + INPUTS)
        self._control[[PATHS, SCHEDULE_WIDTH, OUTPUT_STRIDE]] = self.paths, job.schedule.width, out.strides[1] // 8
        self._span = 0.0, 0.0

    def cancel(self) -> None:
        self._control[CANCEL] = 1

    @property
    def progress(self) -> float:
        """How many paths' worth of work is done."""
        before, share = self._span
        return before * self.paths + share * self._control[PROGRESS] / max(self._control[SCHEDULE_ROWS], 1)

    def run(self, kernel: Callable[..., None]) -> Ledger:
        job, work = self._job, self._fresh_work()
        for rows, before, share in job.schedule.chunks():
            if self._control[CANCEL]:
                break
            self._control[[SCHEDULE_ROWS, PROGRESS]] = len(rows), 0
            self._span = before, share
            kernel(*(array.ctypes.data for array in (work, job.arguments, rows, self._out, self._control)))

        return self._ledger(work)

    def _ledger(self, work: np.ndarray) -> Ledger:
        """Totals the rows of each path. From the time that a path fails, all its output becomes NaN."""
        job, out = self._job, self._out

        def read(rows: Sequence[int]) -> np.ndarray:
            chosen = work[:, rows.start : rows.stop] if isinstance(rows, range) else work[:, list(rows)]
            return chosen.transpose(1, 0, 2).reshape(len(rows), len(work) * LANES)[:, : self.paths]

        book, tracked = read(job.book), read(job.tracked)
        (failed_at, cause), hits = book[:2], book[2:]
        failed = np.flatnonzero(failed_at < np.inf)
        last_states = np.empty((0, len(job.last_state)))
        if len(failed):
            for path in failed[np.isin(cause[failed], (TOO_MANY_EVENTS, BROKEN_BOUND))]:
                raise RunHalted(self._first_path + int(path), float(failed_at[path]), int(cause[path]))
            late = job.schedule.outputs[:, None] >= failed_at[failed] - job.schedule.tolerance
            part = out[:, :, failed]
            out[:, :, failed] = np.where((late | ~np.isfinite(part).all(axis=1))[:, None, :], np.nan, part)
            tracked[:, failed] = np.nan
            last_states = read(job.last_state)[:, failed].T
            last_states[np.isinf(last_states[:, 0])] = np.nan
        counts_by_interval(out, job.counts)
        return Ledger(
            failures=np.array([failed + self._first_path, failed_at[failed], cause[failed]]).T,
            hits=np.array([hits.sum(axis=1), (hits > 0).sum(axis=1)]).T,
            flags=(read(job.flags) > 0).sum(axis=1),
            tracked=tracked.copy(),
            last_states=last_states,
        )

    def _fresh_work(self) -> np.ndarray:
        """The work array, in blocks. Spare lanes repeat the last path, so that nothing
        happens in them that does not happen to it."""
        job, blocks = self._job, -(-self.paths // LANES)
        work = aligned(blocks * len(job.start) * LANES).reshape(blocks, len(job.start), LANES)
        work[:] = job.start[:, None]
        paths = lanes = self._first_path + np.minimum(np.arange(blocks * LANES), self.paths - 1)
        if job.variants is not None:
            runs, paths = lanes // job.variants.paths, job.variants.first_path + lanes % job.variants.paths
            work[:, job.variants.rows] = job.variants.table[:, runs].reshape(-1, blocks, LANES).transpose(1, 0, 2)
        if job.own_starts is not None:
            own = job.own_starts.table[:, paths - job.own_starts.first_path]
            work[:, job.state.start : job.state.stop] = own.reshape(-1, blocks, LANES).transpose(1, 0, 2)
        for row, states in zip(job.streams, stream_states(job.seed, len(job.streams), paths), strict=True):
            work.view(np.uint64)[:, row : row + 4] = states.reshape(4, blocks, LANES).transpose(1, 0, 2)
        return work


def aligned(size: int) -> np.ndarray:
    """An empty array that starts on a cache line."""
    memory = np.empty(size + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:size]


def counts_by_interval(out: np.ndarray, counts: range) -> None:
    """A kernel accumulates each count, and here that becomes what passed in each output interval."""
    for row in counts:
        out[1:, row] = np.diff(out[:, row], axis=0)


def outcome_samples(tracked: np.ndarray) -> np.ndarray:
    """A ledger's times and heights as samples at one time, in three rows each: whether, when and how high."""
    if not len(tracked):
        return np.empty((1, 0, tracked.shape[1]))
    times, heights = tracked[::2], np.where(np.isinf(tracked[1::2]), np.nan, tracked[1::2])
    happened = np.where(np.isnan(times), np.nan, times < np.inf)
    rows = [happened, *(np.where(happened == 1, x, np.nan) for x in (times, heights))]
    return np.stack(rows, axis=1).reshape(1, 3 * len(times), tracked.shape[1])
