"""What a claim of persistence needs, to be a claim of a stationary law too."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from sdec.compiler.analysis.budget import if_known
from sdec.compiler.analysis.proof.claims import Domain, PersistenceBound, Restraint
from sdec.compiler.analysis.proof.correctors import is_tame
from sdec.compiler.analysis.proof.generator import generator, noises
from sdec.compiler.analysis.proof.polynomials import affine
from sdec.compiler.analysis.proof.recurrence import RESTRAINT_LABEL
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.sizes import bounded
from sdec.compiler.analysis.search import declines, programs, steps
from sdec.compiler.analysis.search.extent import extent_of
from sdec.compiler.analysis.search.persistences import Attempt
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import Expr
from sdec.compiler.system import T

_FAR_OUT = 1e12


def with_law(region: Region, claim: PersistenceBound) -> Iterator[Attempt]:
    """In the domain as it is, and then with its edges."""
    model, evidence = region.model, dict[str, steps.Steps]()
    free = [x for x in model.symbols("compartment") if bounded(region, x, model.moving) is None]
    claim = replace(claim, stationary=True, period=_period(region))
    moments = if_known(lambda: declines.moments_for(region, sp.Add(*free))) if free else None
    if moments is not None and is_tame(region, moments.total, 1 + moments.total) is not None:
        claim = replace(claim, moments=moments)
    elif free and not region.model.fixed - region.model.numbers.keys():
        claim, evidence = replace(claim, restraint=_restraint(region, free)), {RESTRAINT_LABEL: steps.BY_SUBDIVISION}
    closed = Domain(tuple(map(_with_its_edge, claim.domain.kept)))
    for domain in dict.fromkeys([claim.domain, closed]):
        yield replace(claim, domain=domain), evidence


def _with_its_edge(fact: Expr) -> Expr:
    return sp.Ge(fact.gts, fact.lts, evaluate=False) if isinstance(fact, (sp.Gt, sp.Lt)) else fact


def _period(region: Region) -> Expr | None:
    """The least that all waves share, if their speeds are in rational ratios."""
    model = region.model
    formulas = (*model.formulas(), *(size for jump in model.coefficients.jumps for size in jump.sizes.values()))
    phases = {wave.args[0] for formula in formulas for wave in formula.atoms(sp.sin, sp.cos)}
    speeds = [speed for phase in sp.ordered(phases) if (speed := (affine(phase, model.fixed) or {}).get(T))]
    ratios = [sp.cancel(speed / speeds[0]) for speed in speeds]
    if not ratios or not all(ratio.is_Rational for ratio in ratios):
        return None
    period = 2 * sp.pi / speeds[0] * sp.ilcm(1, *(ratio.q for ratio in ratios))
    return period if extent_of(region).number(period) > 0 else -period


def _restraint(region: Region, free: list[sp.Symbol]) -> Restraint | None:
    """Where the noise of each grows with its square, the Itô term of ln(1 + x) pulls it back."""
    far = {x.name: _FAR_OUT for x in region.model.states} | {T.name: 0.0}
    rates = [sum(number(noise / x**2, far) ** 2 for noise in noises(region.model, x).values()) for x in free]
    if not all(1 / _FAR_OUT < rate < np.inf for rate in rates):
        return None
    function = sp.Add(*(programs.rounded(4 / rate, 2) * sp.log(1 + x) for x, rate in zip(free, rates, strict=True)))
    pull = sp.Add(*(x**2 for x in free))
    constant = programs.ceiling(region, generator(region, function) + pull)
    return None if constant is None else Restraint(function, constant, pull)
