"""Itô calculus on a System: drift, diffusion, jumps, the generator, and the derivatives that Milstein's scheme needs.

Fields and terms work with strata. Matrices and the generator need a System without them: see `expansion.expand`.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from sdec.compiler.algebra import vanishes
from sdec.compiler.derivative import Field, is_smooth, partial
from sdec.compiler.indexed import (
    Expr,
    Index,
    Ref,
    Same,
    fresh,
    name_of,
    names_in,
    ref,
    renamed,
    same,
    subscripts_of,
    symbol,
    total,
)
from sdec.compiler.laws import average
from sdec.compiler.system import Quantity, System, T, Term
from sdec.dsl.diagnostics import Error


def drift_terms(system: System) -> list[Term]:
    """The `dt` terms, those of the flows included."""
    flows = [
        Term(flow.loops, target, number * flow.rate, T, flow.span, is_written=False, drains=flow.drains)
        for flow in system.flows
        for target, number in flow.changes
    ]
    return flows + list(system.driven_by("time"))


def mean_drift_terms(system: System) -> list[Term]:
    """The drift, with every jump at its mean rate."""
    sizes = system.of_kind("random")
    return drift_terms(system) + [
        replace(term, value=averaged(term.value, sizes) * system.definition(term.driver), driver=T)
        for term in system.driven_by("poisson")
    ]


def averaged(expr: Expr, sizes: Sequence[Quantity]) -> Expr:
    for size in sizes:
        expr = average(expr, symbol(size.name), size.value)
    return expr


def column(system: System, process: Ref) -> Field:
    """What one process does: its column of the diffusion matrix, or its jump."""
    terms = (_in_own_indices(term) for term in system.terms if name_of(term.driver) == name_of(process))
    at = subscripts_of(process)
    return Field(replace(term, value=term.value * same(subscripts_of(term.driver), at)) for term in terms)


def _in_own_indices(term: Term) -> Term:
    """So that an index from outside is not taken for one of its loops."""
    own = tuple(fresh(index.size) for index in term.loops)
    target, value, driver = (renamed(part, term.loops, own) for part in (term.target, term.value, term.driver))
    return replace(term, loops=own, target=target, value=value, driver=driver)


def any_entry(process: Quantity) -> tuple[Ref, tuple[Index, ...]]:
    """A ref to any one of a family of processes, and the indices that pick it."""
    indices = tuple(map(fresh, process.shape))
    return ref(process.name, indices), indices


def variance_rate(system: System, expr: Expr) -> Expr:
    """How fast the Wiener noise adds to the variance of `expr`."""
    read = names_in(expr)
    acting = {name_of(term.driver) for term in system.terms if name_of(term.target) in read}
    entries = (any_entry(process) for process in system.of_kind("wiener") if process.name in acting)
    return sp.Add(*(total(column(system, entry).derivative(expr) ** 2, *indices) for entry, indices in entries))


def ito_correction(system: System) -> Iterator[Term]:
    """What the Itô drift has over the Stratonovich drift: half of each column's derivative along itself."""
    on_flows = {name_of(term.target) for term in system.driven_by("wiener") if term.drains}
    for process in system.of_kind("wiener"):
        entry, indices = any_entry(process)
        g = column(system, entry)
        span = next((term.span for term in system.terms if name_of(term.driver) == process.name), process.span)
        for variable in (variable for variable in system.variables if variable.name in g.names):
            if (value := total(g.derivative(g(variable.ref)), *indices) / 2) != 0:
                drains = (variable.ref,) if variable.name in on_flows else ()
                yield Term(variable.indices, variable.ref, value, T, span, is_written=False, drains=drains)


@lru_cache(maxsize=32)
def clashing_pairs(system: System) -> tuple[tuple[Quantity, Quantity], ...]:
    """The pairs of Wiener processes, or of families of them, that are not shown to commute."""
    moves: dict[str, set[str]] = {}
    reads: dict[str, set[str]] = {}
    for term in system.driven_by("wiener"):
        moves.setdefault(name_of(term.driver), set()).add(name_of(term.target))
        reads.setdefault(name_of(term.driver), set()).update(names_in(term.value))
    acting = [process for process in system.of_kind("wiener") if process.name in moves]
    return tuple(
        (a, b)
        for a, b in itertools.combinations_with_replacement(acting, 2)
        if (a is not b or a.size > 1) and (moves[a.name] & reads[b.name] or moves[b.name] & reads[a.name])
        if not _commute(system, a, b)
    )


