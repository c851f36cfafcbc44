"""Runs a job's paths on a pool of threads. How they are shared out never changes a bit of the result."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from sdec.runtime.job import Batch, Job, Ledger
from sdec.runtime.protocol import LANES

Progress = Callable[[float], None]  # is told now and then how many paths are done

_WORK_BYTES = 1 << 22
_BATCHES_PER_THREAD = 8
_BRIEF = 2_000_000  # rows of the schedule, times rows of the work array, times paths


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _batch_size(job: Job, paths: int, threads: int) -> int:
    if paths < LANES * threads:
        return -(-paths // (8 * threads)) * 8
    shares = threads * (_BATCHES_PER_THREAD if threads > 1 and job.schedule.is_short else 1)
    return LANES * max(1, min(-(-paths // (LANES * shares)), _WORK_BYTES // (len(job.start) * LANES * 8)))


def _is_brief(job: Job, paths: int) -> bool:
    """Whether it is sure to end sooner than a thread would start."""
    rows = job.schedule.steps * job.schedule.split + len(job.schedule.outputs) + len(job.schedule.stops)
    return not job.has_jumps and rows * len(job.start) * max(paths, 8) <= _BRIEF


def run_paths(
    job: Job, kernel: Callable[..., None], first_path: int, paths: int, threads: int, progress: Progress | None = None
) -> tuple[np.ndarray, Ledger]:
    """The output, with axes of time, variable and path, and the ledger. Unless the run is brief, the calling
    thread only waits, so that it sees Ctrl-C; kernels look for the cancellation after every step and jump."""
    out, size = job.output_for(paths), _batch_size(job, paths, threads)
    batches = [Batch(job, first_path + first, out[:, :, first : first + size]) for first in range(0, paths, size)]
    if _is_brief(job, paths):
        return out, Ledger.joined([batch.run(kernel) for batch in batches])
    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(batch.run, kernel) for batch in batches]
        for future in futures:
            while wait([future], timeout=0.1).not_done:
                if progress:
                    progress(sum(batch.progress for batch in batches))
        return out, Ledger.joined([future.result() for future in futures])
    finally:
        for batch in batches:
            batch.cancel()
        pool.shutdown(cancel_futures=True)
