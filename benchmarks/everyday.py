"""Jobs other than a large plain ensemble, each beside what a user could do instead."""

from collections.abc import Iterator
from functools import partial

import any_release
import by_hand
import cases
import deterministic
import numpy as np
from any_release import ONE_THREAD, QUIET, Job, best_seconds
from earlier import EARLIER, seconds_now_and_before

import sdec


def everyday() -> Iterator[list[str]]:
    yield ["job", "against", "sdec, ms", "other, ms", "ratio"]

    def row(job: str, against: str, mine: float, other: float) -> list[str]:
        return [job, against, f"{1e3 * mine:.2f}", f"{1e3 * other:.2f}", f"{other / mine:.2f}x"]

    for job, against, mine, other in _pairs():
        yield row(job, against, *best_seconds(mine, other))
    jobs = ("16,384 SEIAR paths, Milstein", "`with_values` and a small `simulate`")
    for job, now, before in zip(jobs, *seconds_now_and_before(any_release.__file__, turns=2), strict=True):
        yield row(job, f"the release {EARLIER}", now, before)


def _pairs() -> Iterator[tuple[str, str, Job, Job]]:
    random = np.random.default_rng(1)
    for size in (10**3, 10**6):
        yield (
            f"`tau`, 4,096 SIR paths at N = {size:,}",
            "a Numba loop on NumPy's binomial",
            partial(cases.sir(size).simulate, paths=4096, every=100, method="tau", **QUIET),
            partial(by_hand.sir_binomial, random, 4096, size),
        )
    seiar = sdec.parse("param beta = 0.6\n" + cases.SEIAR.replace("0.6*", "beta*") + cases.NOISE)
    milstein = partial(seiar.simulate, method="milstein", **QUIET)
    yield (
        "one SEIAR path of a million Milstein steps",
        "a scalar Numba loop",
        partial(milstein, paths=1, dt=5e-5, every=50),
        partial(by_hand.seiar, random, 1, 10**6, 5e-5),
    )
    each_point = {"paths": 8, "method": "milstein", **ONE_THREAD}
    yield (
        "a sweep of 1,024 SEIAR points with 8 paths each",
        "one ensemble of 8,192 paths",
        partial(seiar.sweep, {"beta": np.linspace(0.4, 0.8, 1024)}, run=each_point, progress=False),
        partial(milstein, paths=8192, every=50),
    )
    betas, (_, roadrunner) = np.linspace(0.3, 0.7, 256), deterministic.solvers(deterministic.SEIRS)
    yield (
        "an `ode` sweep of 256 SEIRS points",
        "libRoadRunner in a loop",
        partial(sdec.parse(deterministic.SEIRS).sweep, {"beta": betas}, run={"method": "ode"}, progress=False),
        lambda: [roadrunner(beta) for beta in betas],
    )
    yield (
        "32,768 SEIAR paths with `summary=True`",
        "the same run keeping its paths",
        partial(milstein, paths=32768, summary=True),
        partial(milstein, paths=32768),
    )
    yield (
        "SEIAR's mean of I at t = 30 from 200,000 paths, with `tolerance=1e-3`",
        "the scalar Milstein loop, with 1,800 steps",
        partial(seiar.simulate, t_end=30, every=30, paths=200_000, tolerance=1e-3, **QUIET),
        partial(by_hand.seiar, random, 200_000, 1800, 30 / 1800),
    )
