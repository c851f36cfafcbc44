"""Solves the noise-free model."""

from collections.abc import Callable
from functools import cache

import numpy as np

from sdec.runtime.compiling import scalar_object_code
from sdec.runtime.job import counts_by_interval
from sdec.runtime.machine import link
from sdec.runtime.ode.integration import integrate
from sdec.runtime.ode.memory import FAILURE_TIME
from sdec.runtime.ode.solving import CompiledModel, Equations, solve
from sdec.standalone.driver import (
    BuiltModel,
    Result,
    Settings,
    check_counts,
    result_of,
    schedule_in,
    set_values,
    warn_of,
)


@cache
def _address(function: Callable[..., None]) -> int:
    return link(scalar_object_code(function))


def run_model(
    model: BuiltModel,
    model_kernel: Callable[..., None],
    paths: int = 1,
    seed: int | None = None,
    values: Settings | None = None,
    threads: int | None = None,
    first_path: int = 0,
) -> Result:
    """The times under "t", and for each name an array with a row for each path. All paths are the same."""
    check_counts(paths, threads, first_path)
    arguments, start = set_values(model, values or {})
    fields: BuiltModel = {
        name: np.array(x, dtype=float) if isinstance(x, list) else x for name, x in model["equations"].items()
    }
    compiled = CompiledModel(_address(model_kernel), Equations(**fields), has_jacobian=True)
    problem = schedule_in(model), arguments[None], start[None], model["policy"], np.array(model["lags"])
    found = solve(_address(integrate), lambda _: compiled, *problem)
    if (time := found.reports["failure"][0, FAILURE_TIME]) < np.inf:
        warn_of(f"the solution failed at t = {time:g}, and is NaN from then on; `sdec run` names the cause")
    if found.reports["hits"].any():
        warn_of(f"the model took compartments below 0, under the policy {model['negative']!r}")
    out = found.out.transpose(1, 2, 0)
    counts_by_interval(out, range(*model["counts"]))
    return result_of(model, np.repeat(out, paths, axis=2))
