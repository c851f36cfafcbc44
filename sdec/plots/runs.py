"""Figures of runs."""

import math
import textwrap
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from sdec.data.instance import ModelInstance
from sdec.data.outcomes import kept_paths
from sdec.data.run import RunRecord
from sdec.dsl.diagnostics import printable
from sdec.plots.figures import BLUE, INK, PLAIN, finished, new_figure, panel_grid, style
from sdec.runtime.statistics import Paths
from sdec.simulation import series
from sdec.simulation.execution import execute
from sdec.simulation.planning import Request, plan_run
from sdec.support.arguments import as_list
from sdec.support.files import PathLike

_MOST_PANELS, _MOST_LABELLED = 16, 8
_WIDE_BAND, _NARROW_BAND = 0.05, 0.25  # the share of paths below each


def plot_run(
    run: RunRecord, instance: ModelInstance, path: PathLike | None, names: str | Sequence[str] | None, log: bool
) -> Figure:
    return finished(draw_run(run, instance, names, log, on_screen=path is None), path)


def draw_run(
    run: RunRecord,
    instance: ModelInstance,
    names: str | Sequence[str] | None = None,
    log: bool = False,
    on_screen: bool = False,
) -> Figure:
    every = [quantity.name for quantity in run.columns if quantity.kind != "delayed"]
    shown = as_list(names or every[:_MOST_PANELS])
    across, down = panel_grid(len(shown))
    figure = new_figure((max(6.4, 3.7 * across), 2.6 * down + 1.2), on_screen)
    reference = _noise_free(run, instance)
    for k, name in enumerate(shown):
        axes = figure.add_subplot(down, across, k + 1)
        _panel(axes, run, reference, instance, name)
        axes.set_yscale("log" if log else "linear")
        if run.first_date:
            locator = AutoDateLocator(minticks=3, maxticks=7)
            axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        elif k + across >= len(shown):
            axes.set_xlabel("t")
    omitted = f" (the first {len(shown)} of {len(every)} variables)" if not names and len(every) > len(shown) else ""
    figure.suptitle(f"{printable(instance.title)}\n{_caption(run)}{omitted}", fontsize=11, **PLAIN)
    _legend(figure)
    return figure


def _legend(figure: Figure) -> None:
    handles = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles[label] = handle
    if len(handles) > 1:
        columns = min(len(handles), 6)
        legend = figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)


def _caption(run: RunRecord) -> str:
    settings = run.settings
    if not run.is_random:
        return "noise-free"
    paths = "1 path" if settings.paths == 1 else f"{settings.paths:,} paths"
    failed = f", {len(run.failures):,} failed" if run.failures else ""
    return f"{paths}{failed}, {settings.method}, seed {settings.seed}"


def _noise_free(run: RunRecord, instance: ModelInstance) -> RunRecord | None:
    """None where each path draws its own values, since no one curve is then without noise."""
    if run.settings.method == "ode" or run.is_drawn:
        return None
    negative = "allow" if run.settings.negative == "allow" else "clip"
    request = Request(t_end=run.t[-1], every=run.t[1] - run.t[0], method="ode", negative=negative)
    return execute(plan_run(instance, request), threads=1)


def _along_axis(run: RunRecord) -> np.ndarray:
    return run.t if run.dates is None else run.dates


def _colour(k: int, curves: int) -> ColorType:
    if curves == 1:
        return BLUE
    if curves <= _MOST_LABELLED:
        return matplotlib.colormaps["tab10"](k)
    return matplotlib.colormaps["viridis"](k / curves)


def _bands(run: RunRecord, curves: int) -> tuple[float, ...]:
    if not run.is_ensemble or curves > _MOST_LABELLED:
        return ()
    return (_WIDE_BAND, _NARROW_BAND) if curves == 1 else (_WIDE_BAND,)


def _panel(axes: Axes, run: RunRecord, reference: RunRecord | None, instance: ModelInstance, name: str) -> None:
    quantity = next((q for q in run.columns if q.name == name), None)
    first = 1 if quantity and quantity.kind == "count" else 0  # no interval ends at the start
    samples, shape = series.find(run, instance, name)
    smooth = kept_paths(series.find(reference, instance, name).samples)[:, :, 0] if reference else None
    curves, title = math.prod(shape), name
    if curves > _MOST_LABELLED and isinstance(samples, Paths):
        samples, curves, title = Paths(samples.array.sum(axis=1, keepdims=True)), 1, f"{name}, summed over strata"
        smooth = None if smooth is None else smooth.sum(axis=1, keepdims=True)
    if curves == 1:
        labels = ["median" if run.is_ensemble else "path"]
    elif quantity and curves <= _MOST_LABELLED:
        labels = [printable(f" {entry[len(name) + 1 : -1]}") for entry in quantity.entry_names()]
    else:
        labels = [""] * curves
    t, median = _along_axis(run)[first:], samples.quantile(0.5).value[first:]
    bands = [(q, samples.quantile(q).value[first:], samples.quantile(1 - q).value[first:]) for q in _bands(run, curves)]
    for k in range(curves):
        colour = _colour(k, curves)
        axes.plot(t, median[:, k], color=colour, linewidth=1.6, label=labels[k])
        for q, low, high in bands:
            label = f"{1 - 2 * q:.0%} of paths" if k == 0 else ""
            axes.fill_between(t, low[:, k], high[:, k], color=colour, alpha=0.1 + q, linewidth=0, label=label)
        if reference and smooth is not None and curves <= _MOST_LABELLED:
            axes.plot(
                _along_axis(reference)[first:], smooth[first:, k], "--", color=INK, linewidth=1, label="noise-free"
            )
    if quantity and quantity.description:
        title += f": {quantity.description}"
    axes.set_title(textwrap.shorten(printable(title), 48, placeholder="..."), loc="left", fontsize=10, **PLAIN)
    style(axes)
