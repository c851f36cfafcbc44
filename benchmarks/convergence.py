"""Measures each scheme's strong and weak order, and draws docs/img/convergence.png.

python benchmarks/convergence.py docs/img/convergence.png
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import expm

import sdec

GBM = "compartment X = 1\nstate W = 0\nwiener B\ndX = X*dt + 0.8*X*dB\ndW = dB"
CROWDED = "compartment X = 4\nwiener B\ndX = X*(1 - X)*dt + 0.4*X*dB"
CHAIN = "compartment X = 0, Y = 200\n-> Y @ 40\nY -> X @ Y\nX -> @ X"
LOGISTIC = "compartment X = 0.2\nwiener B\ndX = X*(1 - X)*dt + X*(1 - X)*dB"
BIRTHS = "compartment X = 100\nX -> 2 X @ 2*X\nX -> @ 2*X"


class Mean(NamedTuple):
    """A mean at t = 1 that has a closed form, and the millions of paths that show a scheme's error in it."""

    text: str
    quantity: str
    exact: float
    millions: int = 8


# By Itô's formula, the mean of 1/X follows a linear equation.
RECIPROCAL = Mean(CROWDED, "1/X", 1 / 0.84 + (0.25 - 1 / 0.84) * np.exp(-0.84), 1)
# By Cameron and Martin's formula, cited from memory.
AREA = Mean("state X = 0, Y = 0\nwiener U, V\ndX = dU\ndY = X*dV", "cos(2*Y)", np.cosh(2) ** -0.5)
# The mean of W*exp(W - t/2) is t.
JUMPS = Mean("state Y = 0, W = 0\nwiener B\ndW = dB\npoisson N @ exp(W - t/2)\ndY = (W - t)*dN", "Y", 0)


def against_exact(method: str, step: float) -> float:
    """The root mean square error, against the exact solution on the same Brownian path."""
    run = sdec.parse(GBM).simulate(1, step, 1, 10_000, 1, method)
    return float(np.sqrt(np.mean((run["X"][:, -1] - np.exp(1 - 0.32 + 0.8 * run["W"][:, -1])) ** 2)))


def against_half(model: Callable[[], sdec.Model], method: str, step: float) -> float:
    """The root mean square change when the step is halved on the same Brownian path."""
    run = model().simulate(1, step, 1, 4000, 1, method, negative="allow", check_step=True)
    return float(np.linalg.norm([error.pathwise for error in run.step_check.errors.values()]))


def final_mean(case: Mean, method: str, step: float) -> float:
    model, million = sdec.parse(case.text), 10**6
    runs = (model.simulate(1, step, 1, million, 1, method, first_path=k * million) for k in range(case.millions))
    return abs(float(np.mean([run[case.quantity][:, -1].mean() for run in runs])) - case.exact)


def chain_mean(method: str, step: float) -> float:
    exact = (expm(np.array([[0, 0, 0], [40, -1, 0], [0, 1, -1]])) @ [1, 200, 0])[2]
    return abs(sdec.parse(CHAIN).simulate(1, step, 1, 40_000, 1, method)["X"][:, -1].mean() - exact)


@dataclass(frozen=True)
class Study:
    kind: str
    name: str
    claim: float
    error: Callable[[float], float]
    powers: range  # the steps are 2 to the minus these

    def measure(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The steps, the errors, and the slope between their logarithms."""
        steps = 2.0 ** -np.array(self.powers)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sdec.RunWarning)
            errors = np.array([self.error(step) for step in steps])
        return steps, errors, float(np.polyfit(np.log(steps), np.log(errors), 1)[0])


def _halving(method: str, name: str, claim: float, model: Callable[[], sdec.Model]) -> Study:
    return Study("strong", f"{method}, {name}", claim, partial(against_half, model, method), range(4, 9))


STUDIES = (
    Study("strong", "euler, exact solution", 0.5, partial(against_exact, "euler"), range(5, 10)),
    Study("strong", "milstein, exact solution", 1, partial(against_exact, "milstein"), range(5, 10)),
    _halving("milstein", "two_group", 1, lambda: sdec.load("two_group").with_values(sigma1=2, sigma2=2)),
    _halving("milstein", "reservoir", 1, lambda: sdec.load("reservoir")),
    _halving("euler", "reservoir", 0.5, lambda: sdec.load("reservoir")),
    _halving("log", "logistic", 0.5, lambda: sdec.parse(LOGISTIC)),
    Study("strong", "implicit, exact solution", 0.5, partial(against_exact, "implicit"), range(6, 11)),
    _halving("weak2", "reservoir", 0.5, lambda: sdec.load("reservoir")),
    _halving("cle", "birth and death", 0.5, lambda: sdec.parse(BIRTHS)),
    *(Study("weak", m, 1, partial(final_mean, RECIPROCAL, m), range(4, 8)) for m in ("euler", "milstein", "log")),
    Study("weak", "implicit", 1, partial(final_mean, RECIPROCAL, "implicit"), range(4, 8)),
    Study("weak", "weak2, not commuting", 2, partial(final_mean, AREA, "weak2"), range(1, 4)),
    Study("weak", "weak2, jumps", 2, partial(final_mean, JUMPS, "weak2"), range(1, 4)),
    *(Study("weak", m, 1, partial(chain_mean, m), range(3, 7)) for m in ("cle", "tau")),
)


def main(path: str) -> None:
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    panels = dict(zip(("strong", "weak"), figure.subplots(1, 2), strict=True))
    print("| error | scheme and case | claimed | measured |\n| --- | --- | --- | --- |")
    for study in STUDIES:
        steps, errors, order = study.measure()
        print(f"| {study.kind} | {study.name} | {study.claim:g} | {order:.2f} |")
        panels[study.kind].loglog(steps, errors, "o-", markersize=4, label=f"{study.name}: {order:.2f}")
    for kind, axes in panels.items():
        axes.set(xlabel="step", ylabel="error", title=f"{kind.capitalize()} error, and its slope")
        axes.set_xscale("log", base=2)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False, fontsize=9)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1])
