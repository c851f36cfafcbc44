"""`ode` beside libRoadRunner, on the loop that a calibration runs: set a value, solve, read the result."""

import itertools
import time
from collections.abc import Callable, Iterator

import numpy as np
import roadrunner

import sdec
from sdec.loading.models import from_text
from sdec.sbml.exporting import to_sbml

SEIRS = """param N = 1e6, beta = 0.5, sigma = 0.2, gamma = 0.1, omega = 0.01
compartment S = N - 10, E = 0, I = 10, R = 0
S -> E @ beta*S*I/N
E -> I @ sigma*E
I -> R @ gamma*I
R -> S @ omega*R
time 0 to 365
"""
MODELS = {
    "SEIRS": SEIRS,
    "SEIRS with a lockdown event": SEIRS + "when I > 50000: gamma = 0.2\nwhen I < 20000: gamma = 0.1",
    "SEIRS with a stiff exchange": SEIRS + "compartment A = 0\nR -> A @ 1e5*R\nA -> R @ 1e6*A",
}
TURNS, CALLS = 15, 50

Solver = Callable[[float], np.ndarray]


def solvers(text: str) -> tuple[Solver, Solver]:
    """Each gives I on every day, for a value of beta."""
    model, peer = sdec.parse(text), roadrunner.RoadRunner(to_sbml(from_text(text).system))
    peer.integrator.relative_tolerance = peer.integrator.absolute_tolerance = 1e-10
    peer.timeCourseSelections = ["I"]

    def ours(beta: float) -> np.ndarray:
        return model.with_values(beta=beta).simulate(every=1, method="ode", progress=False)["I"][0]

    def theirs(beta: float) -> np.ndarray:
        peer.reset()
        peer["beta"], peer["gamma"] = beta, 0.1
        return peer.simulate(0, 365, 366)[:, 0]

    return ours, theirs


def against_roadrunner() -> Iterator[list[str]]:
    yield ["model", "sdec, ms", "libRoadRunner, ms", "ratio", "largest difference"]
    betas = (0.4 + 1e-5 * k for k in itertools.count())
    for name, text in MODELS.items():
        both = solvers(text)
        ours, theirs = (solver(0.5) for solver in both)
        difference = np.abs(ours - theirs).max() / theirs.max()
        assert difference < 1e-5, f"{name} disagrees with libRoadRunner"
        seconds = np.empty((TURNS, 2))
        for turn, k in np.ndindex(seconds.shape):
            started = time.perf_counter()
            for beta in itertools.islice(betas, CALLS):
                both[k](beta)
            seconds[turn, k] = (time.perf_counter() - started) / CALLS
        mine, other = seconds.min(axis=0)
        yield [name, f"{1e3 * mine:.2f}", f"{1e3 * other:.2f}", f"{other / mine:.1f}x", f"{difference:.0e}"]
