"""Measures each scheme's error in one mean against its time, and draws docs/img/efficiency.png.

python benchmarks/efficiency.py docs/img/efficiency.png
"""

import sys
import warnings
from functools import partial

import cases
import numpy as np
from any_release import QUIET, best_seconds
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.linalg import expm

import sdec

END = 30
SEIAR = sdec.parse(cases.SEIAR + cases.NOISE)
EARLY = sdec.parse("compartment E = 500, I = 500\n-> E @ 0.3*I\nE -> I @ 0.2*E\nI -> @ 0.15*I")
EARLY_MEAN = (expm(END * np.array([[-0.2, 0.3], [0.2, -0.15]])) @ [500, 500])[1]
_FIRST_ORDER = (30, 120, 480, 1920, 7680)


def microseconds(model: sdec.Model, method: str, steps: int) -> float:
    paths = max(1024, 2**21 // steps)
    (seconds,) = best_seconds(partial(model.simulate, END, END / steps, END, paths, method=method, **QUIET))
    return 1e6 * seconds / paths


def seiar_error(method: str, steps: int) -> tuple[float, float]:
    """The relative bias and its standard error, from halving the step on the same Brownian paths."""
    batches = range(100 if method == "weak2" else 1)
    runs = [SEIAR.simulate(END, END / steps, END, 10_000, seed, method, check_step=True) for seed in batches]
    errors, mean = [run.step_check.errors["I"] for run in runs], runs[0].mean("I").value[-1]
    stderr = errors[0].bias_stderr / np.sqrt(len(errors))
    return abs(np.mean([error.bias for error in errors])) / mean, stderr / mean


def early_error(method: str, steps: int) -> tuple[float, float]:
    """The relative bias and its standard error, against the exact mean of a linear model."""
    found = EARLY.simulate(END, END / steps, END, 200_000, 1, method).mean("I")[-1]
    return abs(found.value / EARLY_MEAN - 1), found.stderr / EARLY_MEAN


def _curve(axes: Axes, model: sdec.Model, error, method: str, counts: tuple[int, ...]) -> None:
    biases, stderrs = np.transpose([error(method, steps) for steps in counts])
    times = [microseconds(model, method, steps) for steps in counts]
    label = f"{method}, {counts[0]} to {counts[-1]:,} steps"
    axes.errorbar(times, biases, 2 * stderrs, fmt="o-", markersize=4, capsize=2, label=label)
    print(method, *(f"{steps}: {bias:.2g}" for steps, bias in zip(counts, biases, strict=True)), sep="  ")


def main(path: str) -> None:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for method in ("euler", "milstein", "log", "implicit"):
        _curve(left, SEIAR, seiar_error, method, _FIRST_ORDER)
    _curve(left, SEIAR, seiar_error, "weak2", (3, 5, 8, 12, 20))
    for method in ("cle", "tau"):
        _curve(right, EARLY, early_error, method, (15, 30, 60, 120, 240))
    right.axvline(microseconds(EARLY, "ssa", 2048), color="black", linestyle="--", label="ssa, which has no bias")
    for axes, title in ((left, "SEIAR with Wiener noise"), (right, "The start of an SEIR outbreak, in individuals")):
        axes.set(xscale="log", yscale="log", title=title, xlabel="microseconds for a path")
        axes.set_ylabel(f"relative bias in the mean of I at t = {END}")
        axes.legend(frameon=False, fontsize=9)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sdec.RunWarning)
    main(sys.argv[1])
