"""The drift of the logarithm of each compartment, bounded from below by gains that are monomials, and other terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from sdec.compiler.analysis.proof.claims import Step
from sdec.compiler.analysis.proof.generator import generator
from sdec.compiler.analysis.proof.polynomials import above_zero, affine, monomials, powers
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search import steps
from sdec.compiler.analysis.search.extent import Extent, extent_of, weighted_sum
from sdec.compiler.analysis.search.steps import Steps
from sdec.compiler.indexed import Expr


@dataclass(frozen=True, eq=False)
class LogDrifts:
    """`rest` is the disease-free state. A share such as S/N has no value where all vanish, so there the hosts are
    compared with a `floor`. A floor of 0 gives the limit of the gains, which proves nothing."""

    region: Region
    infected: tuple[sp.Symbol, ...]
    rest: Mapping[sp.Symbol, Expr]
    floor: Expr = sp.S.Zero

    @cached_property
    def hosts(self) -> list[sp.Symbol]:
        """The compartments that are not empty at rest."""
        compartments = self.region.model.symbols("compartment")
        return [x for x in compartments if x not in self.infected and extent_of(self.region).number(self.rest[x]) > 0]

    @cached_property
    def extent(self) -> Extent:
        return extent_of(self.region.given(*(above_zero(x, strictly=True) for x in (*self.hosts, *self.infected))))

    def gains(self, x: sp.Symbol, cycle: Sequence[sp.Symbol]) -> dict[Expr, Expr]:
        """Those that stay while the infected in `cycle` fade together and all others are gone, with their
        coefficients."""
        terms = _row(self, x)[0].items()
        return {m: c for m, c in terms if m != 1 and self.extent.number(c) > 0 and self._is_gain(x, m, cycle)}

    def others(self, x: sp.Symbol, cycle: Sequence[sp.Symbol]) -> Expr:
        gains = self.gains(x, cycle)
        return sp.Add(*(c * m for m, c in _row(self, x)[0].items() if m not in gains))

    def loss(self, x: sp.Symbol) -> Expr:
        """The constant one, with half of the squared noise."""
        return -_row(self, x)[0].get(sp.S.One, sp.S.Zero)

    def steps(self, x: sp.Symbol) -> Steps:
        return _row(self, x)[1]

    def needs_floor(self, xs: Sequence[sp.Symbol]) -> bool:
        divisors = (base for x in xs for m in _terms(self.extent, x) for base in powers(m) if base.is_Add)
        return any(self.host_in(d) != 1 and sp.S.One not in self._parts(d) for d in divisors)

    def host_in(self, divisor: Expr) -> Expr:
        """The one host that it reads, or else 1."""
        found = [x for x in self.hosts if x in self._parts(divisor)]
        return found[0] if len(found) == 1 else sp.S.One

    def typical(self, divisor: Expr, harmonic_means: Mapping[Expr, Expr]) -> Expr:
        """Its value with no infection. Alone with its host, it is owed as a function of 1/host."""
        host = self.host_in(divisor)
        return divisor.xreplace({**self.rest, **({host: harmonic_means[host]} if host in harmonic_means else {})})

    def _parts(self, divisor: Expr) -> Mapping[Expr, Expr]:
        """The terms of a sum of compartments and a constant, if all are positive."""
        terms = affine(divisor, self.region.model.fixed) or {}
        compartments = self.region.model.symbols("compartment")
        is_sum = all((x == 1 or x in compartments) and self.extent.number(c) > 0 for x, c in terms.items())
        return terms if is_sum else {}

    def _is_gain(self, x: sp.Symbol, monomial: Expr, cycle: Sequence[sp.Symbol]) -> bool:
        """Whether x*monomial is linear in the hosts, for a host; or else in the infected of the cycle."""
        factors = powers(x * monomial)
        if x in self.hosts:
            return not factors or list(factors.values()) == [1] and next(iter(factors)) in self.hosts
        carriers = [factors.pop(y) for y in cycle if y in factors]
        divisors = {base: power for base, power in factors.items() if base not in self.hosts}
        is_regular = all(self._fades(base) or power < 0 and self._lasts(base) for base, power in divisors.items())
        return carriers == [1] and is_regular

    def _fades(self, factor: Expr) -> bool:
        """Whether it is exp(-z), for a weighted sum z of the infected."""
        parts = self._parts(-factor.exp) if isinstance(factor, sp.exp) else {}
        return bool(parts) and parts.keys() <= set(self.infected)

    def _lasts(self, divisor: Expr) -> bool:
        return any(part == 1 or part in self.hosts for part in self._parts(divisor))

    def smaller_gain(self, monomial: Expr) -> Expr:
        """With a divisor that reads its host and others split in two: S/(S + Z) >= S/(S + floor)*floor/(floor + Z)."""
        for divisor, power in powers(monomial).items():
            parts, host = dict(self._parts(divisor)), self.host_in(divisor)
            if power == -1 and divisor.is_Add and host != 1 and powers(monomial).get(host, 0) > 0:
                own, constant = parts.pop(host) * host, parts.pop(sp.S.One, self.floor)
                if parts and constant == 0:
                    monomial *= divisor / own
                elif parts:
                    split = (1 / (constant + own), 1 / (constant + weighted_sum(parts)))
                    monomial = sp.Mul(monomial, divisor, constant, *split)
        return monomial

    def larger_loss(self, monomial: Expr) -> Step | None:
        """For a share that has no value where all vanish: y/(S + y) <= (floor/S + y/floor)/2."""
        factors = powers(monomial)
        y, divisor = (next((base for base in factors if factors[base] == power), None) for power in (1, -1))
        parts = self._parts(divisor) if divisor is not None and len(factors) == 2 else {}
        if self.floor == 0 or y not in parts or sp.S.One in parts or (host := self.host_in(divisor)) in (1, y):
            return None
        own = parts[host] * host
        square = steps.square(monomial / (2 * self.floor * own), own - self.floor)
        return Step(monomial, (self.floor / (own * parts[y]) + y / self.floor) / 2, given=(square,))


@lru_cache(maxsize=256)
def _terms(extent: Extent, x: sp.Symbol) -> Mapping[Expr, Expr]:
    return monomials(generator(extent.region, sp.log(x)), extent.model.fixed)


@lru_cache(maxsize=256)
def _row(drifts: LogDrifts, x: sp.Symbol) -> tuple[Mapping[Expr, Expr], Steps]:
    """The terms of a lower bound on the drift of ln(x), and the steps that lead to it."""
    lower, given = sp.S.Zero, []
    for monomial, c in _terms(drifts.extent, x).items():
        size = drifts.extent.number(c)
        if size > 0 and (smaller := drifts.smaller_gain(monomial)) != monomial:
            given.append(steps.scaled(c, Step(smaller, monomial)))
            monomial = smaller
        elif size < 0 and (step := drifts.larger_loss(monomial)) is not None:
            given.append(steps.scaled(-c, step))
            monomial = step.right
        lower += c * monomial
    return monomials(lower, drifts.region.model.fixed), tuple(given)
