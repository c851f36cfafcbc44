"""Switches in the uninfected that turn just at the disease-free state, and the side that a small infection is on.

`if(S < N, ...)` is false at S = N, and yet true for every infection, however small. The side is known where the
conserved totals and the signs of the compartments allow only one.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import scipy.linalg
import sympy as sp
from scipy.optimize import linprog

from sdec.compiler.analysis.structure.infected import Infection, on_face
from sdec.compiler.analysis.structure.jacobian import Jacobian, packed, unpacked
from sdec.compiler.analysis.structure.kinks import is_at_zero, switches_at
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.calculus import averaged, drift_terms
from sdec.compiler.derivative import partial
from sdec.compiler.evaluate import Values, evaluate
from sdec.compiler.indexed import Expr, name_of, names_in
from sdec.compiler.system import Quantity, T, Term

_HAIR = 1e-10  # of a variable's size


@dataclass(frozen=True)
class Sides:
    """`taken` holds what each comparison or `floor` is for a small infection, and `shifted` the variables that they
    read, moved by a hair to that side. Unless `are_known`, a small infection has no one rate."""

    taken: Mapping[Expr, Expr] = field(default_factory=dict)
    shifted: Values = field(default_factory=dict)
    are_known: bool = True


@dataclass(frozen=True)
class _Switch:
    """`node` turns where `gap` is 0, from `below` to `above`."""

    node: Expr
    gap: Expr
    below: Expr
    above: Expr


def sides(subject: Subject, infection: Infection, start: Values, rest: Values) -> Sides:
    turning = [
        s for s in _switches(subject, infection) if is_at_zero(s.gap, rest) and _matters(subject, infection, s, rest)
    ]
    if not turning:
        return Sides()
    moved = _moved(subject, infection, start, rest)
    turning = [switch for switch in turning if names_in(switch.gap) & moved]
    if not turning:
        return Sides()
    rates = [term.value for term in _terms_of_infected(subject, infection)]
    if not subject.is_flat or switches_at(rates, infection.names, rest):
        return Sides(are_known=False)
    return _decided(subject, turning, moved, rest)


def is_shaken(subject: Subject, infection: Infection, rest: Values) -> bool:
    """Whether noise or jumps keep moving what each turning switch reads, so that no side is kept for long."""
    held = subject.held
    strengths = [(term, term.value) for term in held.driven_by("wiener")]
    for term in held.driven_by("poisson"):
        strengths.append((term, averaged(term.value**2, held.of_kind("random")) * held.definition(term.driver)))
    acting = (term for term, strength in strengths if (np.abs(evaluate(strength, rest, term.loops)) > 0).any())
    shaken = _downstream(subject, frozenset(name_of(term.target) for term in acting) - infection.names, infection.names)
    return all(names_in(s.gap) & shaken for s in _switches(subject, infection) if is_at_zero(s.gap, rest))


@lru_cache(maxsize=16)
def _terms_of_infected(subject: Subject, infection: Infection) -> list[Term]:
    """Their drift, noise and jumps."""
    held = subject.held
    sizes = held.of_kind("random")
    jumps = [
        replace(term, value=averaged(term.value, sizes) * held.definition(term.driver))
        for term in held.driven_by("poisson")
        if name_of(term.target) in infection.names
    ]
    terms = [*drift_terms(held), *held.driven_by("wiener"), *jumps]
    return [term for term in terms if name_of(term.target) in infection.names]


@lru_cache(maxsize=16)
def _switches(subject: Subject, infection: Infection) -> list[_Switch]:
    """Those that read the uninfected alone. `min`, `max` and `abs` of these have one value on both sides."""
    uninfected = {x.name for x in infection.uninfected}
    others = infection.names | subject.held.names("random")
    values = sp.Tuple(*(term.value for term in _terms_of_infected(subject, infection)))
    return [s for s in _switches_in(values) if names_in(s.gap) & uninfected and not names_in(s.gap) & others]


def _switches_in(expr: Expr) -> Iterator[_Switch]:
    for test in sp.ordered(expr.atoms(sp.core.relational.Relational)):
        yield _Switch(test, test.lhs - test.rhs, test.func(-1, 0), test.func(1, 0))
    for step in sp.ordered(expr.atoms(sp.floor)):
        nearest = sp.floor(step.args[0] + sp.S.Half, evaluate=False)
        yield _Switch(step, step.args[0] - nearest, nearest - 1, nearest)


def _matters(subject: Subject, infection: Infection, switch: _Switch, rest: Values) -> bool:
    """Whether the slope of any term in a small infection depends on the side."""
    terms = [term for term in _terms_of_infected(subject, infection) if term.value.has(switch.node)]
    for term in terms:
        at, *beside = (
            _slopes(infection, replace(term, value=term.value.xreplace({switch.node: side})), rest)
            for side in (switch.node, switch.below, switch.above)
        )
        if not all(np.allclose(at, slopes, rtol=1e-9, atol=0) for slopes in beside):
            return True
    return False


def _slopes(infection: Infection, term: Term, values: Values) -> np.ndarray:
    return Jacobian([term], infection.infected, lambda slope: on_face(infection, slope)).at(values)


def _moved(subject: Subject, infection: Infection, start: Values, rest: Values) -> frozenset[str]:
    """The variables that are beside their rest, and not at it, while there is a small infection."""
    on_the_way = {x.name for x in infection.uninfected if np.any(start[x.name] != rest[x.name])}
    return _downstream(subject, infection.names | on_the_way, frozenset())


def _downstream(subject: Subject, names: frozenset[str], left_out: frozenset[str]) -> frozenset[str]:
    """`names`, and the variables that they move, directly or not."""
    held = subject.held
    links = []
    for term in (*drift_terms(held), *held.driven_by("wiener"), *held.driven_by("poisson")):
        rate = term.value
        if name_of(term.driver) in held.names("poisson"):
            rate *= held.definition(term.driver)
        links.append((names_in(rate.xreplace(subject.zeros)), name_of(term.target)))
    variables = {x.name for x in subject.states} - left_out
    while more := {target for read, target in links if read & names and target in variables} - names:
        names |= more
    return names


def _decided(subject: Subject, switches: Sequence[_Switch], moved: frozenset[str], rest: Values) -> Sides:
    """For a model without strata."""
    states = subject.states
    x = packed(states, rest)
    totals = _conserved(subject, rest)
    if totals is None:
        return Sides(are_known=False)
    limits = [_limits(state, moved, rest) for state in states]
    taken, signs, direction = {}, [], np.zeros(len(x))
    for switch in switches:
        gradient = np.array([subject.number(partial(switch.gap, state.ref), rest) for state in states])
        sign = _only_sign(gradient, totals, limits)
        if not sign:
            return Sides(are_known=False)
        taken[switch.node] = switch.above if sign > 0 else switch.below
        signs.append(sign)
        direction += sign * gradient / np.abs(gradient).max()
    hairs = _HAIR * direction * np.where(x != 0, np.abs(x), np.abs(x).max() or 1.0)
    shifted = {name: value for name, value in unpacked(states, x + hairs).items() if value != rest[name]}
    reached = [np.sign(subject.number(switch.gap, {**rest, **shifted})) for switch in switches]
    return Sides(taken, shifted) if reached == signs else Sides(are_known=False)


def _limits(state: Quantity, moved: frozenset[str], rest: Values) -> tuple[int, int]:
    """Which ways a variable can be from its rest."""
    if state.name not in moved:
        return 0, 0
    return (0, 1) if state.kind == "compartment" and rest[state.name] == 0 else (-1, 1)


def _only_sign(gradient: np.ndarray, totals: np.ndarray, limits: Sequence[tuple[int, int]]) -> int:
    """The sign of a gap with this gradient at all the states nearby that can be reached, or 0 if it has no one sign."""
    if not np.isfinite(gradient).all() or not gradient.any():
        return 0
    unit = gradient / np.abs(gradient).max()
    can_fall, can_rise = (
        linprog(sign * unit, A_eq=totals, b_eq=np.zeros(len(totals)), bounds=limits).fun < -1e-9 for sign in (1, -1)
    )
    return int(can_rise) - int(can_fall)


def _conserved(subject: Subject, rest: Values) -> np.ndarray | None:
    """The weights of the totals that no drift, noise or jump changes at these parameters, a row for each."""
    held, states = subject.held, subject.states
    noises = [*held.driven_by("wiener"), *held.driven_by("poisson")]
    pushes = [replace(term, value=term.value * term.driver, driver=T) for term in noises]
    motion = Jacobian([*drift_terms(held), *pushes], states)
    random, count = np.random.default_rng(0), 4 * len(states) + 8
    scale = np.abs(packed(states, rest)).max() or 1.0
    point = {**rest, **{x.name: scale * random.uniform(0, 2, count) for x in states}}
    point |= {q.name: random.uniform(0, 1, count) for q in held.of_kind("wiener", "poisson", "random")}
    samples = np.array([np.broadcast_to(evaluate(row, point), count) for row in motion.rows]).T
    samples = samples[np.isfinite(samples).all(axis=1)]
    if len(samples) < 2 * len(states):
        return None
    return scipy.linalg.null_space(samples, rcond=1e-13).T
