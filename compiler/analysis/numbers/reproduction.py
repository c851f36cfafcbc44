"""R0, with its formula and its routes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np
import scipy.linalg
import sympy as sp

from sdec.compiler.algebra import greatest
from sdec.compiler.analysis.budget import Unknown, attempt
from sdec.compiler.analysis.numbers.next_generation import Split, has_negative_rate, radius, split, value_at
from sdec.compiler.analysis.structure import spectral
from sdec.compiler.analysis.structure.allowance import factored_if_short
from sdec.compiler.analysis.structure.disease_free import DiseaseFree, disease_free, imports, settle
from sdec.compiler.analysis.structure.infected import find
from sdec.compiler.analysis.structure.jacobian import packed, slices
from sdec.compiler.analysis.structure.pieces import Piece
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import EXACT, R0, Measure, listed, paragraphs, point, unknown_because
from sdec.compiler.calculus import mean_drift_terms
from sdec.compiler.derivative import derivative, is_smooth
from sdec.compiler.document import Document, Heading, Math, Presentable, Table, math, say, show
from sdec.compiler.evaluate import Values
from sdec.compiler.indexed import Expr, name_of, names_in, symbol
from sdec.compiler.system import Quantity, T

_MOST_SHOWN = 12
_PERIODIC_R0 = Math("periodic R0", r"\text{periodic } R_0")
_EXACT_REMARK = Math(f" ({EXACT})", rf"\;\text{{({EXACT})}}")


@dataclass(frozen=True, repr=False)
class Reproduction(Presentable):
    """`F` and `V` are SymPy matrices, or NumPy arrays where they have no formulas. `value` is None if R0 is unknown.
    `periodic` is the R0 of a seasonal model over its whole period."""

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
    periodic: Measure | None = None

    @property
    def kind(self) -> str | None:
        """Whether `value` is "exact" or "estimated"."""
        return None if self.value is None else Measure(self.expr, self.value).kind

    def _document(self) -> Document:
        document: Document = [Heading("Basic reproduction number")]
        if self.periodic is not None:
            document += [show(_PERIODIC_R0, " = ", self.periodic._math()), *paragraphs(self.periodic.conditions)]
            document.append(say("That is over a whole period, and is the threshold. What follows is at one time."))
        if self.value is None:
            return [*document, unknown_because(self.reason), *paragraphs(self.notes)]
        remark = [_EXACT_REMARK] if self.kind == EXACT else []  # a measure remarks on the other kinds by itself
        document.append(show(R0, " = ", Measure(self.expr, self.value)._math(), *remark))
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
        names = ("expr", "value", "kind", "periodic", "infected", "equilibrium", "routes", "time", "notes", "reason")
        return {name: getattr(self, name) for name in names} | {n: getattr(self, n) if small else None for n in "FV"}


def _printable(matrix: Any) -> sp.MatrixBase:
    return (
        sp.Matrix(matrix).applyfunc(lambda x: sp.Float(f"{x:.5g}") if x else 0)
        if type(matrix) is np.ndarray
        else matrix
    )


def r0_value(subject: Subject) -> float:
    """The number alone, which is far quicker than its formula."""
    chosen, state = split(subject), disease_free(subject)
    if not state.sides.are_known:
        raise Unknown("a rate switches just at the disease-free state, and a small infection may be on either side")
    if name := _jumping_nonlinearly(subject):
        raise Unknown(f"jumps move {name} and a rate is not linear in it, so its mean will not do")
    return float(radius(*chosen.matrices(state.values)))


def carried_over(base: Subject, given: Values) -> tuple[DiseaseFree, float] | None:
    """The disease-free state and R0 at other values, by the structure of `base`, which saves finding it afresh. None if
    that may not hold there, as where something is on that `base` has switched off."""
    if (
        base.varies
        or base.whole.delayed
        or split(base).is_fallback
        or disease_free(base).problem
        or _jumping_nonlinearly(base)
    ):
        return None
    values = base.spread(given)
    if any(np.asarray(values[name])[is_off].any() for name, is_off in _switched_off(base).items()):
        return None
    state = settle(base, find(base), values)
    if state.problem or not np.isfinite(r0 := value_at(state)):
        return None
    return None if has_negative_rate(*split(base).matrices(state.values)) else (state, r0)


@lru_cache(maxsize=16)
def _switched_off(subject: Subject) -> dict[str, np.ndarray]:
    """Where each parameter is 0, for those that are anywhere."""
    are_off = {q.name: np.asarray(subject.values[q.name]) == 0 for q in subject.system.of_kind("param")}
    return {name: is_off for name, is_off in are_off.items() if is_off.any()}


@lru_cache(maxsize=16)
def reproduction(subject: Subject) -> Reproduction:
    value, chosen, state = r0_value(subject), split(subject), disease_free(subject)
    f, v = chosen.matrices(state.values)
    formulas = matrices(subject)
    expr, routes = formulas and attempt(lambda: _formula(subject, *formulas)) or (None, {})
    if expr is None or not np.isclose(subject.number(expr), value, 1e-6, 1e-12):
        expr, routes = None, {}
    conditions = (*subject.time_notes, *formula_conditions(subject))
    shares = {name: Measure(e, subject.number(e), conditions=conditions) for name, e in routes.items()}
    names = [name for x in subject.states for name in x.entry_names()]
    numbers = zip(names, packed(subject.states, state.rest).tolist(), strict=True)
    return Reproduction(
        expr,
        value if expr is None else subject.number(expr),
        F=formulas[0] if formulas else f,
        V=formulas[1] if formulas else v,
        infected=tuple(name for x in chosen.infection.infected for name in x.entry_names()),
        equilibrium=MappingProxyType({name: state.rest_formulas.of.get(symbol(name), x) for name, x in numbers}),
        routes=MappingProxyType(shares or _shares(chosen, f, v)),
        time=float(subject.values[T.name]) if subject.varies else None,
        notes=(*subject.drift_notes, *chosen.infection.notes, *_notes(chosen, state, expr)),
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
    state = disease_free(subject)
    result = matrix.xreplace(state.sides.taken).xreplace(state.rest_formulas.of)
    unsolved = any(names_in(entry) & {x.name for x in subject.states} for entry in result)
    return None if unsolved or result.has(sp.nan, sp.zoo) else sp.ImmutableMatrix(result.applyfunc(factored_if_short))


def _formula(subject: Subject, f: sp.Matrix, v: sp.Matrix) -> tuple[Expr | None, dict[str, Expr]]:
    """R0, and its terms if it is a sum over routes or a maximum over strains."""
    infected, entered = split(subject).infection.infected, [i for i in range(f.rows) if any(f.row(i))]
    stays = spectral.inverse(sp.Matrix(v), entered)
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
            if (term := factored_if_short(sp.Add(*(f[i, j] * stays[j, i] for i in rows)))) != 0:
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


@lru_cache(maxsize=16)
def _jumping_nonlinearly(subject: Subject) -> str | None:
    """A `state` that jumps, if a rate is not linear in it together with the others that the same jumps move."""
    jumps = [(name_of(term.driver), name_of(term.target)) for term in subject.system.driven_by("poisson")]
    states = subject.system.names("state")
    for x, rate in _jumping(disease_free(subject)):
        if x.kind == "state":
            drivers = {driver for driver, target in jumps if target == x.name}
            together = {target for driver, target in jumps if driver in drivers} & states - find(subject).names
            slope = derivative(rate, {x.name}, lambda entry: sp.Dummy())
            if not is_smooth(rate, {x.name}) or together & names_in(slope):
                return x.name
    return None


def read_variables(subject: Subject) -> list[sp.Symbol]:
    """Those whose disease-free values enter F or V."""
    chosen = split(subject)
    names = chosen.f.names_in_slopes | chosen.v.names_in_slopes
    return [x.ref for x in subject.states if x.name in names]


def formula_conditions(subject: Subject) -> tuple[str, ...]:
    """What the formulas of F, V and R0 rest on, that holds at the current values and need not at others."""
    state = disease_free(subject)
    conditions = state.rest_formulas.conditions(read_variables(subject))
    if state.sides.taken:
        conditions += ("A rate switches just at the disease-free state. This takes the side of a small infection.",)
    return conditions


def caveats(state: DiseaseFree) -> Iterator[str]:
    """Why the value of R0 at this state may be no threshold, even without noise."""
    if state.unsettled:
        yield f"Because {state.unsettled}, this is R0 at the start, with the infected returned to the susceptibles."
    if outside := imports(state):
        yield f"Infections that reach {', '.join(outside)} from outside are left out, so R0 is no threshold here."
    if has_negative_rate(*split(state.subject).matrices(state.values)):
        yield "A rate between infected variables is negative at these values, so R0 need not be a threshold."


def noise_caveat(subject: Subject) -> Iterator[str]:
    if _is_noisy(subject):
        yield "R0 is no threshold for the noisy model. For the stochastic threshold, see `extinction()`."


def _is_noisy(subject: Subject) -> bool:
    """Whether noise or jumps act on the infected, on what their rates read, or on what moves that in turn."""
    held = subject.held
    links = [(name_of(term.target), names_in(term.value)) for term in mean_drift_terms(held)]
    reached = find(subject).names
    while more := frozenset().union(*(read for target, read in links if target in reached)) - reached:
        reached |= more
    strengths = [(term, term.value) for term in held.driven_by("wiener")]
    strengths += [(term, term.value * held.definition(term.driver)) for term in held.driven_by("poisson")]
    return any(name_of(term.target) in reached and size.xreplace(subject.zeros) != 0 for term, size in strengths)


def _notes(chosen: Split, state: DiseaseFree, expr: Expr | None) -> Iterator[str]:
    yield from chosen.notes
    if not chosen.infection.declared:
        yield "The infected variables were inferred. To choose others, list them after `infected`."
    if not state.unsettled and state.depends_on_start:
        yield "There are many disease-free states. Here the initially infected are returned to the susceptibles."
    yield from caveats(state)
    if matrices(state.subject):
        yield from formula_conditions(state.subject)
    if names := ", ".join(dict.fromkeys(x.name for x, _ in _jumping(state))):
        yield f"Jumps move {names}, which R0 takes at its noise-free rest. The growth rate averages over them."
    if expr is None:
        yield "No closed form was found: this is the spectral radius of F V^-1."
    yield from noise_caveat(state.subject)
