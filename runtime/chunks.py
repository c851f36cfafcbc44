"""An ensemble as a series of chunks, which can be summarised one by one, stored, or run on other machines."""

from dataclasses import dataclass, replace

import numpy as np

from sdec.runtime import native
from sdec.runtime.job import Job, Ledger, outcome_samples
from sdec.runtime.protocol import LANES
from sdec.runtime.summary import MARKS, Summary
from sdec.runtime.tallying import summary_of
from sdec.runtime.threads import Progress, run_paths

_CHUNK_BYTES = 1 << 25
_MOST_PATHS = 1 << 15

Summaries = tuple[Summary, Summary]  # of the output, and of the outcomes
Marks = tuple[np.ndarray, np.ndarray] | tuple[None, None]


def chunk_size(job: Job) -> int:
    """It depends on the job alone, so that summaries do not depend on the machine."""
    fitting = _CHUNK_BYTES // (8 * len(job.schedule.outputs) * len(job.state))
    return min(max(fitting // LANES * LANES, MARKS), _MOST_PATHS)


def cut(paths: range, size: int) -> list[range]:
    return [paths[first : first + size] for first in range(0, len(paths), size)]


@dataclass(frozen=True, eq=False)
class Chunk:
    paths: range
    out: np.ndarray | None
    ledger: Ledger
    summaries: Summaries | None = None

    def summarised(self, marks: Marks) -> "Chunk":
        assert self.out is not None
        summaries = summary_of(self.out, marks[0]), summary_of(outcome_samples(self.ledger.tracked), marks[1])
        return replace(self, summaries=summaries)

    def without_paths(self) -> "Chunk":
        return replace(self, out=None, ledger=self.ledger._replace(tracked=self.ledger.tracked[:, :0].copy()))


def run_chunk(
    job: Job, paths: range, marks: Marks | None, keep: bool, threads: int = 1, progress: Progress | None = None
) -> Chunk:
    """With `marks` it is summarised, and then unless told to `keep` its paths, it drops them."""
    chunk = Chunk(paths, *run_paths(job, native.load(job.source), paths.start, len(paths), threads, progress))
    chunk = chunk if marks is None else chunk.summarised(marks)
    return chunk if keep else chunk.without_paths()
