"""One simulation as plain data, and running a batch of its paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdec.runtime.protocol import CANCEL, LANES, OUTPUT_STRIDE, PATHS, PROGRESS, SCHEDULE_ROWS, SCHEDULE_WIDTH
from sdec.runtime.schedule import Schedule
from sdec.runtime.seeds import stream_states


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
    tracked: range
    streams: tuple[int, ...]
    flags: tuple[int, ...]
    counts: range  # among the variables

    def output_for(self, paths: int) -> np.ndarray:
        return np.empty((len(self.schedule.outputs), len(self.state), paths))


class Ledger(NamedTuple):
    """What happened to some paths, besides their output.

    `failures` has a row of path, time and cause for each path that failed. `hits` has a row for each variable: how
    many steps crossed its boundary, and in how many paths. `flags` counts the paths that raised each flag. `tracked`
    has a column for each path, which is NaN if the path failed.
    """

    failures: np.ndarray
    hits: np.ndarray
    flags: np.ndarray
    tracked: np.ndarray

    @staticmethod
    def joined(parts: Sequence["Ledger"]) -> "Ledger":
        failures, hits, flags, tracked = zip(*parts, strict=True)
        return Ledger(np.concatenate(failures), np.sum(hits, axis=0), np.sum(flags, axis=0), np.hstack(tracked))


class Batch:
    """Some consecutive paths. Another thread may read its `progress`, and `cancel` it."""

    def __init__(self, job: Job, first_path: int, out: np.ndarray) -> None:
        self._job, self._first_path, self._out = job, first_path, out
        self.paths = out.shape[2]
        self._control = np.zeros(8)
        self._control[[PATHS, SCHEDULE_WIDTH, OUTPUT_STRIDE]] = self.paths, job.schedule.width, out.strides[1] // 8
        self._span = 0.0, 0.0

    def cancel(self) -> None:
        self._control[CANCEL] = 1

    @property
    def progress(self) -> float:
        """How many paths' worth of work is done."""
        return self._span[0] * self.paths + self._span[1] * self._control[PROGRESS] / max(
            self._control[SCHEDULE_ROWS], 1
        )

    def run(self, kernel: Callable[..., None]) -> Ledger:
        job, work = self._job, self._fresh_work()
        for rows, *span in job.schedule.chunks():
            if self._control[CANCEL]:
                break
            self._control[[SCHEDULE_ROWS, PROGRESS]], self._span = (len(rows), 0), (span[0], span[1])
            kernel(*(array.ctypes.data for array in (work, job.arguments, rows, self._out, self._control)))

        def read(rows: Sequence[int]) -> np.ndarray:
            return work[:, list(rows)].transpose(1, 0, 2).reshape(len(rows), len(work) * LANES)[:, : self.paths]

        return _ledger_of(job, self._first_path, self._out, read(job.book), read(job.flags), read(job.tracked))

    def _fresh_work(self) -> np.ndarray:
        """The work array, in blocks that start on a cache line."""
        job, blocks = self._job, -(-self.paths // LANES)
        size = blocks * len(job.start) * LANES
        memory = np.empty(size + 8)
        work = memory[-memory.ctypes.data % 64 // 8 :][:size].reshape(blocks, len(job.start), LANES)
        work[:] = job.start[:, None]
        for stream, row in enumerate(job.streams):
            states = stream_states(job.seed, stream, self._first_path, blocks * LANES)
            work.view(np.uint64)[:, row : row + 4] = states.reshape(4, blocks, LANES).transpose(1, 0, 2)
        return work


def _ledger_of(
    job: Job, first_path: int, out: np.ndarray, book: np.ndarray, flags: np.ndarray, tracked: np.ndarray
) -> Ledger:
    """Totals the rows of each path. From the time that a path fails, all its output becomes NaN."""
    (failed_at, cause), hits = book[:2], book[2:]
    failed = np.flatnonzero(failed_at < np.inf)
    if len(failed):
        late = job.schedule.outputs[:, None] >= failed_at[failed] - job.schedule.tolerance
        part = out[:, :, failed]
        out[:, :, failed] = np.where((late | ~np.isfinite(part).all(axis=1))[:, None, :], np.nan, part)
        tracked[:, failed] = np.nan
    counts_by_interval(out, job.counts)
    failures = np.column_stack([failed + first_path, failed_at[failed], cause[failed]])
    return Ledger(
        failures, np.column_stack([hits.sum(axis=1), (hits > 0).sum(axis=1)]), (flags > 0).sum(axis=1), tracked
    )


def counts_by_interval(out: np.ndarray, counts: range) -> None:
    """A kernel accumulates each count, and here that becomes what passed in each output interval."""
    for row in counts:
        out[1:, row] = np.diff(out[:, row], axis=0)


def outcome_samples(tracked: np.ndarray) -> np.ndarray:
    """A ledger's times and heights as samples at one time, in three rows each: whether, when and how high."""
    times, heights = tracked[::2], np.where(np.isinf(tracked[1::2]), np.nan, tracked[1::2])
    happened = np.where(np.isnan(times), np.nan, times < np.inf)
    rows = [happened, *(np.where(happened == 1, x, np.nan) for x in (times, heights))]
    return np.stack(rows, axis=1).reshape(1, 3 * len(times), tracked.shape[1])
