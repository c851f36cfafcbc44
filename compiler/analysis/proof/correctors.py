"""What may be added to a function, or to its drift, without changing a time average."""

import sympy as sp

from sdec.compiler.analysis.proof.check import Check, Goal
from sdec.compiler.analysis.proof.claims import Balance, Excess
from sdec.compiler.analysis.proof.dynamics import Dynamics
from sdec.compiler.analysis.proof.generator import change, checked_generator, firing, mean_of, noises
from sdec.compiler.analysis.proof.lifetime import require_balance, require_total
from sdec.compiler.analysis.proof.polynomials import affine, monomials
from sdec.compiler.analysis.proof.region import Needs, Region, every, some
from sdec.compiler.analysis.proof.sizes import bounded, bounded_above, defined, smooth
from sdec.compiler.analysis.proof.substitution import built
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean, average, normal
from sdec.compiler.notation import to_text
from sdec.compiler.system import T

ABOVE, BELOW = 1, -1


def require_moments(check: Check, region: Region, moments: Balance | None) -> Expr:
    """Returns 1 + N, for a total N that has a bounded p-th moment for some p > 1; or 1, if there is none."""
    if moments is None:
        return sp.S.One
    total = moments.total
    require_total(check, region, total)
    require_balance(check, region, moments, checked_generator(check, region, total), "moments")
    _require_tame_martingale(check, region, total, 1 + total)
    for jump in (jump for jump in check.model.coefficients.jumps if total.has(*jump.sizes)):
        label = f"{jump.name} leaves the total of the moments above 0"
        check.show(Goal(label, firing(region, jump), sp.S.Zero, jump.after(total)))
    return 1 + total


def require_fading(check: Check, region: Region, function: Expr, scale: Expr, *sides: int) -> Expr:
    """That the martingale of a smooth function is o(t), and that the function is too on each of the `sides`: both are
    at most a multiple of a `scale` from `require_moments`. Returns its drift."""
    check.require_function(function, {*check.model.states, T})
    drift = checked_generator(check, region, function)
    check.require(smooth(region, function), function, "is smooth")
    for side in sides:
        check.require(grows_slowly(region, side * function, scale), side * function, "grows at most linearly")
    _require_tame_martingale(check, region, function, scale)
    return drift


def grows_slowly(region: Region, function: Expr, scale: Expr) -> Needs:
    """Upwards. A logarithm is at most what stands in it."""
    everything, answers = region.model.moving, []
    for monomial, coefficient in monomials(function, region.model.fixed).items():
        ways = [bounded_above(region, coefficient * monomial, everything, scale)]
        if isinstance(monomial, sp.log):
            ways.append(every([region.sign(coefficient), bounded(region, monomial.args[0], everything, scale)]))
        answers.append(some(ways))
    return every(answers)


def is_tame(region: Region, function: Expr, scale: Expr) -> Needs:
    """What it needs for the continuous noise on a function to be at most a multiple of `scale`."""
    return every(
        some(bounded(region, form(noise), region.model.moving, scale) for form in (sp.S, sp.factor))
        for noise in noises(region.model, function).values()
    )


def _require_tame_martingale(check: Check, region: Region, function: Expr, scale: Expr) -> None:
    model, everything = check.model, check.model.moving
    check.require(is_tame(region, function, scale), "the noise on", function, "is of linear growth")
    for jump in (jump for jump in model.coefficients.jumps if change(region, jump, function) != 0):
        terms = sp.Add.make_args(change(region, jump, function))  # whose sum is no worse than the worst of them
        spreads = [jump.intensity * mean_of(model, term**2) for term in terms]
        tame = every(every([defined(region, f), bounded(region, f, everything, scale**2)]) for f in spreads)
        check.require(tame, f"the jumps of {jump.name} in", function, "are of linear growth")


def gaussian_law(model: Dynamics, x: sp.Symbol) -> tuple[Expr, normal] | None:
    """The rate at which x is drawn back and its stationary law, if it is an Ornstein-Uhlenbeck process by itself."""
    slopes, shakes = affine(model.coefficients.drift[x], model.fixed) or {}, noises(model, x).values()
    is_alone = x in slopes and slopes.keys() <= {x, sp.S.One} and all(leap.after(x) == x for leap in model.leaps)
    if not is_alone or x not in model.symbols("state") or not all(map(model.is_fixed, shakes)):
        return None
    pull, variance = -slopes[x], sp.Add(*(shake**2 for shake in shakes))
    return pull, normal(slopes.get(sp.S.One, sp.S.Zero) / pull, sp.sqrt(variance / (2 * pull)))


def require_gaussian(check: Check, x: sp.Symbol) -> normal:
    found = gaussian_law(check.model, x) if x in check.model.states else None
    check.require(found is not None, x, "is an Ornstein-Uhlenbeck process that nothing else moves")
    assert found is not None
    check.require(check.region().sign(found[0], strictly=True), x, "is drawn back")
    return found[1]


def swings(check: Check, environment: tuple[Expr, ...]) -> Expr:
    """The sum of some functions of one Ornstein-Uhlenbeck process each, less their means. Its time average is 0, by the
    ergodic theorem."""
    found = []
    for term in environment:
        check.require_function(term, set(check.model.states))
        moving = list(term.free_symbols - check.model.fixed)
        check.require(len(moving) == 1 and not term.has(Mean), term, "reads one variable")
        check.require(defined(check.region(), term), term, "is defined")
        mean = average(term, moving[0], require_gaussian(check, moving[0]))
        check.require(not mean.has(Mean), term, "has a mean in closed form")
        check.require_constants(mean)
        check.note("environment", term, moving[0], mean)
        found.append(term - mean)
    return sp.Add(*found)


def excess_of(balance: Balance) -> Expr:
    return sp.Max(balance.total - balance.inflow / balance.decay, 0, evaluate=False)


def mean_excess(excess: Excess) -> Expr:
    """Let z be the total less its level Q, and take Itô's formula for (z + sqrt(z^2 + e^2))/2. It bounds the time
    average of max(z, 0) by e/4 + variance*(Q^2 + e^2)/(4*decay*e), and this is the least of that over e."""
    inflow, decay = excess.balance.inflow, excess.balance.decay
    return inflow * built(sp.Pow, excess.variance * (decay + excess.variance), sp.S.Half) / (2 * decay**2)


def require_excess(check: Check, region: Region, excess: Excess) -> Expr:
    """Returns the excess less the bound on its mean, with its weight. The time average of that ends at 0 or below."""
    total = excess.balance.total
    require_moments(check, region, excess.balance)
    check.require_constants(excess.variance, excess.weight)
    for constant in (excess.balance.inflow, excess.variance, excess.weight):
        check.require(region.sign(constant), constant, "is not negative")
    check.require(not any(total.has(*jump.sizes) for jump in check.model.coefficients.jumps), total, "does not jump")
    spread = sp.Add(*(noise**2 for noise in noises(check.model, total).values()))
    check.show(Goal(f"the noise of {to_text(total)} is in proportion", region, spread, excess.variance * total**2))
    check.note("excess", total, excess.variance, excess_of(excess.balance), mean_excess(excess))
    return excess.weight * (excess_of(excess.balance) - mean_excess(excess))
