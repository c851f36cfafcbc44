"""What follows from persistence: a stationary law with the infection present, and that it is the only one."""

import sympy as sp

from sdec.compiler.analysis.proof.check import Check
from sdec.compiler.analysis.proof.claims import PersistenceBound
from sdec.compiler.analysis.proof.correctors import require_gaussian
from sdec.compiler.analysis.proof.polynomials import above_zero, gaps, is_zero
from sdec.compiler.analysis.proof.region import Region, every, some
from sdec.compiler.analysis.proof.sizes import bounded, continuous, defined, roots
from sdec.compiler.calculus import along
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean
from sdec.compiler.system import T


def require_stationary(check: Check, region: Region, claim: PersistenceBound, scale: Expr) -> None:
    """Krylov and Bogolyubov. The laws of a path, averaged over time, are tight and make Y uniformly integrable. So a
    limit of them has mass where Y > 0, and that part is invariant, as the process is Feller there and stays there."""
    model, total = check.model, sp.Add(*claim.infected)
    present = region.closure.given(above_zero(total, strictly=True))
    for gap, strictly in (pair for fact in region.facts for pair in gaps(fact)):
        if strictly:
            check.require(present.sign(gap, strictly=True), gap, "is positive wherever the infection is present")
    check.require(not model.symbols("input"), "the model has no inputs")
    laws = (size.value for size in model.system.of_kind("random"))
    check.require(all(map(model.is_fixed, laws)), "the laws of the sizes are fixed")
    for formula in (*model.formulas(), *(size for jump in model.coefficients.jumps for size in jump.sizes.values())):
        steep = (present.sign(root.base, strictly=True) for root in roots(formula, model.moving))
        is_regular = every([defined(present, formula), continuous(present, formula, model.moving), *steep])
        check.require(all(map(model.is_fixed, formula.atoms(Mean))), formula, "takes no mean of the state")
        check.require(is_regular, formula, "is locally Lipschitz")
        check.require(not formula.has(T), formula, "is the same at all times")
    for x in model.states:
        if not check.meets(bounded(region, x, model.moving, scale)):
            require_gaussian(check, x)
    check.note("stationary")


def require_ergodic(check: Check, region: Region, claim: PersistenceBound) -> None:
    """Every such law lies inside the domain, since the drift leads off each face. The noise has full rank there, and
    the inside is connected. So there is one law, and it is ergodic."""
    model, c = check.model, check.model.coefficients
    check.require(not c.jumps, "the model has no jumps")
    inside = region.given(above_zero(sp.Add(*claim.infected), strictly=True))
    faces = [gap for fact in region.facts if not isinstance(fact, sp.Eq) for gap, _ in gaps(fact)]
    for _ in list(faces):
        for gap in list(faces):
            leaves = inside.given(sp.Eq(gap, 0, evaluate=False)).sign(along(c.drift, gap), strictly=True)
            if check.meets(some([inside.sign(gap, strictly=True), leaves])):
                inside = inside.given(above_zero(gap, strictly=True))
                faces.remove(gap)
    check.require(not faces, "the drift leads off every face")
    free = [x for x in model.states if x not in region.solved]
    for x in free:
        own = (g[x] for g in c.columns.values() if x in g and all(y == x or is_zero(g.get(y, sp.S.Zero)) for y in free))
        acting = some(inside.sign(turn * noise, strictly=True) for noise in own for turn in (1, -1))
        check.require(acting, x, "has a noise of its own that does not vanish inside the domain")
    check.note("ergodic")
