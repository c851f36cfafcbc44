"""The disease-free state: the initially infected go back to the susceptibles, and the rest settles without them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from sdec.compiler.algebra import is_small, tidy, vanishes
from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.structure.elimination import conserved, eliminate, substituted
from sdec.compiler.analysis.structure.infected import Infection, Kind, find
from sdec.compiler.analysis.structure.jacobian import Jacobian, packed, unpacked
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.evaluate import Values, evaluate
from sdec.compiler.indexed import Expr, names_in, rewrite
from sdec.compiler.system import Quantity

_MOST_STEPS = 400
_MOST_MOVING, _MOST_CHECKED = 3000, 1000


def on_face(infection: Infection, expr: Expr) -> Expr:
    """`expr` with no infection."""
    return rewrite(expr, infection.names, lambda _: sp.S.Zero)


@dataclass(frozen=True, eq=False)
class DiseaseFree:
    """`values` has the parameters too. Where the uninfected do not settle, it is their start and `problem` says why."""

    subject: Subject
    infection: Infection
    values: Values
    problem: str = ""

    @cached_property
    def formulas(self) -> Mapping[sp.Symbol, Expr]:
        """For as many variables as have one."""
        zeros = {x.ref: sp.S.Zero for x in self.infection.infected}
        return zeros | (attempt(lambda: _formulas(self)) or {}) if self.subject.is_flat else {}

    @cached_property
    def depends_on_start(self) -> bool:
        slopes = _dynamics(self.infection).at(self.values)
        empty = not slopes.any(axis=1).all() or not np.isfinite(slopes).all()
        return bool(empty or (0 < len(slopes) <= 500 and np.linalg.cond(slopes) > 1e13))


@lru_cache(maxsize=16)
def disease_free(subject: Subject) -> DiseaseFree:
    return settle(subject, find(subject), subject.values)


def settle(subject: Subject, infection: Infection, values: Values) -> DiseaseFree:
    start = {**values, **_returned(infection, values)}
    limit = _limit(infection, start)
    if limit is None or _is_left(infection, start, limit):
        return DiseaseFree(subject, infection, start, "the uninfected do not settle")
    end = {**start, **unpacked(infection.uninfected, limit)}
    sources = frozenset().union(*_origins(infection).values())
    if sources and not any(np.any(end[x]) for x in sources) and any(np.any(start[x]) for x in sources):
        return DiseaseFree(subject, infection, start, "the susceptibles run out even without infection")
    return DiseaseFree(subject, infection, end)


@lru_cache(maxsize=16)
def _origins(infection: Infection) -> dict[str, frozenset[str]]:
    """For each infected variable, the susceptibles that its members were. The recovered count only if no others do."""
    kinds, names = infection.kinds(), infection.names
    origins = dict.fromkeys(names, frozenset[str]())
    for _ in names:
        for piece, kind in kinds.items():
            givers = piece.sources or piece.donors
            if kind == Kind.PASSAGE:
                origins[piece.target] = origins[piece.target].union(*(origins[x] for x in givers))
            elif kind <= Kind.DRAWN:
                origins[piece.target] |= (givers - names) & piece.reads or givers - names
    recovered = {piece.target for piece in infection.pieces if piece.gain and (piece.sources or piece.donors) & names}
    return {name: found - recovered or found for name, found in origins.items()}


def _returned(infection: Infection, values: Values) -> dict[str, Any]:
    """Each infected variable is shared among its origins, stratum by stratum, in proportion to their sizes."""
    state = {x.name: np.array(values[x.name], dtype=float) for x in infection.uninfected}
    for x in infection.infected:
        origins = [s for s in infection.uninfected if s.name in _origins(infection)[x.name]]
        shared = [d for d in x.dimensions if all(d in s.dimensions for s in origins)]
        pool = sum(_onto(values[s.name], s, shared) for s in origins)
        places = sum(_onto(np.ones(s.shape), s, shared) for s in origins)
        for s in origins:
            amount, whole, count = (_back(a, s, shared) for a in (_onto(values[x.name], x, shared), pool, places))
            state[s.name] += amount * np.where(whole > 0, values[s.name] / np.where(whole > 0, whole, 1), 1 / count)
    return {**{name: array[()] for name, array in state.items()}, **_zeros(infection)}


def _zeros(infection: Infection) -> dict[str, Any]:
    return {x.name: np.zeros(x.shape)[()] for x in infection.infected}


def _onto(array: Any, x: Quantity, shared: list[Any]) -> np.ndarray:
    return np.einsum(array, range(len(x.shape)), list(dict.fromkeys(map(x.dimensions.index, shared))))


def _back(array: Any, x: Quantity, shared: list[Any]) -> np.ndarray:
    axes = list(dict.fromkeys(map(x.dimensions.index, shared)))
    return np.einsum(array, axes, np.ones(x.shape), range(len(x.shape)), range(len(x.shape)))


@lru_cache(maxsize=16)
def _dynamics(infection: Infection) -> Jacobian:
    terms = (piece.term for piece in infection.pieces if not piece.vanishes_with(infection.names))
    return Jacobian(terms, infection.uninfected)


def _limit(infection: Infection, start: Values) -> np.ndarray | None:
    """Where the uninfected end up, by implicit Euler steps that grow. These keep every conserved total."""
    dynamics, variables = _dynamics(infection), infection.uninfected
    x, step = packed(variables, start), 0.0
    floors = _are_compartments(variables)
    for _ in range(_MOST_STEPS):
        point = {**start, **unpacked(variables, x)}
        if not (f := dynamics.field_at(point)).any():
            return x
        slopes = dynamics.at(point) if len(x) <= _MOST_MOVING else np.full(1, np.nan)
        if not (np.isfinite(slopes).all() and np.isfinite(f).all() and slopes.any()):
            return None
        if (np.abs(f) <= 1e-14 * (np.abs(slopes) @ np.abs(x))).all():
            return x
        step, scale = step or 0.1 / np.abs(slopes).max(), max(np.abs(x).max(), np.abs(packed(variables, start)).max())
        if step * np.abs(slopes).max() > 1e15 or scale > 1e100:
            return None
        change = np.linalg.solve(np.eye(len(x)) / step - slopes + 1e-300 * np.eye(len(x)), f)
        against = change @ f < 0 and np.abs(change).max() > 1e-3 * scale
        if against or np.abs(change).max() > (scale or np.inf) or ((x + change)[floors] < -1e-9 * scale).any():
            step /= 3.1
        else:
            fading = (np.abs(x + change) < 1e-14 * scale) & (np.abs(x + change) < np.abs(x))
            x, step = np.where(fading, 0.0, x + change), step * 2
    return None


def _is_left(infection: Infection, start: Values, limit: np.ndarray) -> bool:
    """Whether paths circle this rest point or run from it. Implicit steps find such points too."""
    variables = infection.uninfected
    first = packed(variables, start)
    if (first == limit).all() or len(limit) > _MOST_CHECKED:
        return False
    free = ~(_are_compartments(variables) & (first == 0) & (limit == 0))
    slopes = _dynamics(infection).at({**start, **unpacked(variables, limit)})[np.ix_(free, free)]
    roots = np.linalg.eigvals(np.nan_to_num(slopes))
    return bool(((np.abs(roots) > 1e-6 * np.abs(roots).max()) & (roots.real > -1e-9 * np.abs(roots))).any())


def _are_compartments(variables: Sequence[Quantity]) -> np.ndarray:
    return np.concatenate([np.empty(0), *(np.full(v.size, v.kind == "compartment") for v in variables)]) > 0


def _formulas(state: DiseaseFree) -> dict[sp.Symbol, Expr]:
    subject, infection = state.subject, state.infection
    start, xs = _start_formulas(subject, infection), [x.ref for x in infection.uninfected]
    rows = [on_face(infection, row) for row in _dynamics(infection).rows]
    found = start
    if not state.problem and not all(vanishes(row.xreplace(start)) for row in rows):
        found = _solved(state, rows, start)
        if len(found) < len(xs) and subject.zeros:
            found = _solved(state, [row.xreplace(subject.zeros) for row in rows], start) | found
    scale = np.abs(packed(infection.uninfected, state.values)).max(initial=0)
    right = [x for x in found if np.isclose(subject.number(found[x]), state.values[x.name], 1e-7, 1e-12 * scale)]
    return {
        x: _as_whole(subject, infection, sp.factor(found[x]) if is_small(found[x], 200) else found[x]) for x in right
    }


def _solved(state: DiseaseFree, rows: list[Expr], start: Mapping[sp.Symbol, Expr]) -> dict[sp.Symbol, Expr]:
    totals = [
        sp.Add(*(w * (x - value) for w, (x, value) in zip(weights, start.items(), strict=True)))
        for weights in conserved([[row] for row in rows])
    ]
    return substituted(eliminate([*rows, *totals], list(start), lambda e: state.subject.number(e, state.values)))


def _start_formulas(subject: Subject, infection: Infection) -> dict[sp.Symbol, Expr]:
    start = {x.ref: subject.initial[x.ref] for x in infection.uninfected}
    for x in infection.infected:
        origins = [s.ref for s in infection.uninfected if s.name in _origins(infection)[x.name]]
        pool = sp.Add(*(subject.initial[s] for s in origins))
        for s in origins:
            start[s] += subject.initial[x.ref] * (subject.initial[s] / pool if pool != 0 else sp.S.One / len(origins))
    return {x: tidy(value) for x, value in start.items()}


def _as_whole(subject: Subject, infection: Infection, value: Expr) -> Expr:
    """A population that is given in numbers is written as the parameter of that size which incidence divides by."""
    if not value.is_Rational or value == 0 or value == 1:
        return value
    powers = (p for piece in infection.kinds() if not piece.is_linear for p in piece.term.value.atoms(sp.Pow))
    divisors = sp.ordered({p.base for p in powers if p.exp == -1 and p.base.is_Symbol})
    sizes = (n for n in divisors if names_in(n) <= subject.system.names("param"))
    return next((n for n in sizes if subject.number(n) == float(value)), value)


def imports(state: DiseaseFree) -> list[str]:
    """The infected variables that gain even when there is no infection."""
    names = state.infection.names
    pieces = (p for p in state.infection.pieces if p.target in names and not p.vanishes_with(names))
    return list(dict.fromkeys(p.target for p in pieces if evaluate(p.term.value, state.values, p.term.loops).any()))
