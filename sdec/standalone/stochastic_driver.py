"""Runs an ensemble."""

import ctypes
import secrets

from numba.core.ccallback import CFunc

from sdec.runtime.job import Job
from sdec.runtime.threads import available_cores, run_paths
from sdec.standalone.driver import (
    BuiltModel,
    Result,
    Settings,
    check_counts,
    result_of,
    schedule_in,
    set_values,
    warn_of,
)


def run_model(
    model: BuiltModel,
    compiled: CFunc,
    paths: int = 1,
    seed: int | None = None,
    values: Settings | None = None,
    threads: int | None = None,
    first_path: int = 0,
) -> Result:
    """The times under "t", and for each name an array with a row for each path."""
    check_counts(paths, threads, first_path)
    job = Job(
        "",
        *set_values(model, values or {}),
        schedule_in(model),
        secrets.randbits(53) if seed is None else seed,
        state=range(*model["state"]),
        book=range(*model["book"]),
        last_state=range(*model["last_state"]),
        tracked=range(0),
        streams=model["streams"],
        flags=model["flags"],
        counts=range(*model["counts"]),
    )
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(compiled.address)
    out, ledger = run_paths(job, function, first_path, paths, threads or available_cores())
    if len(ledger.failures):
        warn_of(f"{len(ledger.failures)} paths failed, and are NaN from then on")
    if ledger.hits.any():
        warn_of(f"steps took compartments below 0, under the policy {model['negative']!r}")
    if ledger.flags.any():
        warn_of("a rate went negative, or did not vanish with its compartment")
    return result_of(model, out)
