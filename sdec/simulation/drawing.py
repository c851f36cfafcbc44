"""Draws the parameters and initial values of each path. They follow from the seed and the path's number alone, so every
method starts from the same ones."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import stats

from sdec.compiler import draws, laws
from sdec.compiler.draws import Drawn, draws_in
from sdec.compiler.evaluate import Values, evaluate
from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.many_values import is_in_range
from sdec.compiler.system import Quantity
from sdec.compiler.values import reads, valued_in_order
from sdec.dsl.diagnostics import Error
from sdec.runtime.seeds import uniforms
from sdec.simulation.planning import Plan
from sdec.support.memory import check_fits

_NEARLY_NORMAL = 1e9  # a Poisson mean, above which SciPy may give no quantile


def _poisson(u: np.ndarray, mean: np.ndarray) -> np.ndarray:
    z = stats.norm.ppf(u)
    with_skew = np.round(mean + np.sqrt(mean) * z + (z**2 - 1) / 6)
    return np.where(mean > _NEARLY_NORMAL, with_skew, stats.poisson.ppf(u, np.minimum(mean, _NEARLY_NORMAL)))


def _binomial(u: np.ndarray, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    return stats.binom.ppf(u, np.floor(trials), chance) + trials % 1 * chance


_QUANTILES: dict[type, Callable[..., np.ndarray]] = {
    laws.uniform: lambda u, low, high: low + (high - low) * u,
    laws.exponential: lambda u, mean: -mean * np.log1p(-u),
    laws.bernoulli: lambda u, chance: 1.0 * (u < chance),
    laws.normal: lambda u, mean, sd: mean + sd * stats.norm.ppf(u),
    laws.lognormal: lambda u, mean, sd: np.exp(mean + sd * stats.norm.ppf(u)),
    draws.poisson: _poisson,
    draws.binomial: _binomial,
    draws.negbinomial: lambda u, mean, size: stats.nbinom.ppf(u, size, size / (size + mean)),
    draws.gamma: lambda u, shape, scale: scale * stats.gamma.ppf(u, shape),
    draws.beta: stats.beta.ppf,
}


@lru_cache(maxsize=1)
def drawn_values(plan: Plan) -> dict[str, np.ndarray]:
    """What is drawn, and all that follows from it, each with a last axis along the paths."""
    system, settings = plan.instance.system, plan.settings
    check_fits(8 * settings.paths * sum(q.size for q in system.recorded), "the values that are drawn for each path")
    paths, found = settings.first_path + np.arange(settings.paths), dict[str, np.ndarray]()
    for quantity in valued_in_order(system):
        if quantity.is_drawn or not found.keys().isdisjoint(reads(quantity)):
            values, table = {**plan.instance.values, **found}, np.empty((*quantity.shape, len(paths)))
            for position in quantity.positions():
                table[position] = _entry(
                    quantity.at(position), quantity.entry_name(position), values, settings.seed, paths
                )
            found[quantity.name] = table
            _check_range(quantity, {**values, quantity.name: table}, paths)
    return found


def _entry(expr: Expr, name: str, values: Values, seed: int, paths: np.ndarray) -> np.ndarray:
    known: dict[str, Any] = dict(values)
    while expr.has(Drawn):
        inner, use = draws_in(expr)[0], f"{name}#{len(known) - len(values)}"
        law = inner.args[0]
        if not np.all(evaluate(law.validity(), known)):
            raise Error(f"in some paths, the arguments of the `{law.func}` in `{name}` are out of range: {law.needs}")
        known[use] = _QUANTILES[law.func](uniforms(seed, use, paths), *(evaluate(arg, known) for arg in law.args))
        expr = expr.xreplace({inner: symbol(use)})
    return evaluate(expr, known)


def _check_range(quantity: Quantity, values: Values, paths: np.ndarray) -> None:
    wrong = np.flatnonzero(~is_in_range(quantity, values, True, len(paths)))
    if len(wrong):
        shown = "" if quantity.shape else f", where it is {values[quantity.name][wrong[0]]:.6g}"
        raise Error(
            f"`{quantity.name}` falls outside its range in {len(wrong):,} of {len(paths):,} paths, such as path "
            f"{paths[wrong[0]]}{shown}; choose a law that keeps it there, or bound the draw with `min` and `max`"
        )


def negative_draws(plan: Plan) -> Iterator[str]:
    """For a parameter that has no range, but is positive on average."""
    for quantity in plan.instance.system.drawn:
        is_negative = (drawn_values(plan)[quantity.name] < 0).reshape(quantity.size, -1).any(axis=0)
        has_no_range = quantity.kind == "param" and not quantity.limits.low.is_finite
        if has_no_range and is_negative.any() and np.all(plan.instance.values[quantity.name] > 0):
            where = f"{is_negative.sum():,} of {plan.settings.paths:,} paths"
            yield f"`{quantity.name}` was drawn below 0 in {where}; if it must not be, use `lognormal` or `gamma`"
