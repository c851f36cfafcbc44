"""Writes a System out for the mathematics: one scalar for each entry of each array, in its independent parameters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from sdec.compiler.indexed import (
    Expr,
    Index,
    Ref,
    Total,
    is_ref,
    name_of,
    names_in,
    opened,
    renamed,
    rewrite,
    same,
    subscripts_of,
    symbol,
    total,
    unroll,
)
from sdec.compiler.signs import has_delicate_number, is_arithmetic, with_firm_numbers
from sdec.compiler.system import Assignment, Assumption, Event, Flow, Quantity, System, Term
from sdec.compiler.values import reads, valued_in_order
from sdec.dsl.diagnostics import Error

MOST_ENTRIES = 3000


class TooLarge(Error):
    """The strata are too many to write out."""


def entries(system: System) -> int:
    """How many scalars and statements it takes to write the strata out."""
    arrays = sum(quantity.size for quantity in system.quantities if quantity.shape)
    loops = [flow.loops for flow in system.flows] + [term.loops for term in system.terms]
    return arrays + sum(math.prod(index.size for index in indices) for indices in loops if indices)


def scalar(system: System, expr: Expr) -> Expr:
    """`expr` with sums written out, and a plain symbol such as `S[young]` for each entry."""

    def entry(target: Ref) -> Expr:
        return symbol(system.named[name_of(target)].entry_name(tuple(map(int, subscripts_of(target)))))

    return rewrite(unroll(expr), {name for name in names_in(expr) if name in system.named}, entry)


def _each(loops: Sequence[Index], system: System, *exprs: Expr) -> Iterator[list[Expr]]:
    for at in np.ndindex(*(index.size for index in loops)):
        yield [scalar(system, renamed(expr, loops, at)) for expr in exprs]


@lru_cache(maxsize=32)
def expand(system: System) -> System:
    """The System without strata, counts or scenarios."""
    if entries(system) > MOST_ENTRIES:
        raise TooLarge(f"its strata have {entries(system):,} entries, and formulas are written for {MOST_ENTRIES:,}")
    system, counts = system.mapped(_tabulated), system.names("count")
    indices = {target: [k for k in subscripts_of(target) if isinstance(k, Index)] for target in system.infected}
    return replace(
        system,
        dimensions=(),
        quantities=tuple(q for whole in system.quantities if whole.kind != "count" for q in _quantities(system, whole)),
        flows=tuple(one for flow in system.flows for one in _flows(system, flow, counts)),
        terms=tuple(
            Term((), target, value, driver, term.span)
            for term in system.terms
            if name_of(term.target) not in counts
            for target, value, driver in _each(term.loops, system, term.target, term.value, term.driver)
            if value != 0
        ),
        infected=tuple(one for target, loops in indices.items() for (one,) in _each(loops, system, target)),
        assumptions=tuple(
            Assumption((), one, a.span) for a in system.assumptions for (one,) in _each(a.loops, system, a.condition)
        ),
        lyapunov=None if system.lyapunov is None else scalar(system, system.lyapunov),
        events=tuple(_event(system, event, counts) for event in system.events),
        scenarios=(),
    )


def _tabulated(expr: Expr, is_in_function: bool = False) -> Expr:
    """A formula in the numbers of strata alone becomes a table of fractions, if it stands in a function or a comparison
    and SymPy might misjudge one of its values there."""
    if is_ref(expr) or not expr.args:
        return expr
    if isinstance(expr, Total):
        body, index = opened(expr)
        changed = _tabulated(body, is_in_function)
        return expr if changed == body else total(changed, index)
    args = tuple(_tabulated(arg, is_in_function or not is_arithmetic(expr.func, *expr.args)) for arg in expr.args)
    expr = expr if args == expr.args else expr.func(*args)
    if not is_in_function or not isinstance(expr, (sp.Function, sp.Pow)) or names_in(expr):
        return expr
    loops = sorted(expr.atoms(Index) & expr.free_symbols, key=str)
    values = {at: renamed(expr, loops, at) for at in np.ndindex(*(index.size for index in loops))}
    if not any(map(has_delicate_number, values.values())):
        return expr
    return sp.Add(*(same(loops, list(map(sp.Integer, at))) * with_firm_numbers(value) for at, value in values.items()))


def _quantities(system: System, whole: Quantity) -> Iterator[Quantity]:
    limits = replace(whole.limits, low=scalar(system, whole.limits.low), high=scalar(system, whole.limits.high))
    lag = None if whole.lag is None else scalar(system, whole.lag)
    for position in whole.positions():
        if whole.kind == "input":
            value = replace(whole.value, values=whole.value.values[(slice(None), *position)])
        else:
            value = None if whole.value is None else scalar(system, whole.at(position))
        yield replace(whole, name=whole.entry_name(position), dimensions=(), value=value, limits=limits, lag=lag)


def _event(system: System, event: Event, counts: frozenset[str]) -> Event:
    assignments = (
        Assignment((), target, value, a.span)
        for a in event.assignments
        if name_of(a.target) not in counts
        for target, value in _each(a.loops, system, a.target, a.value)
    )
    return replace(event.with_timing(lambda expr: scalar(system, expr)), assignments=tuple(assignments))


def _flows(system: System, flow: Flow, counts: frozenset[str]) -> Iterator[Flow]:
    sinks = [part for part in flow.sinks if name_of(part[0]) not in counts]
    numbers = [number for _, number in (*flow.sources, *sinks)]
    for rate, *targets in _each(flow.loops, system, flow.rate, *(target for target, _ in (*flow.sources, *sinks))):
        parts = tuple(zip(targets, numbers, strict=True))
        if rate != 0:
            yield replace(
                flow, loops=(), sources=parts[: len(flow.sources)], sinks=parts[len(flow.sources) :], rate=rate
            )


def derived(system: System, keep: frozenset[str] = frozenset()) -> dict[sp.Symbol, Expr]:
    """Each derived parameter of a System without strata, but those in `keep`, in terms of the independent ones."""
    found: dict[sp.Symbol, Expr] = {}
    for quantity in valued_in_order(system):
        if quantity.kind == "param" and reads(quantity) and quantity.name not in keep:
            found[quantity.ref] = quantity.value.xreplace(found)
    return found


def switched_entries(system: System) -> frozenset[str]:
    """Every entry of each parameter that an event sets. None of them follows its definition after the start."""
    return frozenset(name for parameter in system.switched for name in parameter.entry_names())


@lru_cache(maxsize=32)
def written_out(system: System) -> System:
    """The System without strata, and with its derived parameters replaced by their definitions."""
    flat = expand(system)
    definitions = derived(flat, switched_entries(system))
    return flat.mapped(lambda expr: expr.xreplace(definitions))
