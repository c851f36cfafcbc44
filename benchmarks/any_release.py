"""Prints the seconds of two jobs. It uses the public interface alone, so that an earlier release can run it too."""

import json
import time
from collections.abc import Callable
from functools import partial

import cases
import numpy as np

import sdec

Job = Callable[[], object]
ONE_THREAD = {"seed": 1, "threads": 1}
QUIET = {**ONE_THREAD, "progress": False}


def best_seconds(*jobs: Job) -> list[float]:
    """They take turns, and the first turn compiles."""
    seconds = np.empty((6, len(jobs)))
    for turn, k in np.ndindex(seconds.shape):
        started = time.perf_counter()
        jobs[k]()
        seconds[turn, k] = time.perf_counter() - started
    return list(seconds.min(axis=0))


def _seconds() -> list[float]:
    seiar, sir = sdec.parse(cases.SEIAR + cases.NOISE), sdec.load("sir")
    betas = np.linspace(0.2, 0.4, 100)
    ensemble, small = best_seconds(
        partial(seiar.simulate, paths=16384, every=50, method="milstein", **QUIET),
        lambda: [sir.with_values(beta=beta).simulate(t_end=1, paths=8, **QUIET) for beta in betas],
    )
    return [ensemble, small / len(betas)]


if __name__ == "__main__":
    print(json.dumps(_seconds()))
