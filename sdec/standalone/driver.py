"""Running the model, from Python and from the command line."""

import argparse
import csv
import ctypes
import secrets
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sdec.runtime.files import replacing
from sdec.runtime.job import Job
from sdec.runtime.schedule import Schedule, Signal
from sdec.runtime.threads import available_cores, run_paths


def job_for(model: Mapping[str, Any], seed: int, values: Mapping[str, float]) -> Job:
    arrays = {"arguments": np.array(model["arguments"]), "start": np.array(model["start"])}
    for name, value in values.items():
        if name not in model["settable"]:
            raise ValueError(f"`{name}` is fixed in this file; these can be set: {', '.join(model['settable'])}")
        array, place, low, high, is_whole = model["settable"][name]
        if not low <= value <= high or not np.isfinite(value) or (is_whole and value != round(value)):
            raise ValueError(f"`{name}` must be a {'whole ' * is_whole}number in [{low:g}, {high:g}]")
        arrays[array][place] = value
    signals = tuple(Signal(np.array(times), np.array(rows), linear) for times, rows, linear in model["inputs"])
    timing = np.array(model["outputs"]), np.array(model["breaks"]), np.reshape(model["events"], (-1, 2)), signals
    schedule = Schedule(model["t_start"], model["t_end"], model["step"], *timing)
    state, book, counts = (range(*model[rows]) for rows in ("state", "book", "counts"))
    places = state, book, range(0), model["streams"], model["flags"], counts
    return Job("", arrays["arguments"], arrays["start"], schedule, seed, *places)


def run_model(
    model: Mapping[str, Any],
    compiled: Any,
    paths: int = 1,
    seed: int | None = None,
    values: Mapping[str, float] | None = None,
    threads: int | None = None,
    first_path: int = 0,
) -> dict[str, np.ndarray]:
    """The times under "t", and for each name an array with a row for each path."""
    if paths < 1 or first_path < 0 or (threads or 1) < 1:
        raise ValueError("`paths` and `threads` must be positive, and `first_path` must not be negative")
    job = job_for(model, secrets.randbits(53) if seed is None else seed, values or {})
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(compiled.address)
    out, ledger = run_paths(job, function, first_path, paths, threads or available_cores())
    troubles = {
        f"{len(ledger.failures)} paths failed, and are NaN from then on": len(ledger.failures),
        f"steps took compartments below 0, under the policy {model['negative']!r}": ledger.hits.any(),
        "a rate went negative, or did not vanish with its compartment": ledger.flags.any(),
    }
    for message in filter(troubles.get, troubles):
        warnings.warn(message, stacklevel=2)
    return {"t": job.schedule.outputs, **{name: out[:, k].T for k, name in enumerate(model["names"])}}


def save_csv(result: Mapping[str, np.ndarray], path: Path) -> None:
    times, *columns = result.values()
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["path", *result])
        for number, rows in enumerate(zip(*columns, strict=True)):
            writer.writerows([number, *row] for row in np.column_stack([times, *rows]).tolist())


def command_line(simulate: Callable[..., dict[str, np.ndarray]]) -> None:
    parser = argparse.ArgumentParser(description="Simulates one model. Built by sdec.")
    parser.add_argument("--paths", type=int, default=1)
    parser.add_argument("--seed", type=int, default=secrets.randbits(53))
    parser.add_argument("--threads", type=int)
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("-o", "--output", type=Path, help="a CSV file for every path")
    given = parser.parse_args()
    try:
        values = {name.strip(): float(value) for name, _, value in (item.partition("=") for item in given.set)}
        result = simulate(given.paths, given.seed, values, given.threads)
        if given.output:
            save_csv(result, given.output)
    except (ValueError, OSError, MemoryError) as problem:
        sys.exit(f"error: {problem}")
    print(f"{given.paths} paths, seed {given.seed}. Means at t = {result.pop('t')[-1]:g}:")
    for name, array in result.items():
        print(f"  {name}  {np.nanmean(array[:, -1]):.6g}")
