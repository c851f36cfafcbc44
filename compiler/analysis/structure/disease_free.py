"""The disease-free state: the initially infected go back to the susceptibles, and the rest settles without them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from sdec.compiler.algebra import tidy, vanishes
from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.structure import settling
from sdec.compiler.analysis.structure.allowance import factor_if_small
from sdec.compiler.analysis.structure.elimination import conserved, eliminate, substituted
from sdec.compiler.analysis.structure.infected import Infection, find, on_face
from sdec.compiler.analysis.structure.jacobian import Jacobian, packed, unpacked
from sdec.compiler.analysis.structure.origins import origins, returned
from sdec.compiler.analysis.structure.pieces import Piece
from sdec.compiler.analysis.structure.sides import Sides, is_shaken, sides
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import listed, sentence
from sdec.compiler.derivative import derivative, is_smooth, partial
from sdec.compiler.document import math
from sdec.compiler.evaluate import Values, evaluate
from sdec.compiler.indexed import Expr, names_in

_NUDGE = 1e-6
_ONE_OF_SEVERAL = (
    "The formula is of the disease-free state that is reached at these values. At others, another may be reached."
)


@dataclass(frozen=True)
class RestFormulas:
    """Some of the formulas in `of` rest on more than the model: `zeros` holds the parameters that one needs to be 0,
    `wholes` the parameter that one takes for the population, and `branches` those that follow one root of several."""

    of: Mapping[sp.Symbol, Expr] = field(default_factory=dict)
    zeros: Mapping[sp.Symbol, frozenset[sp.Symbol]] = field(default_factory=dict)
    wholes: Mapping[sp.Symbol, sp.Symbol] = field(default_factory=dict)
    branches: frozenset[sp.Symbol] = frozenset()

    def needed_zeros(self, variables: Iterable[sp.Symbol]) -> frozenset[sp.Symbol]:
        return frozenset().union(*(self.zeros.get(x, ()) for x in variables))

    def conditions(self, variables: Iterable[sp.Symbol], zeros: Iterable[sp.Symbol] = ()) -> tuple[str, ...]:
        """For a formula that is built on those of `variables`, and that needs `zeros` to be 0 as well."""
        used = list(variables)
        found = list(while_zero(self.needed_zeros(used).union(zeros)))
        for whole in sp.ordered({self.wholes[x] for x in used if x in self.wholes}):
            found.append(
                sentence("The formula takes ", whole, " to be the population, which it equals at these values.")
            )
        if not self.branches.isdisjoint(used):
            found.append(_ONE_OF_SEVERAL)
        return tuple(found)


def while_zero(parameters: Iterable[sp.Symbol]) -> tuple[str, ...]:
    equations = [math(parameter, " = 0") for parameter in sp.ordered(parameters)]
    return (sentence("The formula holds only while ", *listed(equations), "."),) if equations else ()


@dataclass(frozen=True, eq=False)
class DiseaseFree:
    """`rest` has the parameters too. Where the uninfected do not settle, it is their start and `unsettled` says why."""

    subject: Subject
    infection: Infection
    rest: Values
    unsettled: str = ""
    sides: Sides = field(default_factory=Sides)

    @cached_property
    def values(self) -> Values:
        """Where to linearise: at `rest`, or a hair beside it if a switch turns there."""
        return {**self.rest, **self.sides.shifted}

    @cached_property
    def problem(self) -> str:
        """Why a small infection has no state to be linearised in."""
        if self.unsettled or self.sides.are_known or is_shaken(self.subject, self.infection, self.rest):
            return self.unsettled
        return "the uninfected rest just where a rate switches, and may be on either side of it"

    @cached_property
    def rest_formulas(self) -> RestFormulas:
        """For as many variables as have one."""
        return _formulas(self) if self.subject.is_flat else RestFormulas()

    @cached_property
    def formulas(self) -> Mapping[sp.Symbol, Expr]:
        """Those of `values`, which leaves out a variable that is beside its rest."""
        return {x: value for x, value in self.rest_formulas.of.items() if x.name not in self.sides.shifted}

    @cached_property
    def depends_on_start(self) -> bool:
        return settling.is_singular(_dynamics(self.infection).at(self.rest))


@lru_cache(maxsize=16)
def disease_free(subject: Subject) -> DiseaseFree:
    return settle(subject, find(subject), subject.values)


def settle(subject: Subject, infection: Infection, values: Values) -> DiseaseFree:
    uninfected = infection.uninfected
    first = returned(infection, packed(infection.infected, values), packed(uninfected, values))
    start = {**values, **unpacked(uninfected, first), **{x.name: np.zeros(x.shape)[()] for x in infection.infected}}
    read = tuple(np.asarray(start[name]).tobytes() for name in _read(infection) if name in start)
    limit = _limit(_Start(infection, read, start))
    susceptible = origins(infection).sum(axis=0) > 0
    end, unsettled = start, ""
    if limit is None and len(first) > settling.MOST_MOVING:
        unsettled = f"the uninfected do not start at rest, and more than {settling.MOST_MOVING:,} cannot be followed"
    elif limit is None:
        unsettled = "the uninfected do not settle"
    elif first[susceptible].any() and not limit[susceptible].any() and not (limit.any() and _has_births(infection)):
        unsettled = "the susceptibles run out even without infection"
    elif subject.is_flat and not _keeps_totals(infection, values, start):
        unsettled = "returning the infected one for one breaks a total that the model conserves"
    else:
        end = {**start, **unpacked(uninfected, limit.copy())}
    return DiseaseFree(subject, infection, end, unsettled, sides(subject, infection, start, end))


def _keeps_totals(infection: Infection, before: Values, after: Values) -> bool:
    states = (*infection.infected, *infection.uninfected)
    weights = _totals(infection)
    old, new = (weights * packed(states, point) for point in (before, after))
    return bool((np.abs((new - old).sum(axis=1)) <= 1e-9 * np.abs(old).sum(axis=1)).all())


@lru_cache(maxsize=16)
def _totals(infection: Infection) -> np.ndarray:
    """A row of weights for each total that the mean drift conserves, and that holds some of the uninfected."""
    states = (*infection.infected, *infection.uninfected)
    rows = [[sp.Add(*(p.term.value for p in infection.pieces if p.target == x.name))] for x in states]
    found = attempt(lambda: conserved(rows)) or []
    shared = [weights for weights in found if any(weights[len(infection.infected) :])]
    return np.array(shared, dtype=float).reshape(len(shared), len(states))


def _has_births(infection: Infection) -> bool:
    """Whether the susceptibles have a steady inflow at some values. They then run out only as its limit."""
    victims = frozenset().union(*(piece.sources or piece.donors for piece in infection.kinds())) - infection.names
    return any(piece.gain and piece.target in victims and not piece.reads for piece in infection.pieces)


@dataclass(frozen=True)
class _Start:
    """Two are equal if they agree in all that the uninfected read, as the points of a sweep often do."""

    infection: Infection
    read: tuple[bytes, ...]
    values: Values = field(compare=False)


@lru_cache(maxsize=16)
def _limit(start: _Start) -> np.ndarray | None:
    infection = start.infection
    motion = settling.Motion(_dynamics(infection), infection.uninfected, start.values)
    return settling.rest(motion, _is_affine(infection))


@lru_cache(maxsize=16)
def _read(infection: Infection) -> list[str]:
    """The uninfected, and the other variables and the parameters that their motion depends on."""
    names = frozenset().union(*map(names_in, _dynamics(infection).rows), (x.name for x in infection.uninfected))
    return sorted(names)


def imports(state: DiseaseFree) -> list[str]:
    """The infected variables that gain with no infection, or once a small one has moved the uninfected."""
    names = state.infection.names
    outside = [p for p in state.infection.pieces if p.target in names and not p.vanishes_with(names)]
    points = (state.rest, _after_a_small_infection(state)) if outside else ()
    return list(dict.fromkeys(p.target for p in outside if any(_acts(p, point) for point in points)))


def _acts(piece: Piece, point: Values) -> bool:
    return bool(evaluate(piece.term.value, point, piece.term.loops).any())


def _after_a_small_infection(state: DiseaseFree) -> Values:
    """The uninfected are a little lower, and those that it feeds, in any number of steps, are no longer empty."""
    infection = state.infection
    point = {**state.rest, **{x.name: state.rest[x.name] * (1 - _NUDGE) for x in infection.uninfected}}
    reached, fed = set[str](), set(infection.names)
    while fed:
        point |= {name: point[name] + _NUDGE**2 for name in fed}
        reached |= fed
        gains = (p for p in infection.pieces if p.gain and p.target not in reached and not p.reads.isdisjoint(fed))
        fed = {piece.target for piece in gains if _acts(piece, point)}
    return point | {name: state.rest[name] for name in infection.names}


@lru_cache(maxsize=16)
def _dynamics(infection: Infection) -> Jacobian:
    terms = (piece.term for piece in infection.pieces if not piece.vanishes_with(infection.names))
    return Jacobian(terms, infection.uninfected)


@lru_cache(maxsize=16)
def _is_affine(infection: Infection) -> bool:
    """Whether the uninfected move by affine equations."""
    names, dynamics = frozenset(x.name for x in infection.uninfected), _dynamics(infection)
    return all(is_smooth(row, names) for row in dynamics.rows) and names.isdisjoint(dynamics.names_in_slopes)


def _formulas(state: DiseaseFree) -> RestFormulas:
    subject, infection = state.subject, state.infection
    found, zeros, branches = attempt(lambda: _derived(state)) or ({}, {}, frozenset[sp.Symbol]())
    scale = np.abs(packed(infection.uninfected, state.rest)).max(initial=0)
    formulas, wholes = {x.ref: sp.S.Zero for x in infection.infected}, {}
    for x, value in found.items():
        if np.isclose(subject.number(value), state.rest[x.name], 1e-7, 1e-12 * scale):
            formulas[x] = factor_if_small(value)
            if (whole := _as_whole(subject, infection, formulas[x])) is not None:
                formulas[x] = wholes[x] = whole
    return RestFormulas(formulas, zeros, wholes, branches)


def _derived(
    state: DiseaseFree,
) -> tuple[dict[sp.Symbol, Expr], dict[sp.Symbol, frozenset[sp.Symbol]], frozenset[sp.Symbol]]:
    """The formulas, with their `zeros` and `branches`."""
    subject, infection = state.subject, state.infection
    start = dict(_start_formulas(subject, infection))
    rows = [on_face(infection, row) for row in _dynamics(infection).rows]
    if state.unsettled or all(vanishes(row.xreplace(start)) for row in rows):
        return start, {}, frozenset()
    found, zeros = attempt(lambda: _solved(state, rows, start)) or {}, {}
    switched_off = frozenset(subject.zeros) & sp.Tuple(*rows).free_symbols
    if len(found) < len(start) and switched_off:
        special = attempt(lambda: _solved(state, [row.xreplace(subject.zeros) for row in rows], start)) or {}
        zeros = {x: switched_off for x in special if x not in found}
        found = special | found
    return found, zeros, frozenset() if _is_affine(infection) else frozenset(found)


def _solved(state: DiseaseFree, rows: list[Expr], start: Mapping[sp.Symbol, Expr]) -> dict[sp.Symbol, Expr]:
    totals = [
        sp.Add(*(w * (x - value) for w, (x, value) in zip(weights, start.items(), strict=True)))
        for weights in conserved([[row] for row in rows])
    ]
    return substituted(eliminate([*rows, *totals], list(start), lambda e: state.subject.number(e, state.rest)))


def _start_formulas(subject: Subject, infection: Infection) -> Iterator[tuple[sp.Symbol, Expr]]:
    start = {x.ref: subject.initial[x.ref] for x in infection.uninfected}
    for x, links in zip(infection.infected, origins(infection).toarray(), strict=True):
        sources = [s.ref for s, is_linked in zip(infection.uninfected, links, strict=True) if is_linked]
        pool = sp.Add(*(subject.initial[s] for s in sources))
        for s in sources:
            start[s] += subject.initial[x.ref] * (subject.initial[s] / pool if pool != 0 else sp.S.One / len(sources))
    return ((x, tidy(value)) for x, value in start.items())


def _as_whole(subject: Subject, infection: Infection, value: Expr) -> sp.Symbol | None:
    """For a population that is given in numbers, the parameter of that size which stands for it in the incidence."""
    if not value.is_Rational or value in (0, 1):
        return None
    return next((n for n in _population_sizes(subject, infection) if subject.number(n) == float(value)), None)


@lru_cache(maxsize=16)
def _population_sizes(subject: Subject, infection: Infection) -> list[sp.Symbol]:
    """The parameters that make incidence depend on shares alone: it is the same when they and all the uninfected are
    doubled. A constant of saturation, as in S/(1 + S/K), does not."""
    found = set()
    doubled = {x.ref: 2 * x.ref for x in infection.uninfected}
    for piece in (piece for piece in infection.kinds() if not piece.is_linear):
        divisors = {p.base for p in piece.term.value.atoms(sp.Pow) if p.exp == -1 and p.base.is_Symbol}
        slope = on_face(infection, derivative(piece.term.value, infection.names, lambda _: sp.S.One))
        for size in (n for n in divisors if names_in(n) <= subject.system.names("param") and partial(slope, n) != 0):
            if vanishes(slope.xreplace({**doubled, size: 2 * size}) - slope):
                found.add(size)
    return list(sp.ordered(found))
