"""What all figures share: their look, and how they are saved."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdec.dsl.diagnostics import Error
from sdec.support.files import PathLike, check_not_read, check_writable, writing

FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
BLUE, INK = "#2a6fb0", "#222222"
PLAIN: dict[str, Any] = {"parse_math": False}  # users' text is not mathematics


def check_can_plot(path: PathLike, inputs: Sequence[PathLike] = ()) -> None:
    """Before the work. None of the `inputs` may be overwritten."""
    if Path(path).suffix.lower() not in FORMATS:
        raise Error(f"the ending of {path} names no kind of picture: use {', '.join(FORMATS)}")
    check_not_read([path], inputs)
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
    across = panels if panels <= 3 else min(4, math.ceil(math.sqrt(panels)))
    return across, math.ceil(panels / across)


def style(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    axes.margins(x=0)
