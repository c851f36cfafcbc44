"""What follows from persistence: a stationary law with the infection present."""

from dataclasses import replace

import sympy as sp

from sdec.compiler.analysis.proof.check import Check, Goal
from sdec.compiler.analysis.proof.claims import PersistenceBound, Restraint
from sdec.compiler.analysis.proof.correctors import require_gaussian
from sdec.compiler.analysis.proof.generator import checked_generator
from sdec.compiler.analysis.proof.polynomials import above_zero, affine, gaps
from sdec.compiler.analysis.proof.region import Region, every, some
from sdec.compiler.analysis.proof.sizes import bounded, continuous, defined, roots, smooth
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean
from sdec.compiler.system import T

RESTRAINT_LABEL = "LW <= constant - pull"


def require_stationary(check: Check, region: Region, claim: PersistenceBound, scale: Expr) -> None:
    """Krylov and Bogolyubov. The laws of a path, averaged over time, are tight and make Y uniformly integrable. So a
    limit of them has mass where Y > 0, and that part is invariant, as the process is Feller there and stays there.
    With a period, the phase counts as one more variable."""
    model, total = check.model, sp.Add(*claim.infected)
    weak = tuple(above_zero(gap) for fact in region.facts if region.is_affine(fact) for gap, _ in gaps(fact))
    equations = tuple(fact for fact in region.facts if isinstance(fact, sp.Eq))
    present = replace(region, facts=(*weak, *equations, above_zero(total, strictly=True)))
    for gap, strictly in (pair for fact in region.facts for pair in gaps(fact)):
        if strictly:
            check.require(present.sign(gap, strictly=True), gap, "is positive wherever the infection is present")
    check.require(not model.symbols("input"), "the model has no inputs")
    laws = (size.value for size in model.system.of_kind("random"))
    check.require(all(map(model.is_fixed, laws)), "the laws of the sizes are fixed")
    if claim.period is not None:
        check.require_constants(claim.period)
        check.require(region.sign(claim.period, strictly=True), "the period is positive")
    for formula in (*model.formulas(), *(size for jump in model.coefficients.jumps for size in jump.sizes.values())):
        steep = (present.sign(root.base, strictly=True) for root in roots(formula, model.moving))
        is_regular = every([defined(present, formula), continuous(present, formula, model.moving), *steep])
        check.require(all(map(model.is_fixed, formula.atoms(Mean))), formula, "takes no mean of the state")
        check.require(is_regular, formula, "is locally Lipschitz")
        _require_repeating(check, formula, claim.period)
    squares = sp.S.One if claim.restraint is None else _require_restraint(check, region, claim.restraint)
    for x in model.states:
        if not check.meets(some(bounded(region, f, model.moving, over) for f, over in ((x, scale), (x**2, squares)))):
            require_gaussian(check, x)
    check.note("stationary")


def _require_repeating(check: Check, formula: Expr, period: Expr | None) -> None:
    """The time stands only in waves that turn a whole number of times in the period."""
    waves = [wave for wave in formula.atoms(sp.sin, sp.cos) if wave.has(T) and period is not None]
    for wave in waves:
        slopes = affine(wave.args[0], check.model.fixed) or {}
        turns = sp.cancel(slopes[T] * period / (2 * sp.pi)) if T in slopes else sp.nan
        check.require(bool(turns.is_Integer), wave, "repeats with the period")
    check.require(not formula.xreplace({wave: sp.Dummy() for wave in waves}).has(T), formula, "does not drift in time")


def _require_restraint(check: Check, region: Region, restraint: Restraint) -> Expr:
    """Returns 1 + pull, whose mean has a bounded time average, by Dynkin's formula."""
    w, pull = restraint.function, restraint.pull
    check.require_constants(restraint.constant)
    for function in (w, pull):
        check.require_function(function, set(check.model.states))
        check.require(every([defined(region, function), region.sign(function)]), function, "is not negative")
    check.require(smooth(region, w), w, "is smooth")
    goal = Goal(RESTRAINT_LABEL, region, checked_generator(check, region, w), restraint.constant - pull)
    check.note("restraint", w, pull, step=check.show(goal))
    return 1 + pull
