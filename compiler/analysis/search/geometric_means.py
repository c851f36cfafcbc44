"""Persistence by a weighted sum of logarithms, for any number of infected variables.

The gains in the drift of such a sum are monomials, such as S*I/E, E/I and 1/S. With the right weights their geometric
mean is constant, and so bounds their sum from below. That gives the rate 1 - 1/R, where R is the reproduction number of
one infected variable once half of each squared noise is added to the losses.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from sdec.compiler.algebra import is_small, length
from sdec.compiler.analysis.proof.claims import Domain, PersistenceBound, Step
from sdec.compiler.analysis.proof.generator import generator
from sdec.compiler.analysis.proof.inequalities import placeholders
from sdec.compiler.analysis.proof.persistence import GROWTH_LABEL
from sdec.compiler.analysis.proof.polynomials import expanded, monomials, powers
from sdec.compiler.analysis.search import poisson, steps
from sdec.compiler.analysis.search.log_drifts import LogDrifts
from sdec.compiler.analysis.search.persistences import Attempt, per_head, with_moments
from sdec.compiler.analysis.search.programs import rounded
from sdec.compiler.analysis.search.steps import Steps
from sdec.compiler.analysis.structure.infected import blocks
from sdec.compiler.indexed import Expr

_FLOORS = tuple(10 ** (-k / 2) for k in range(20))  # as shares of the hosts
_ROOM = 0.001  # for rounding a rate down, and a cost up
_LONGEST_FUNCTION, _LONGEST_BOUND = 100, 120  # a longer one is no use to a reader, and is slow to check
_MOST_TERMS_FACTORED = 40
_STRETCH = sp.Symbol("#stretch")  # stands for 1. As a divisor of the entry's gains, it carries the factor 1/R.


def attempts(drifts: LogDrifts) -> Iterator[Attempt]:
    for cycle in sorted(_cycles(drifts, drifts.infected), key=lambda cycle: -cycle.number):
        if cycle.drifts.needs_floor(cycle.members):
            cycle = _with_best_floor(cycle)
        if cycle.number > 1 and (attempt := _attempt(cycle)) is not None:
            yield attempt


@dataclass(frozen=True, eq=False)
class _Cycle:
    """Infected variables that all feed one another. The first is the entry, whose reproduction number is found."""

    drifts: LogDrifts
    members: tuple[sp.Symbol, ...]

    def gains(self, x: sp.Symbol) -> Mapping[Expr, Expr]:
        return self.drifts.gains(x, self.members)

    def hosts_of(self, xs: Sequence[sp.Symbol]) -> list[sp.Symbol]:
        """Those that multiply the gains of `xs`, and those that feed them."""
        found: list[sp.Symbol] = []
        for _ in self.drifts.hosts:
            factors = {factor for x in (*xs, *found) for gain in self.gains(x) for factor in powers(gain)}
            found = [x for x in self.drifts.hosts if x in factors or x in found]
        return found

    @cached_property
    def logged(self) -> tuple[sp.Symbol, ...]:
        return (*self.hosts_of(self.members), *self.members)

    @cached_property
    def divisors(self) -> list[Expr]:
        factors = {factor for x in self.logged for gain in self.gains(x) for factor in powers(gain)}
        return list(sp.ordered(factor for factor in factors if not factor.is_Symbol))

    def gained(self, x: sp.Symbol, point: Mapping[Expr, Expr]) -> Expr:
        return sp.Add(*(c * gain.xreplace(point) for gain, c in self.gains(x).items()))

    def _at_rest(self, xs: Sequence[sp.Symbol], point: Mapping[Expr, Expr]) -> dict[Expr, Expr] | None:
        """`point`, with positive values for `xs` at which their logarithms have no drift."""
        unknowns = {x: sp.Symbol(f"#value of {x.name}") for x in xs}
        everything = {**point, **unknowns}
        equations = [
            sp.Add(*(c * (x * gain).xreplace(everything) for gain, c in self.gains(x).items()))
            - self.drifts.loss(x) * unknowns[x]
            for x in xs
        ]
        values = poisson.solved_in_factors(equations, list(unknowns.values()))
        if values is None or not all(self.drifts.extent.number(value) > 0 for value in values.values()):
            return None
        return {**point, **{x: values[unknown] for x, unknown in unknowns.items()}}

    @cached_property
    def point(self) -> Mapping[Expr, Expr] | None:
        """Where the entry is 1, and all others that are logged are at rest. It has the divisors too."""
        hosts = self._at_rest(self.hosts_of(self.members), {})
        if hosts is None:
            return None
        divisors = {divisor: self.drifts.typical(divisor, hosts) for divisor in self.divisors}
        return self._at_rest(self.members[1:], {**hosts, **divisors, self.members[0]: sp.S.One})

    @cached_property
    def reproduction(self) -> Expr:
        entry = self.members[0]
        if self.point is None or not self.drifts.extent.number(self.drifts.loss(entry)) > 0:
            return sp.S.Zero
        return poisson.in_factors(self.gained(entry, self.point)) / self.drifts.loss(entry)

    @property
    def number(self) -> float:
        return self.drifts.extent.number(self.reproduction)


def _cycles(drifts: LogDrifts, infected: Sequence[sp.Symbol]) -> Iterator[_Cycle]:
    """The entry is the variable that multiplies best by itself. There is no point of rest if the others multiply even
    without it, and then fewer will do."""
    edges = [(y, x) for x in infected for gain in drifts.gains(x, infected) for y in infected if gain.has(y)]
    for block in blocks(infected, edges):
        entries = [x for x in block if any(gain.has(*drifts.hosts) for gain in drifts.gains(x, block))] or block
        entries.sort(key=lambda x: -_Cycle(drifts, (x,)).number)
        cycle = _Cycle(drifts, tuple(dict.fromkeys([*entries, *block])))
        if cycle.point is not None:
            yield cycle
        elif len(block) > 1:
            yield from _cycles(drifts, [x for x in block if x != entries[-1]])


def _with_best_floor(cycle: _Cycle) -> _Cycle:
    """A lower floor brings the rate closer to its limit, and raises the cost in proportion."""
    size = max(cycle.drifts.extent.number(cycle.drifts.rest[x]) for x in cycle.drifts.hosts)
    best, best_merit = cycle, 0.0
    for share in _FLOORS if cycle.number > 1 else ():
        other = replace(cycle, drifts=replace(cycle.drifts, floor=rounded(share * size, 1)))
        merit = share * (1 - 1 / other.number) if other.number > 1 else 0.0
        if merit > best_merit:
            best, best_merit = other, merit
        elif best_merit > 0:
            break
    return best


def _tangent_point(cycle: _Cycle) -> dict[Expr, Expr]:
    """Where the gains of the entry just meet its losses. Where fewer hosts would bring that about, the bound is that of
    the endemic equilibrium."""
    assert cycle.point is not None
    entry, r = cycle.members[0], cycle.reproduction
    own = cycle.hosts_of([entry])
    is_mass_action = all(sum(powers(gain).get(x, 0) for x in own) == 1 for gain in cycle.gains(entry))
    elsewhere = sp.Tuple(*cycle.divisors, *cycle.hosts_of(cycle.members[1:]))
    if is_mass_action and not elsewhere.has(*own):
        return {**cycle.point, **{x: cycle.point[x] / r for x in own}}
    return {**cycle.point, _STRETCH: r}


def _attempt(cycle: _Cycle) -> Attempt | None:
    drifts, entry, point = cycle.drifts, cycle.members[0], _tangent_point(cycle)
    names = dict(zip(point, placeholders(len(point)), strict=True))
    weights = {atom: sp.Symbol(f"#weight {k}") for k, atom in enumerate(point)}
    weights[entry] = 1 / drifts.loss(entry)
    gains, others = _sorted_terms(cycle, weights, names)
    at_point = {names[atom]: value for atom, value in point.items()}
    slopes = [
        sp.Add(*(term * (names[atom] * gain.diff(names[atom])).xreplace(at_point) for gain, term in gains))
        for atom in point
        if atom != entry
    ]
    values = poisson.solved_in_factors(slopes, [weight for atom, weight in weights.items() if atom != entry])
    if values is None:
        return None
    gained = sp.Add(*(poisson.in_factors(term.xreplace(values)) * gain for gain, term in _collected(gains).items()))
    atoms = {name: sp.S.One if atom == _STRETCH else atom for atom, name in names.items()}
    mean = steps.geometric_mean(gained, [(atoms[name], value) for name, value in at_point.items()])
    shares = {x: weights[x].xreplace(values) for x in cycle.logged}
    given = [steps.scaled(share, step) for x, share in shares.items() for step in drifts.steps(x)]
    function = sp.Add(*(share * sp.log(x) for x, share in shares.items()))
    if length(function) > _LONGEST_FUNCTION:
        return None
    return _with_costs(cycle, function, mean.left + others.xreplace(values), (*given, mean))


def _sorted_terms(
    cycle: _Cycle, weights: Mapping[Expr, Expr], names: Mapping[Expr, sp.Symbol]
) -> tuple[list[tuple[Expr, Expr]], Expr]:
    """The gains, as monomials in the `names` with their coefficients, and the sum of all other terms. Each divisor is
    lent to the gains, so that it drops out of their geometric mean, and is owed by the other terms."""
    drifts, gains, others = cycle.drifts, [], sp.S.Zero
    for x in cycle.logged:
        stretch = names.get(_STRETCH, 1) if x == cycle.members[0] else 1
        gains += [(gain.xreplace(names) / stretch, weights[x] * c) for gain, c in cycle.gains(x).items()]
        others += weights[x] * drifts.others(x, cycle.members)
    for divisor in cycle.divisors:
        if isinstance(divisor, sp.exp):
            gains.append((sp.log(names[divisor]), -weights[divisor]))
            others += weights[divisor] * divisor.exp
            continue
        host = drifts.host_in(divisor) if drifts.host_in(divisor) in names else sp.S.One
        gains.append((names[divisor] / names.get(host, 1), weights[divisor]))
        for owed, c in monomials(divisor / host, drifts.extent.model.fixed).items():
            if host != 1 and owed == 1 / host:
                gains.append((1 / names[host], -c * weights[divisor]))
            else:
                others -= c * weights[divisor] * owed
    if _STRETCH in names:
        gains.append((names[_STRETCH], weights[_STRETCH]))
        others -= weights[_STRETCH]
    return gains, others


def _collected(terms: Sequence[tuple[Expr, Expr]]) -> dict[Expr, Expr]:
    found: dict[Expr, Expr] = {}
    for monomial, coefficient in terms:
        found[monomial] = found.get(monomial, sp.S.Zero) + coefficient
    return found


def _with_costs(cycle: _Cycle, function: Expr, lower: Expr, given: Steps) -> Attempt | None:
    """The drift of `function` is at least `lower`. A linear corrector puts time averages in place of the uninfected
    that it still reads, and what is left is a multiple of the infected."""
    drifts, extent = cycle.drifts, cycle.drifts.extent
    empty = dict.fromkeys(drifts.infected, sp.S.Zero)
    terms = monomials(lower, extent.model.fixed)
    owed = sp.Add(*(terms.get(x, 0) * x for x in extent.model.symbols("compartment") if x not in empty))
    solution = poisson.solve(extent.region, owed, poisson.feeding(extent.region, owed, empty), empty)
    if solution is None:
        return None
    bound = per_head(extent, -lower - generator(extent.region, solution.corrector), drifts.infected)
    if bound is None or not extent.number(bound.constant) < 0:
        return None
    rate = 1 - 1 / cycle.reproduction
    if not math.isclose(extent.number(rate), -extent.number(bound.constant), rel_tol=1e-9):
        rate -= sp.factor(extra) if is_small(extra := expanded(rate + bound.constant)) else extra
    costs = {y: _in_losses(cycle, cost) for y, cost in bound.kept.items()}
    cost = max(costs.values(), key=extent.number, default=sp.S.One)
    if not extent.model.fixed or extent.model.numbers:
        rate, cost = rounded((1 - _ROOM) * extent.number(rate)), rounded((1 + _ROOM) * extent.number(cost))
    if length(rate / cost) > _LONGEST_BOUND:
        return None
    raised = [steps.scaled(y, Step(own, cost)) for y, own in costs.items() if own != cost]
    function += solution.corrector
    claim = PersistenceBound(Domain(), (), drifts.infected, function, rate, cost, cycle.logged)
    return with_moments(drifts.region, claim, function), {GROWTH_LABEL: (*given, *bound.steps, *raised)}


def _in_losses(cycle: _Cycle, product: Expr) -> Expr:
    """With each factor that is a multiple of a loss written as that."""
    if not is_small(product, _MOST_TERMS_FACTORED):
        return product
    losses = {loss.primitive()[1]: loss for loss in map(cycle.drifts.loss, cycle.logged)}
    for base, power in powers(sp.factor(product)).items():
        if base.is_Add and base in losses:
            product = sp.factor(product) / base**power * losses[base].primitive()[0] ** -power
            return _in_losses(cycle, product) * losses[base] ** power
    return product
