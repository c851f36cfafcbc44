"""What the examples share: their options, and a figure that sets several runs side by side."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import sdec


def options(description: str, paths: int, **more: str) -> argparse.Namespace:
    """`more` names required arguments, each with its help."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, text in more.items():
        parser.add_argument(name, type=Path, help=text)
    parser.add_argument("--paths", type=int, default=paths, help="how many paths in each run")
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for figures and tables")
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    return given


def compare(runs: dict[str, sdec.Run], names: list[str], path: Path, scale: str = "linear") -> None:
    """A panel for each name, with each run's median and the band that holds half of its paths."""
    across = min(len(names), 3)
    down = -(-len(names) // across)
    figure = Figure(figsize=(max(6.5, 3.7 * across), 2.7 * down + 0.8), layout="constrained")
    for k, name in enumerate(names):
        axes = figure.add_subplot(down, across, k + 1, title=name, xlabel="t", yscale=scale)
        for label, run in runs.items():
            low, median, high = (run.quantile(name, level).value for level in (0.25, 0.5, 0.75))
            (line,) = axes.plot(run.t, median, "--" if run.method == "ode" else "-", label=label)
            axes.fill_between(run.t, low, high, color=line.get_color(), alpha=0.18, linewidth=0)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=90)
    print(f"wrote {path}")
