"""Finds the stages of Khasminskii's test, by which a solution does not explode."""

from collections.abc import Iterator
from functools import lru_cache

import sympy as sp

from sdec.compiler.analysis.proof.claims import Stage
from sdec.compiler.analysis.proof.generator import generator
from sdec.compiler.analysis.proof.polynomials import expanded
from sdec.compiler.analysis.proof.sizes import Symbols, bounded, bounded_above, defined
from sdec.compiler.analysis.search import totals
from sdec.compiler.analysis.search.extent import Extent, weighted_sum
from sdec.compiler.analysis.search.termwise import upper_bound
from sdec.compiler.indexed import Expr


@lru_cache(maxsize=32)
def find(extent: Extent) -> tuple[Stage, ...] | None:
    region, model, stages = extent.region, extent.model, []
    roaming = frozenset(x for x in model.states if bounded(region, x, model.moving) is None)
    while roaming:
        stage = next(_stages(extent, roaming), None)
        if stage is None:
            return None
        stages.append(stage)
        roaming -= stage.function.free_symbols
    return tuple(stages)


def _stages(extent: Extent, roaming: Symbols) -> Iterator[Stage]:
    """Those that hold for all values of the parameters come first."""
    functions = list(dict.fromkeys(w for w in _functions(extent, roaming) if w.free_symbols & roaming))
    for region in (extent.region.general, extent.region):
        for w in functions:
            lw = expanded(generator(extent.region, w))
            if defined(extent.region, lw) is not None and bounded_above(region, lw, roaming, 1 + w) is not None:
                yield Stage(w, lw)
    for w in functions:
        bound = upper_bound(extent, generator(extent.region, w), sharp=True, keep=sp.Add.make_args(w))
        if bound is not None:
            yield Stage(w, bound.constant + sp.Add(*(c * m for m, c in bound.kept.items())))


def _functions(extent: Extent, roaming: Symbols) -> Iterator[Expr]:
    sizes = {x: x if extent.is_nonnegative(x) else x**2 for x in extent.model.states if x in roaming}
    yield sp.Add(*sizes.values())
    yield from map(weighted_sum, totals.candidates(extent))
    yield sp.Add(*(size for size in sizes.values() if not size.is_Symbol))
    yield from sizes.values()
    yield sp.Add(*(size for size in sizes.values() if size.is_Symbol))
