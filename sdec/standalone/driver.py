"""What running the model takes under any method: its values, its times, and the command line."""

import argparse
import csv
import secrets
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sdec.runtime.files import check_replaceable, is_same_file, replacing
from sdec.runtime.job import RunHalted
from sdec.runtime.schedule import Schedule, Signal

BuiltModel = Mapping[str, Any]  # plain data, which `building` writes into the file
Settings = Mapping[str, float]
Result = dict[str, np.ndarray]


def check_counts(paths: int, threads: int | None, first_path: int) -> None:
    if paths < 1 or first_path < 0 or (threads or 1) < 1:
        raise ValueError("`paths` and `threads` must be positive, and `first_path` must not be negative")


def set_values(model: BuiltModel, values: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The kernel's arguments, and its start."""
    arrays = {"arguments": np.array(model["arguments"]), "start": np.array(model["start"])}
    for name, value in values.items():
        if name not in model["settable"]:
            raise ValueError(f"`{name}` is fixed in this file; these can be set: {', '.join(model['settable'])}")
        array, place, low, high, is_whole = model["settable"][name]
        if not low <= value <= high or not np.isfinite(value) or (is_whole and value != round(value)):
            raise ValueError(f"`{name}` must be a {'whole number' if is_whole else 'number'} in [{low:g}, {high:g}]")
        arrays[array][place] = value
    return arrays["arguments"], arrays["start"]


def schedule_in(model: BuiltModel) -> Schedule:
    return Schedule(
        model["t_start"],
        model["t_end"],
        model["step"],
        outputs=np.array(model["outputs"]),
        breaks=np.array(model["breaks"]),
        events=np.reshape(model["events"], (-1, 2)),
        signals=tuple(Signal(np.array(times), np.array(rows), linear) for times, rows, linear in model["inputs"]),
    )


def warn_of(message: str) -> None:
    """From the line that called `simulate`."""
    warnings.warn(message, stacklevel=3)


def result_of(model: BuiltModel, out: np.ndarray) -> Result:
    return {"t": np.array(model["outputs"]), **{name: out[:, k].T for k, name in enumerate(model["names"])}}


def save_csv(result: Result, path: Path) -> None:
    times, *columns = result.values()
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["path", *result])
        for number, rows in enumerate(zip(*columns, strict=True)):
            writer.writerows([number, *row] for row in np.column_stack([times, *rows]).tolist())


def command_line(simulate: Callable[..., Result]) -> None:
    parser = argparse.ArgumentParser(description="Simulates one model. Built by sdec.")
    parser.add_argument("--paths", type=int, default=1)
    parser.add_argument("--seed", type=int, default=secrets.randbits(53))
    parser.add_argument("--threads", type=int)
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("-o", "--output", type=Path, help="a CSV file for every path")
    given = parser.parse_args()
    try:
        values = {name.strip(): float(value) for name, _, value in (item.partition("=") for item in given.set)}
        if given.output:
            if is_same_file(given.output, Path(__file__)):
                raise ValueError(f"{given.output} is this simulator, which would be lost")
            check_replaceable(given.output)
        result = simulate(given.paths, given.seed, values, given.threads)
        if given.output:
            save_csv(result, given.output)
    except (ValueError, OSError, MemoryError, RunHalted) as problem:
        sys.exit(f"error: {problem}")
    print(f"{given.paths} paths, seed {given.seed}. Means at t = {result.pop('t')[-1]:g}:")
    for name, array in result.items():
        print(f"  {name}  {np.nanmean(array[:, -1]):.6g}")
