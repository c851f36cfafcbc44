"""Figures of runs."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from sdec.api.run import Run
from sdec.data.outcomes import kept_paths
from sdec.dsl.diagnostics import Error, printable
from sdec.runtime.statistics import Paths
from sdec.simulation.execution import execute
from sdec.simulation.planning import Request, plan
from sdec.support.files import PathLike, check_writable, writing

FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
BLUE, INK = "#2a6fb0", "#222222"
PLAIN: dict[str, Any] = {"parse_math": False}  # users' text is not mathematics
_MOST_PANELS, _MOST_LABELLED = 16, 8


def check_can_plot(path: PathLike) -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise Error(f"the ending of {path} names no kind of picture: use {', '.join(FORMATS)}")
    check_writable(path)


def new_figure(size: tuple[float, float], on_screen: bool) -> Figure:
    """A figure that is only saved needs no display, and leaves nothing open in pyplot."""
    if not on_screen:
        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def finished(figure: Figure, path: PathLike | None) -> Figure:
    if path is not None:
        check_can_plot(path)
        with writing(path) as temporary:
            figure.savefig(temporary, dpi=130, format=Path(path).suffix[1:].lower())
    return figure


def panel_grid(panels: int) -> tuple[int, int]:
    """How many go across, and how many down."""
    across = panels if panels <= 3 else 2 if panels == 4 else 3 if panels <= 9 else 4
    return across, math.ceil(panels / across)


def style(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    axes.margins(x=0)


def plot_run(run: Run, path: PathLike | None, names: str | Sequence[str] | None, log: bool) -> Figure:
    return finished(draw_run(run, names, log, on_screen=path is None), path)


def draw_run(run: Run, names: str | Sequence[str] | None = None, log: bool = False, on_screen: bool = False) -> Figure:
    every = [quantity.name for quantity in run._columns]
    shown = [names] if isinstance(names, str) else list(names or every[:_MOST_PANELS])
    across, down = panel_grid(len(shown))
    figure = new_figure((max(6.4, 3.7 * across), 2.6 * down + 1.2), on_screen)
    reference = _noise_free(run)
    for k, name in enumerate(shown):
        axes = figure.add_subplot(down, across, k + 1)
        _panel(axes, run, reference, name)
        axes.set_yscale("log" if log else "linear")
        axes.set_xlabel("t" if k + across >= len(shown) else "")
    omitted = f" (the first {len(shown)} of {len(every)} variables)" if not names and len(every) > len(shown) else ""
    figure.suptitle(f"{printable(run.model.title or run.model.name)}\n{_caption(run)}{omitted}", fontsize=11, **PLAIN)
    handles = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if len(handles) > 1:
        legend = figure.legend(
            handles.values(), handles, loc="outside lower center", ncols=min(len(handles), 6), frameon=False
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _caption(run: Run) -> str:
    if run.method == "ode":
        return "noise-free"
    failed = f", {len(run.failures):,} failed" if run.failures else ""
    return f"{run.paths:,} path{'s' * (run.paths > 1)}{failed}, {run.method}, seed {run.seed}"


def _noise_free(run: Run) -> Run | None:
    if run.method == "ode":
        return None
    request = Request(
        t_end=run.t[-1], every=run.t[1] - run.t[0], method="ode", negative=run.negative.replace("error", "clip")
    )
    return execute(plan(run.model._recipe, request), threads=1)


def _panel(axes: Any, run: Run, reference: Run | None, name: str) -> None:
    quantity = next((q for q in run._columns if q.name == name), None)
    first = int(bool(quantity and quantity.kind == "count"))  # no interval ends at the start
    samples, shape = run._find(name)
    smooth = kept_paths(reference._find(name)[0])[:, :, 0] if reference else None
    size, title = math.prod(shape), name
    if size > _MOST_LABELLED and isinstance(samples, Paths):
        samples, size, title = Paths(samples.array.sum(axis=1, keepdims=True)), 1, f"{name}, summed over strata"
        smooth = None if smooth is None else smooth.sum(axis=1, keepdims=True)
    many = run.paths > 1 and run.method != "ode"
    t, median = run.t[first:], samples.quantile(0.5).value[first:]
    bands = [
        (q, samples.quantile(q).value[first:], samples.quantile(1 - q).value[first:]) for q in (0.05, 0.25) if many
    ]
    labels = [f" {entry[len(name) + 1 : -1]}" for entry in quantity.entry_names()] if quantity else [""] * size
    for k in range(size):
        colour = (
            BLUE
            if size == 1
            else matplotlib.colormaps["tab10"](k)
            if size <= _MOST_LABELLED
            else matplotlib.colormaps["viridis"](k / size)
        )
        label = ("median" if many else "path") if size == 1 else printable(labels[k]) * (size <= _MOST_LABELLED)
        axes.plot(t, median[:, k], color=colour, linewidth=1.6, label=label)
        for q, low, high in bands[: 2 if size == 1 else int(size <= _MOST_LABELLED)]:
            label = f"{1 - 2 * q:.0%} of paths" * (k == 0)
            axes.fill_between(t, low[:, k], high[:, k], color=colour, alpha=0.1 + q, linewidth=0, label=label)
        if reference and smooth is not None and size <= _MOST_LABELLED:
            axes.plot(reference.t[first:], smooth[first:, k], "--", color=INK, linewidth=1, label="noise-free")
    description = f": {quantity.description}" if quantity and quantity.description else ""
    axes.set_title(
        textwrap.shorten(printable(title + description), 48, placeholder="..."), loc="left", fontsize=10, **PLAIN
    )
    style(axes)
