"""The programs whose answers prove extinction close to the threshold, or persistence, at the current values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import minimize

from sdec.compiler.analysis.proof.check import Goal
from sdec.compiler.analysis.proof.claims import Balance, Decline, Domain, PersistenceBound, Step
from sdec.compiler.analysis.proof.extinction import log_drift
from sdec.compiler.analysis.proof.generator import generator, noises
from sdec.compiler.analysis.proof.persistence import GROWTH_LABEL, alive, least_log_drift
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.sizes import bounded
from sdec.compiler.analysis.search import declines, poisson, programs
from sdec.compiler.analysis.search.declines import Candidate
from sdec.compiler.analysis.search.extent import current_values
from sdec.compiler.analysis.search.persistences import Attempt
from sdec.compiler.analysis.search.programs import Answer, Column, Points, Program, rounded
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr
from sdec.compiler.system import T

_MOST_VARIABLES = 5  # that an inequality may read, since the pieces multiply with each
_BENDS = (sp.Rational(1, 4), sp.Integer(1), sp.Integer(4))  # where a corrector bends, as shares of the rest
_WEIGHT_TRIALS = 40
_FEWEST_POINTS = 50
_BY_SUBDIVISION = (Step(sp.S.Zero, sp.S.Zero, "subdivision"),)


@dataclass(frozen=True, eq=False)
class Tuning:
    """`region` is of a model with numbers for its parameters. `rest` is the disease-free state."""

    region: Region
    infected: tuple[sp.Symbol, ...]
    rest: Mapping[sp.Symbol, float]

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
        if model.system.events or model.symbols("input") or len(self._hosts) + len(self.infected) > _MOST_VARIABLES:
            return False
        return len(self._points[T.name]) >= _FEWEST_POINTS

    @cached_property
    def _points(self) -> Points:
        size = max([abs(self.rest[x]) for x in self._hosts], default=1.0) or 1.0
        return programs.spread(self.region, self.rest, self.infected, size)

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

    def _columns(self, region: Region, drift: Expr, for_extinction: bool) -> list[Column]:
        side = -1 if for_extinction else 1
        found = [Column(f, side * generator(region, f), signed) for f, signed in self._correctors(for_extinction)]
        return [*found, *programs.environment_columns(region, drift)]

    def _sizes(self, logs: np.ndarray) -> Expr:
        """A weighted sum of the infected, with other weights in each regime."""
        regimes = [mode for mode in poisson.modes(self.region) if mode.is_Symbol]
        weights = np.exp(np.append(0.0, logs)).reshape(-1, len(self.infected))
        first, *others = (
            sp.Add(*(rounded(w, 3) * x for w, x in zip(row, self.infected, strict=True))) for row in weights
        )
        return first + sp.Add(*(r * (other - first) for r, other in zip(regimes, others, strict=True)))

    def _best_size(self, for_extinction: bool) -> Expr:
        """The weights whose worst drift is best, with the uninfected at rest and the infection small."""
        regimes = [mode for mode in poisson.modes(self.region) if mode.is_Symbol]
        count = len(self.infected) * (1 + len(regimes)) - 1
        if len(self.infected) == 1:
            return self._total
        totals = np.sum([self._points[x.name] for x in self.infected], axis=0)
        small = totals <= np.quantile(totals, 0.4)
        values: dict[str, Any] = {name: column[small][:400] for name, column in self._points.items()}
        values |= {x.name: np.float64(self.rest[x]) for x in self._hosts} | dict(current_values(self.region.model))

        def worst(logs: np.ndarray) -> float:
            size = self._sizes(logs)
            if for_extinction:
                return float(evaluate(log_drift(self.region, Decline(size, sp.S.Zero)), values).max())
            return -float(evaluate(least_log_drift(self.region, size), values).min())

        simplex = np.vstack([np.zeros(count), 0.7 * np.eye(count)])
        options = {"maxfev": _WEIGHT_TRIALS * count, "initial_simplex": simplex, "xatol": 0.01, "fatol": 1e-4}
        return self._sizes(minimize(worst, np.zeros(count), method="Nelder-Mead", options=options).x)

    def decline(self) -> Candidate | None:
        plain = declines.outline(self.region, self._best_size(for_extinction=True), ())
        region = declines.late_region(self.region, plain)
        drift = log_drift(self.region, plain)
        columns = self._columns(self.region, drift, for_extinction=True)

        def part_for(answer: Answer) -> Decline:
            corrector, environment = _assembled(columns, answer)
            moments = self._moments_if_needed(corrector)
            return replace(plain, bound=-answer.margin, corrector=corrector, moments=moments, environment=environment)

        def goal_for(answer: Answer) -> Goal:
            return Goal("", region, drift - _effect(columns, answer), -answer.margin)

        answer = programs.solve(Program(region, -drift, columns), self._points, goal_for)
        if answer is None:
            return None
        return declines.finished(self.region, part_for(answer), _BY_SUBDIVISION)

    def _moments_if_needed(self, function: Expr) -> Balance | None:
        model = self.region.model
        grows = (x for x in model.states if function.has(x) and bounded(self.region, x, model.moving) is None)
        return self.moments if any(map(self._is_tame, grows)) else None

    def persistences(self) -> Iterator[Attempt]:
        """With a weighted mean of the logarithms of the infected, and then with the logarithm of a weighted sum."""
        logs = [sp.log(x if self._is_tame(x) else x / (1 + x)) for x in self.infected]
        if all(self.region.model.start[x] != 0 for x in self.infected) and (claim := self._persistence(logs, None)):
            yield claim, {GROWTH_LABEL: _BY_SUBDIVISION}
        if len(logs) > 1 and (claim := self._persistence([], self._best_size(for_extinction=False))):
            yield claim, {GROWTH_LABEL: _BY_SUBDIVISION}

    def _persistence(self, logs: Sequence[Expr], size: Expr | None) -> PersistenceBound | None:
        zero = sp.S.Zero
        positive = (*(self.infected if logs else ()), *self._hosts)
        outline = PersistenceBound(Domain(), (), self.infected, zero, zero, zero, positive, size)
        region = alive(self.region, outline)
        base = zero if size is None else least_log_drift(region, size)
        columns = [Column(log, generator(region, log), is_signed=False) for log in logs]
        columns += self._columns(region, sp.Add(base, *(column.effect for column in columns)), for_extinction=False)
        cost = Column(zero, self._total, is_signed=False)

        def claim_for(answer: Answer) -> PersistenceBound:
            function, environment = _assembled(columns, answer)
            needed = tuple(
                x for x in positive if any(log.args[0].xreplace({x: zero}) == 0 for log in function.atoms(sp.log))
            )
            moments = self._moments_if_needed(function + self._total)
            price = rounded(float(answer.coefficients[-1]) * 1.02 or 1.0, 3)
            return replace(
                outline,
                function=function,
                rate=answer.margin,
                cost=price,
                positive=needed,
                moments=moments,
                environment=environment,
            )

        def goal_for(answer: Answer) -> Goal:
            claim = claim_for(answer)
            return Goal(
                "", alive(self.region, claim), claim.rate - claim.cost * self._total, base + _effect(columns, answer)
            )

        answer = programs.solve(Program(region, base, [*columns, cost], len(logs)), self._points, goal_for)
        return None if answer is None else claim_for(answer)


def _effect(columns: Sequence[Column], answer: Answer) -> Expr:
    return sp.Add(*(c * column.effect for c, column in zip(answer.coefficients, columns, strict=False)))


def _assembled(columns: Sequence[Column], answer: Answer) -> tuple[Expr, tuple[Expr, ...]]:
    """The function, and the terms of the environment."""
    terms = [(c * column.function, column) for c, column in zip(answer.coefficients, columns, strict=False) if c != 0]
    function = sp.Add(*(term for term, column in terms if not column.is_environment))
    return function, tuple(term for term, column in terms if column.is_environment)
