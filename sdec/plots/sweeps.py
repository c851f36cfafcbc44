"""Figures of sweeps."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sdec.data.sweep import SweepTable
from sdec.dsl.diagnostics import Error, printable
from sdec.plots.figures import BLUE, INK, PLAIN, finished, new_figure, panel_grid, style
from sdec.support.files import PathLike

_LEVELS = {"r0": 1.0, "threshold": 1.0, "growth_rate": 0.0, "bound": 0.0}
_TITLES = {"r0": "R0", "threshold": "stochastic threshold", "growth_rate": "growth rate", "bound": "global bound"}
_MOST_PANELS = 9


def plot_sweep(sweep: SweepTable, path: PathLike | None, names: str | Sequence[str] | None) -> Figure:
    measured = [name for name in list(sweep.columns)[sweep.given :] if not name.endswith(("_stderr", "_sd"))]
    shown = [names] if isinstance(names, str) else names or measured
    shown = [name for name in shown if sweep[name].dtype == float and np.isfinite(sweep[name]).any()][:_MOST_PANELS]
    if not shown:
        raise Error("the sweep measured no number, so there is nothing to plot")
    varied = [name for name in sweep.over if np.ptp(sweep[name])]
    is_map = len(varied) == 2 and _is_grid(*(sweep[name] for name in varied))
    across, down = panel_grid(len(shown))
    figure = new_figure((max(6.4, 4.4 * across), 3.2 * down + 0.8), path is None)
    for k, name in enumerate(shown):
        axes = figure.add_subplot(down, across, k + 1)
        (_map if is_map else _curve)(axes, sweep, varied, name)
        axes.set_title(_TITLES.get(name, printable(name)), loc="left", fontsize=10, **PLAIN)
    figure.suptitle(printable(sweep.title), fontsize=11, **PLAIN)
    if is_map and (contours := _contours(sweep)):
        handles = [Line2D([], [], color="crimson", linestyle=dashes) for dashes in contours.values()]
        labels = [f"{_TITLES[name]} = {_LEVELS[name]:g}" for name in contours]
        figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    return finished(figure, path)


def _is_grid(x: np.ndarray, y: np.ndarray) -> bool:
    return len(set(zip(x, y, strict=True))) == len(x) == len(set(x)) * len(set(y))


def _scale(values: np.ndarray) -> str:
    """Logarithmic for values that were spaced so."""
    steps = np.diff(np.log(np.unique(values))) if values.min() > 0 else []
    return "log" if len(steps) > 1 and np.allclose(steps, steps[0], rtol=0.05) and sum(steps) > 2 else "linear"


def _curve(axes: Axes, sweep: SweepTable, varied: list[str], name: str) -> None:
    """Over the one name that varies, or else over the rows."""
    x = sweep[varied[0]] if len(varied) == 1 else np.arange(1.0, len(sweep) + 1)
    order = np.argsort(x, kind="stable")
    x, y = x[order], sweep[name][order]
    axes.plot(x, y, "o-", color=BLUE, markersize=3)
    if (error := sweep.columns.get(f"{name}_stderr")) is not None:
        axes.fill_between(x, y - 2 * error[order], y + 2 * error[order], color=BLUE, alpha=0.2, linewidth=0)
    if name in _LEVELS:
        axes.axhline(_LEVELS[name], color=INK, linestyle="--", linewidth=1)
    axes.set_xscale(_scale(x))
    axes.set_xlabel(varied[0] if len(varied) == 1 else "row", **PLAIN)
    style(axes)


def _contours(sweep: SweepTable) -> dict[str, Literal["solid", "dashed"]]:
    """The measures whose critical level is crossed, each with its dashes."""

    def is_crossed(name: str) -> bool:
        return name in sweep.columns and all((sign * (sweep[name] - _LEVELS[name]) > 0).any() for sign in (1, -1))

    contours: dict[str, Literal["solid", "dashed"]] = {}
    if noisy := next(filter(is_crossed, ("threshold", "growth_rate")), None):
        contours[noisy] = "solid"
    if is_crossed("r0"):
        contours["r0"] = "dashed"
    return contours


def _map(axes: Axes, sweep: SweepTable, varied: list[str], name: str) -> None:
    (xs, across), (ys, down) = (np.unique(sweep[axis], return_inverse=True) for axis in varied)

    def heights(column: str) -> np.ndarray:
        grid = np.empty((len(ys), len(xs)))
        grid[down, across] = sweep[column]
        return grid

    axes.figure.colorbar(axes.pcolormesh(xs, ys, heights(name), shading="nearest", cmap="Blues", rasterized=True))
    for measure, dashes in _contours(sweep).items():
        axes.contour(xs, ys, heights(measure), [_LEVELS[measure]], colors="crimson", linestyles=dashes)
    axes.set(xscale=_scale(xs), yscale=_scale(ys), xlim=xs[[0, -1]], ylim=ys[[0, -1]])
    axes.set_xlabel(varied[0], **PLAIN)
    axes.set_ylabel(varied[1], **PLAIN)