def _commute(system: System, first: Quantity, second: Quantity) -> bool:
    (j, js), (k, ks) = any_entry(first), any_entry(second)
    g, h = column(system, j), column(system, k)
    for variable in (variable for variable in system.variables if variable.name in g.names | h.names):
        bracket = g.derivative(h(variable.ref)) - h.derivative(g(variable.ref))
        if not _vanishes_everywhere(bracket, [*js, *ks, *variable.indices]):
            return False
    return True


def _vanishes_everywhere(expr: Expr, indices: Sequence[Index]) -> bool:
    """Splits into cases on each delta: its two sides are equal, or it is 0."""
    deltas = [d for d in sp.ordered(expr.atoms(Same)) if d.free_symbols and d.free_symbols <= set(indices)]
    if not deltas or expr == 0:
        return vanishes(expr)
    difference = deltas[0].args[0] - deltas[0].args[1]
    index = next(index for index in indices if difference.has(index))
    equal = expr.xreplace({index: index - difference * difference.coeff(index)})
    return _vanishes_everywhere(equal, indices) and _vanishes_everywhere(expr.xreplace({deltas[0]: sp.S.Zero}), indices)


@dataclass(frozen=True)
class Jump:
    """A Poisson process, and what each firing adds to the variables that it moves."""

    name: str
    intensity: Expr
    sizes: Mapping[sp.Symbol, Expr]

    def after(self, expr: Expr) -> Expr:
        return expr.xreplace({variable: variable + size for variable, size in self.sizes.items()})


@dataclass(frozen=True)
class Coefficients:
    """A System without strata as dX = drift dt + sum of columns dW + sum of jumps."""

    states: tuple[sp.Symbol, ...]
    drift: Mapping[sp.Symbol, Expr]
    columns: Mapping[str, Mapping[sp.Symbol, Expr]]
    jumps: tuple[Jump, ...]
    sizes: tuple[Quantity, ...]


@lru_cache(maxsize=32)
def coefficients(system: System) -> Coefficients:
    states = tuple(variable.ref for variable in system.of_kind("compartment", "state"))

    def components(field: Field) -> dict[sp.Symbol, Expr]:
        return {x: value for x in states if x.name in field.names and (value := field(x)) != 0}

    drift = Field(drift_terms(system))
    return Coefficients(
        states,
        {x: drift(x) for x in states},
        {w.name: components(column(system, w.ref)) for w in system.of_kind("wiener")},
        tuple(Jump(m.name, m.value, components(column(system, m.ref))) for m in system.of_kind("poisson")),
        system.of_kind("random"),
    )


def along(field: Mapping[sp.Symbol, Expr], v: Expr) -> Expr:
    """The derivative of `v` along a field."""
    return sp.Add(*(value * partial(v, x) for x, value in field.items() if x.name in names_in(v)))


def continuous_drift(c: Coefficients, v: Expr) -> Expr:
    """The coefficient of dt in Itô's formula for `v`."""
    noisy = {x.name for g in c.columns.values() for x in g}
    if not is_smooth(v, noisy | {x.name for x in c.states if c.drift[x] != 0 and v.has(sp.Piecewise, sp.floor)}):
        raise Error("Itô's formula needs a smooth function: abs, min, max, floor and if add terms at their kinks")
    curvature = (g[x] * along(g, partial(v, x)) for g in c.columns.values() for x in g if x.name in names_in(v))
    return partial(v, T) + along(c.drift, v) + sp.Add(*curvature) / 2


def generator(c: Coefficients, v: Expr) -> Expr:
    """LV: the expected rate of change of `v`."""
    jumps = (jump.intensity * (averaged(jump.after(v), c.sizes) - v) for jump in c.jumps)
    return continuous_drift(c, v) + sp.Add(*jumps)
