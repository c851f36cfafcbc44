"""Time for each path, beside the peers on one core; and what two threads, Milstein and strata cost or gain."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import by_hand
import cases
import numpy as np
import peers
from convergence import GBM

import sdec

Simulator = Callable[[int], np.ndarray]
ROUNDS = 5


@contextmanager
def one_core() -> Iterator[None]:
    """So that a peer's own thread pool gets no more than sdec does. Where pinning is missing, peers get every core."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    yield
    os.sched_setaffinity(0, cores)


def ours(model: sdec.Model, variable: str, method: str, threads: int = 1, **more) -> Simulator:
    settings = {"every": 1e9, "seed": 1, "method": method, "threads": threads, "progress": False, **more}
    return lambda paths: model.simulate(paths=paths, **settings)[variable][:, -1]


def race(*entries: tuple[Simulator, int]) -> list[tuple[float, np.ndarray]]:
    """Each simulator's best seconds for each path, and its answer. They take turns, after a round that compiles."""
    seconds, answers = np.empty((ROUNDS + 1, len(entries))), {}
    for turn, k in np.ndindex(seconds.shape):
        started = time.perf_counter()
        answers[k] = entries[k][0](entries[k][1])
        seconds[turn, k] = (time.perf_counter() - started) / entries[k][1]
    return list(zip(seconds.min(axis=0), answers.values(), strict=True))


def compared(work: str, against: str, target: str, units: float, *entries: tuple[Simulator, int]) -> list[str]:
    """`units` is the number of steps or events in a path. z is the gap between the two means, in standard errors."""
    (fast, a), (slow, b) = race(*entries)
    z = (a.mean() - b.mean()) / np.sqrt(a.var() / len(a) + b.var() / len(b))
    assert abs(z) < 4, f"{work} disagrees with {against}"
    return [
        work,
        against,
        f"{1e9 * fast / units:.1f}",
        f"{1e9 * slow / units:.1f}",
        f"{slow / fast:.1f}x",
        target,
        f"{z:.1f}",
    ]


def against_peers() -> Iterator[list[str]]:
    yield ["work", "against", "sdec, ns", "other, ns", "ratio", "target", "z"]
    seiar, random, loop = sdec.parse(cases.SEIAR + cases.NOISE), np.random.default_rng(1), "scalar Numba loop"
    milstein, euler = ((ours(seiar, "I", method), 16384) for method in ("milstein", "euler"))
    yield compared(
        "SEIAR, Milstein",
        "the same on one thread",
        "1.8x",
        1000,
        (ours(seiar, "I", "milstein", 2), 65536),
        (milstein[0], 65536),
    )
    with one_core():
        yield compared("SEIAR, Milstein", loop, "7x", 1000, milstein, (partial(by_hand.seiar, random), 8192))
        yield compared(
            "SEIAR, Euler", "NumPy over paths", "8x", 1000, euler, (partial(by_hand.seiar_numpy, random), 4096)
        )
        for name, variable in (("two_group", "I"), ("reservoir", "i_p")):
            for method in ("euler", "milstein"):
                model = sdec.load(name)
                other = partial(by_hand.scalar_loop(model, variable, 0.01, 500, method == "milstein"), random)
                mine = ours(model, variable, method, t_end=5, negative="allow")
                yield compared(f"`{name}`, {method.title()}", loop, "4x", 500, (mine, 16384), (other, 4096))
        jumps = ours(sdec.load("usa_poisson"), "R", "euler"), partial(by_hand.usa_poisson, random)
        yield compared("`usa_poisson`, Euler", loop, "4x", 100, *((each, 65536) for each in jumps))
        other = partial(by_hand.stratified, random, contacts=cases.contacts(16))
        yield compared(
            "16-group SEIR, Euler", loop, "4x", 1000, (ours(cases.stratified(16), "I[1]", "euler"), 2048), (other, 512)
        )
        yield compared(
            "SIR, `ssa`",
            "rebop",
            "3x",
            188_000,
            (ours(sdec.parse(cases.SIR), "R", "ssa"), 256),
            (peers.rebop_sir(), 64),
        )
        yield compared("SEIAR, Euler", "pyito", "20x", 1000, euler, (peers.pyito_seiar(), 2048))
        yield compared("SEIAR, Euler", "diffrax", "20x", 1000, euler, (peers.diffrax_seiar(), 2048))


def floor() -> Iterator[list[str]]:
    yield ["SEIAR", "ns"]
    models = {"with noise": cases.SEIAR + cases.NOISE, "with no random numbers": cases.SEIAR}
    found = race(*((ours(sdec.parse(text), "I", "euler"), 16384) for text in models.values()))
    yield from ([name, f"{1e6 * seconds:.1f}"] for name, (seconds, _) in zip(models, found, strict=True))


def time_to_error() -> Iterator[list[str]]:
    """On geometric Brownian motion, with the step halved until the root mean square error is small enough."""
    yield ["strong error", "Euler's steps", "Milstein's steps", "Euler's time over Milstein's"]
    model = sdec.parse(GBM)

    def steps_for(error: float, method: str) -> int:
        for steps in 2 ** np.arange(2, 24):
            run = model.simulate(1, 1 / steps, 1, 1024, 1, method, progress=False)
            if np.sqrt(np.mean((run["X"][:, -1] - np.exp(0.68 + 0.8 * run["W"][:, -1])) ** 2)) < error:
                break
        return int(steps)

    for error in (0.1, 0.01):
        counts = {method: steps_for(error, method) for method in ("euler", "milstein")}
        (slow, _), (fast, _) = race(*((ours(model, "X", m, t_end=1, dt=1 / n), 2**26 // n) for m, n in counts.items()))
        yield [f"{error:g}", *(f"{n:,}" for n in counts.values()), f"{slow / fast:.0f}x"]


def strata() -> Iterator[list[str]]:
    yield ["groups", "ns for a step", "ns for each entry of the matrix"]
    sizes = {16: 1000, 50: 400, 500: 20}
    found = race(*((ours(cases.stratified(n), "I[1]", "euler", t_end=0.05 * k), 256) for n, k in sizes.items()))
    for (n, steps), (seconds, _) in zip(sizes.items(), found, strict=True):
        yield [str(n), f"{1e9 * seconds / steps:,.0f}", f"{1e9 * seconds / steps / n**2:.2f}"]
