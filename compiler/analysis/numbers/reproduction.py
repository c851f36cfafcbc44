"""R0, with its formula and its routes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np
import scipy.linalg
import sympy as sp

from sdec.compiler.algebra import factored, greatest
from sdec.compiler.analysis.budget import Unknown, attempt
from sdec.compiler.analysis.numbers.next_generation import Split, radius, split
from sdec.compiler.analysis.structure import spectral
from sdec.compiler.analysis.structure.disease_free import DiseaseFree, disease_free, imports
from sdec.compiler.analysis.structure.jacobian import packed, slices
from sdec.compiler.analysis.structure.pieces import Piece
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import R0, Measure, listed, paragraphs, point, unknown_because
from sdec.compiler.document import Document, Heading, Presentable, Table, math, say, show
from sdec.compiler.indexed import Expr, name_of, names_in, symbol
from sdec.compiler.system import Quantity, T

_MOST_SHOWN = 12


@dataclass(frozen=True, repr=False)
class Reproduction(Presentable):
    """`F` and `V` are SymPy matrices, or NumPy arrays where they have no formulas. `value` is None if R0 is unknown."""

    expr: Expr | None = None
    value: float | None = None
    F: Any = None
    V: Any = None
    infected: tuple[str, ...] = ()
    equilibrium: Mapping[str, Expr] = field(default_factory=dict)
    routes: Mapping[str, Measure] = field(default_factory=dict)
    time: float | None = None
    notes: tuple[str, ...] = ()
    reason: str = ""

    def _document(self) -> Document:
        document: Document = [Heading("Basic reproduction number")]
        if self.value is None:
            return [*document, unknown_because(self.reason)]
        document.append(show(R0, " = ", Measure(self.expr, self.value)._math()))
        if len(self.routes) > 1:
            rows = [
                [name, math(m.value), "" if m.expr is None else math(m.expr)]
                for name, m in list(self.routes.items())[:_MOST_SHOWN]
            ]
            document.append(Table(["route", "value", ""], rows))
        if len(self.infected) <= _MOST_SHOWN:
            free = {name: value for name, value in self.equilibrium.items() if name not in self.infected}
            document.append(say("Infected: ", *listed(map(symbol, self.infected)), "."))
            document += [say("Disease-free state: ", *point(free), ".")] if 0 < len(free) <= 2 * _MOST_SHOWN else []
            document += [show(f"{name} = ", _printable(m)) for name, m in (("F", self.F), ("V", self.V))]
        else:
            arrays = ", ".join(dict.fromkeys(name.partition("[")[0] for name in self.infected))
            document.append(say(f"Infected: {len(self.infected):,} variables, in {arrays}."))
        return document + paragraphs(self.notes)

    def _data(self) -> dict[str, Any]:
        small = len(self.infected) <= 200
        names = ("expr", "value", "infected", "equilibrium", "routes", "time", "notes", "reason")
        return {name: getattr(self, name) for name in names} | {n: getattr(self, n) if small else None for n in "FV"}


def _printable(matrix: Any) -> sp.MatrixBase:
    return (
        sp.Matrix(matrix).applyfunc(lambda x: sp.Float(f"{x:.5g}") if x else 0)
        if type(matrix) is np.ndarray
        else matrix
    )


@lru_cache(maxsize=16)
def reproduction(subject: Subject) -> Reproduction:
    chosen, state = split(subject), disease_free(subject)
    for x, rate in ((x, rate) for x, rate in _jumping(state) if x.kind == "state" and not x.shape):
        if rate.has(x.ref) and not (rate.is_polynomial(x.ref) and sp.degree(rate, x.ref) == 1):
            raise Unknown(f"jumps move {x.name} and a rate is not linear in it, so its mean will not do")
    f, v = chosen.matrices(state.values)
    value, formulas = float(radius(f, v)), matrices(subject)
    expr, routes = formulas and attempt(lambda: _formula(subject, *formulas)) or (None, {})
    if expr is None or not np.isclose(subject.number(expr), value, 1e-6, 1e-12):
        expr, routes = None, {}
    names = [name for x in subject.states for name in x.entry_names()]
    numbers = zip(names, packed(subject.states, state.values).tolist(), strict=True)
    return Reproduction(
        expr,
        value if expr is None else subject.number(expr),
        F=formulas[0] if formulas else f,
        V=formulas[1] if formulas else v,
        infected=tuple(name for x in chosen.infection.infected for name in x.entry_names()),
        equilibrium=MappingProxyType({name: state.formulas.get(symbol(name), number) for name, number in numbers}),
        routes=MappingProxyType({name: subject.measure(e) for name, e in routes.items()} or _shares(chosen, f, v)),
        time=float(subject.values[T.name]) if subject.varies else None,
        notes=(*subject.drift_notes, *chosen.infection.notes, *_notes(chosen, state, f, v, expr)),
    )


@lru_cache(maxsize=16)
def matrices(subject: Subject) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix] | None:
    """F and V as formulas."""
    chosen = split(subject)
    if not subject.is_flat:
        return None
    both = attempt(lambda: [_at_rest(subject, j.matrix()) for j in (chosen.f, chosen.v)])
    return None if not both or any(m is None for m in both) else (both[0], both[1])


def _at_rest(subject: Subject, matrix: sp.Matrix) -> Any:
    """The matrix at the disease-free state, if that has the formulas that it needs."""
    result = matrix.xreplace(disease_free(subject).formulas)
    unsolved = any(names_in(entry) & {x.name for x in subject.states} for entry in result)
    return None if unsolved or result.has(sp.nan, sp.zoo) else sp.ImmutableMatrix(result.applyfunc(factored))


def _formula(subject: Subject, f: sp.Matrix, v: sp.Matrix) -> tuple[Expr | None, dict[str, Expr]]:
    """R0, and its terms if it is a sum over routes or a maximum over strains."""
    infected, stays = split(subject).infection.infected, spectral.inverse(sp.Matrix(v))
    k = spectral.times(f, stays)
    parts = spectral.strains(k)
    formulas = [spectral.radius_formula(k.extract(part, part)) for part in parts]
    if None in formulas:
        return None, {}
    if len(parts) != 1 or formulas[0] != k.extract(parts[0], parts[0]).trace():
        names = [f"strain of {', '.join(infected[i].name for i in part)}" for part in parts]
        return greatest(formulas), dict(zip(names, formulas, strict=True)) if len(parts) > 1 else {}
    routes = dict(_routes(subject, stays, parts[0]))
    return sp.Add(*routes.values()), routes


def _routes(subject: Subject, stays: sp.Matrix, rows: list[int]) -> Iterator[tuple[str, Expr]]:
    """A term for each infectious variable and each group that it infects."""
    chosen = split(subject)
    groups: dict[str, list[Piece]] = {}
    for piece in chosen.new:
        victims = ", ".join(sorted((piece.sources or piece.donors) - chosen.infection.names))
        groups.setdefault(victims, []).append(piece)
    for victims, pieces in groups.items():
        f = _at_rest(subject, chosen.jacobian(pieces).matrix())
        for j, x in enumerate(chosen.infection.infected):
            if (term := factored(sp.Add(*(f[i, j] * stays[j, i] for i in rows)))) != 0:
                yield f"{x.name} infects {victims or 'others'}", term


def _shares(chosen: Split, f: np.ndarray, v: np.ndarray) -> dict[str, Measure]:
    """R0 shared out among the infectious variables, in proportion to its elasticities to their columns of F."""
    if len(f) > 400:
        return {}
    stays = np.linalg.inv(v)
    roots, left, right = scipy.linalg.eig(f @ stays, left=True)
    top = np.argmax(roots.real)
    w, u = left[:, top].real, right[:, top].real
    shares = (w @ f) * (stays @ u) / (w @ u) if abs(w @ u) > 1e-12 else np.zeros(len(f))
    infected = chosen.infection.infected
    totals = {f"through {x.name}": float(shares[at].sum()) for x, at in zip(infected, slices(infected), strict=True)}
    return {name: Measure(None, share) for name, share in totals.items() if share}


def _jumping(state: DiseaseFree) -> Iterator[tuple[Quantity, Expr]]:
    """Each uninfected variable that jumps, with each rate of the infected that reads it."""
    moved, infection = {name_of(term.target) for term in state.subject.system.driven_by("poisson")}, state.infection
    for x in (x for x in infection.uninfected if x.name in moved):
        yield from ((x, p.term.value) for p in infection.pieces if p.target in infection.names and x.name in p.reads)


def _notes(chosen: Split, state: DiseaseFree, f: np.ndarray, v: np.ndarray, expr: Expr | None) -> Iterator[str]:
    yield from chosen.notes
    if not chosen.infection.declared:
        yield "The infected variables were inferred. To choose others, list them after `infected`."
    if state.problem:
        yield f"Because {state.problem}, this is R0 at the start, with the infected returned to the susceptibles."
    elif state.depends_on_start:
        yield "There are many disease-free states. Here the initially infected are returned to the susceptibles."
    starts = state.subject.initial.values() if state.depends_on_start and state.subject.is_flat else ()
    for whole in (x for x in state.formulas.values() if x.is_Symbol and starts and not any(s.has(x) for s in starts)):
        yield f"The formula takes {whole} to be the population, which it equals at these values."
    if names := ", ".join(dict.fromkeys(x.name for x, _ in _jumping(state))):
        yield f"Jumps move {names}, which R0 takes at its noise-free rest. The growth rate averages over them."
    if outside := imports(state):
        yield f"Infections that reach {', '.join(outside)} from outside are left out, so R0 is no threshold here."
    if (f < 0).any() or (v - np.diag(np.diag(v)) > 0).any():
        yield "A rate between infected variables is negative at these values, so R0 need not be a threshold."
    if expr is None:
        yield "No closed form was found: this is the spectral radius of F V^-1."
