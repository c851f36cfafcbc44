"""The programs whose answers prove extinction close to the threshold, or persistence, at the current values."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from sdec.compiler.analysis.proof.claims import Balance, Domain, PersistenceBound
from sdec.compiler.analysis.proof.correctors import gaussian_law
from sdec.compiler.analysis.proof.extinction import log_drift
from sdec.compiler.analysis.proof.generator import generator, noises
from sdec.compiler.analysis.proof.persistence import GROWTH_LABEL, alive, least_log_drift
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.sizes import bounded
from sdec.compiler.analysis.search import declines, poisson, programs
from sdec.compiler.analysis.search.declines import Candidate
from sdec.compiler.analysis.search.extent import Weights, current_values, weighted_sum
from sdec.compiler.analysis.search.persistences import Attempt
from sdec.compiler.analysis.search.programs import Answer, Column, Program, rounded
from sdec.compiler.analysis.search.steps import BY_SUBDIVISION
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.structure.infected import find
from sdec.compiler.analysis.structure.seasons import through_seasons
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.evaluate import evaluate, number
from sdec.compiler.indexed import Expr
from sdec.compiler.system import T

_MOST_VARIABLES = 6  # that an inequality may read, since the pieces multiply with each
_MOST_FOR_EXTINCTION = 5  # whose margins are narrower
_BENDS = (sp.Rational(1, 4), sp.Integer(1), sp.Integer(4))  # where a corrector bends, as shares of the rest
_RIVAL_BENDS = (sp.Rational(1, 100), sp.Rational(1, 10))  # as shares of the hosts
_DEGREES = {2: (0, 2, 4), 3: (0, 2), 4: (0, 1)}  # of a corrector in the shares, by the number of infected variables
_FAIR_SHARE = 0.2
_FASTEST = 1e4
_SEED = 1e-9
_SHIFT = 0.01  # of the leading eigenvalue, so that a variable which infects nobody has a weight too


@dataclass(frozen=True, eq=False)
class Tuning:
    """`region` is of a model with numbers for its parameters. `rest` is the disease-free state, and `limit` is the
    size of the growth rate, or more."""

    region: Region
    infected: tuple[sp.Symbol, ...]
    rest: Mapping[sp.Symbol, float]
    limit: float
    rivals: tuple[sp.Symbol, ...] = ()  # the infected of other strains

    @cached_property
    def _total(self) -> Expr:
        return sp.Add(*self.infected)

    @cached_property
    def _hosts(self) -> list[sp.Symbol]:
        """The uninfected compartments that the growth of the infected depends on."""
        c, model = self.region.model.coefficients, self.region.model
        rows = sp.Tuple(*(field[x] for field in (c.drift, *c.columns.values()) for x in self.infected if x in field))
        read = sp.Add(*(x for x in model.states if rows.has(x)))
        return poisson.feeding(self.region, read, dict.fromkeys(self.infected, sp.S.Zero))

    @property
    def applies(self) -> bool:
        model = self.region.model
        is_steady = not model.system.events and not model.symbols("input")
        return is_steady and len(self._hosts) + len(self.infected) <= _MOST_VARIABLES

    @cached_property
    def _scale(self) -> float:
        return max([abs(self.rest[x]) for x in self._hosts], default=1.0) or 1.0

    def _solve(self, program: Program) -> Answer | None:
        sizes = {x: self.rest[x] or self._scale for x in self.region.model.symbols("compartment")}
        for x in self.region.model.symbols("state"):
            if (found := gaussian_law(self.region.model, x)) is not None:
                mean, sd = (number(arg, {}) for arg in found[1].args)
                sizes |= {x: abs(mean) + sd or 1.0, sp.exp(x): float(np.exp(mean))}
        return programs.solve(program, {**sizes, self._total: self._scale}, self._total)

    @cached_property
    def _weights(self) -> Weights:
        """The left eigenvector of the mean drift of a small infection, averaged over regimes and seasons."""
        model = self.region.model
        values: dict[str, Any] = {**current_values(model), **{x.name: value for x, value in self.rest.items()}}
        values[T.name] = np.random.default_rng(0).uniform(0, 1e4, 500)
        columns = []
        for y in self.infected:
            seeded = {**values, y.name: _SEED}
            columns.append([np.mean(evaluate(generator(self.region, x), seeded)) / _SEED for x in self.infected])
        slopes = np.nan_to_num(np.array(columns))
        above = np.linalg.eigvals(slopes).real.max() + _SHIFT * (np.abs(np.diag(slopes)).min() or 1.0)
        vector = np.abs(np.linalg.solve(above * np.eye(len(slopes)) - slopes, np.ones(len(slopes))))
        return {x: rounded(weight, 2) for x, weight in zip(self.infected, vector / vector.max(), strict=True)}

    @cached_property
    def _size(self) -> Expr:
        return weighted_sum(self._weights)

    @cached_property
    def moments(self) -> Balance | None:
        return declines.moments_for(self.region, sp.Add(*self._hosts, *self.infected))

    def _is_tame(self, x: sp.Symbol) -> bool:
        """Whether a corrector may grow with x."""
        model = self.region.model
        scale = sp.S.One if self.moments is None else 1 + self.moments.total
        return all(bounded(self.region, f, model.moving, scale) is not None for f in (x, *noises(model, x).values()))

    def _correctors(self, for_extinction: bool) -> Iterator[tuple[Expr, bool]]:
        """Each with whether it may have either sign."""
        modes, jumping = poisson.modes(self.region), {x for j in self.region.model.coefficients.jumps for x in j.sizes}
        yield from ((mode, True) for mode in modes)
        for x in filter(self._is_tame, (*self._hosts, *self.infected)):
            yield from ((mode * x, True) for mode in (sp.S.One, *modes))
        for x in (x for x in self._hosts if self.rest[x] > 0 and x not in jumping and noises(self.region.model, x)):
            bends = [share * rounded(self.rest[x], 1) for share in _BENDS]
            yield from ((x / (bend + x), True) for bend in bends)
            for bend in bends if self._is_tame(x) else ():
                yield sp.log(1 + x / bend), True
            if not for_extinction:
                yield sp.log(x / (bends[1] + x)), False
        for x in (x for x in self._hosts if x in self.rivals and self._is_tame(x)):
            yield from ((sp.log(1 + x / (share * rounded(self._scale, 1))), True) for share in _RIVAL_BENDS)

    def _directions(self, degree: int) -> Iterator[Expr]:
        """Polynomials in the shares of the infected, with other coefficients in each regime and season."""
        shares = [weight * x / self._size for x, weight in self._weights.items()][1:]
        for k in range(1, degree + 1):
            for factors in itertools.combinations_with_replacement(shares, k):
                yield from (mode * sp.Mul(*factors) for mode in (sp.S.One, *poisson.modes(self.region)))

    def _columns(self, region: Region, drift: Expr, degree: int, for_extinction: bool) -> list[Column]:
        side = -1 if for_extinction else 1
        functions = [*self._correctors(for_extinction), *((f, True) for f in self._directions(degree))]
        found = [Column(f, side * generator(region, f), signed) for f, signed in functions]
        return [*found, *programs.environment_columns(region, drift)]

    @property
    def _degrees(self) -> tuple[int, ...]:
        return _DEGREES.get(len(self.infected), (0,))

    def declines(self) -> Iterator[Candidate]:
        """With correctors of rising degree in the shares of the infected. A bound far from the limit comes last."""
        if len(self._hosts) + len(self.infected) > _MOST_FOR_EXTINCTION:
            return
        weak = []
        for candidate in filter(None, map(self._decline, self._degrees)):
            if -candidate.bound < _FAIR_SHARE * self.limit < _FAIR_SHARE * _FASTEST:
                weak.append(candidate)
            else:
                yield candidate
        yield from reversed(weak)

    def _decline(self, degree: int) -> Candidate | None:
        plain = declines.outline(self.region, self._size, ())
        region = declines.late_region(self.region, plain)
        drift = log_drift(self.region, plain)
        columns = self._columns(region, drift, degree, for_extinction=True)

        answer = self._solve(Program(region, -drift, columns, self.limit))
        if answer is None:
            return None
        corrector, environment = _assembled(columns, answer)
        moments = self._moments_if_needed(corrector)
        part = replace(plain, bound=-answer.margin, corrector=corrector, moments=moments, environment=environment)
        return declines.finished(self.region, part, BY_SUBDIVISION)

    def _moments_if_needed(self, function: Expr) -> Balance | None:
        model = self.region.model
        grows = (x for x in model.states if function.has(x) and bounded(self.region, x, model.moving) is None)
        return self.moments if any(map(self._is_tame, grows)) else None

    def persistences(self) -> Iterator[Attempt]:
        """With the logarithm of a weighted sum, and correctors of rising degree in its shares."""
        for claim in filter(None, map(self._persistence, self._degrees)):
            yield claim, {GROWTH_LABEL: BY_SUBDIVISION}

    def _persistence(self, degree: int) -> PersistenceBound | None:
        zero = sp.S.Zero
        positive, is_tame = tuple(self._hosts), all(map(self._is_tame, self.infected))
        size, levelled = (self._size, zero) if is_tame else (None, sp.log(self._size / (1 + self._size)))
        outline = PersistenceBound(Domain(), (), self.infected, zero, zero, zero, positive, size)
        region = alive(self.region, outline)
        base = least_log_drift(region, size) if is_tame else generator(region, levelled)
        columns = self._columns(region, base, degree, for_extinction=False)
        cost = Column(zero, self._total, is_signed=False)

        answer = self._solve(Program(region, base, [*columns, cost], self.limit, has_cost=True))
        if answer is None:
            return None
        function, environment = _assembled(columns, answer)
        logs = [log.args[0] for log in function.atoms(sp.log)]
        return replace(
            outline,
            function=levelled + function,
            rate=answer.margin,
            cost=answer.coefficients[-1] or sp.S.One,
            positive=tuple(x for x in positive if any(inside.xreplace({x: zero}) == 0 for inside in logs)),
            moments=self._moments_if_needed(function + self._total),
            environment=environment,
        )


def tuning_for(subject: Subject, region: Region, infected: Sequence[sp.Symbol], rate: Measure | None) -> Tuning | None:
    """`rate` is the growth rate, where that is known."""
    state = disease_free(subject)
    if state.problem:
        return None
    rest = {x.ref: float(state.rest[x.name]) for x in subject.states}
    rivals = tuple(x.ref for x in find(through_seasons(subject)).infected if x.ref not in infected)
    limit = _FASTEST if rate is None else abs(rate.value) + 3 * rate.stderr
    tuning = Tuning(region, tuple(infected), rest, limit, rivals)
    return tuning if tuning.applies else None


def _assembled(columns: Sequence[Column], answer: Answer) -> tuple[Expr, tuple[Expr, ...]]:
    """The function, and the terms of the environment."""
    terms = [(c * column.function, column) for c, column in zip(answer.coefficients, columns, strict=False) if c != 0]
    function = sp.Add(*(term for term, column in terms if not column.is_environment))
    return function, tuple(term for term, column in terms if column.is_environment)
