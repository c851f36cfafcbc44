"""The laws by which one inequality follows from others. A step is checked on the whole of a region."""

from collections.abc import Callable, Iterator, Set

import sympy as sp

from sdec.compiler.analysis.proof import smt, subdivision
from sdec.compiler.analysis.proof.claims import Step
from sdec.compiler.analysis.proof.polynomials import is_zero, monomials, powers
from sdec.compiler.analysis.proof.region import NOTHING, Needs, Region, every, some
from sdec.compiler.analysis.proof.sizes import defined
from sdec.compiler.analysis.proof.substitution import built, filled
from sdec.compiler.indexed import Expr, symbol


def follows(region: Region, step: Step, strictly: bool = False) -> Needs:
    """What it needs for both sides to be defined, and for `step` to hold. Only a sum or Z3 shows a strict one."""

    def parts() -> Iterator[Needs]:
        terms = step.terms[1:] if step.law == "geometric mean" else step.terms  # whose first is in placeholders
        yield from (defined(region, formula) for formula in (step.left, step.right, *terms))
        yield from (follows(region, given) for given in step.given)
        if step.law == "sum":
            rest = left_over(step, region.model.fixed)
            yield NOTHING if step.given and not strictly and is_zero(rest) else region.sign(rest, strictly)
        elif step.law == "solver":
            yield smt.above(region, step.right - step.left, strictly)
        elif step.law == "subdivision" and not strictly:
            yield NOTHING if subdivision.holds(region, step.right - step.left) else None
        elif step.law in _LAWS and not strictly and _LAWS[step.law][:2] == (len(step.given), len(step.terms)):
            yield from _LAWS[step.law][2](region, step)
        elif step.law in _LAWS_OF_ANY_LENGTH and not strictly:
            yield from _LAWS_OF_ANY_LENGTH[step.law](region, step)
        else:
            yield None

    return every(parts())


def left_over(step: Step, fixed: Set[sp.Symbol]) -> Expr:
    """What a sum of steps leaves, which must plainly not be negative."""
    if not step.given:
        return step.right - step.left
    rest = sp.Add(step.right, -step.left, *(given.left - given.right for given in step.given))
    return sp.Add(*(c * monomial for monomial, c in monomials(rest, fixed).items() if not is_zero(c)))


def _same(first: Expr, second: Expr) -> Needs:
    return NOTHING if first == second or is_zero(first - second) else None


def _scaled(region: Region, step: Step) -> Iterator[Needs]:
    """From a <= b and c >= 0: c*a <= c*b."""
    (factor,), (given,) = step.terms, step.given
    yield region.sign(factor)
    yield _same(step.right - step.left, factor * (given.right - given.left))


def _product(region: Region, step: Step) -> Iterator[Needs]:
    """From 0 <= a <= b and 0 <= c <= d: a*c <= b*d."""
    first, second = step.given
    yield from (region.sign(first.left), region.sign(second.left))
    yield from (_same(step.left, first.left * second.left), _same(step.right, first.right * second.right))


def _power(region: Region, step: Step) -> Iterator[Needs]:
    """From 0 <= a <= b and p >= 0: a^p <= b^p."""
    (power,), (given,) = step.terms, step.given
    yield from (region.sign(given.left), region.sign(power))
    yield _same(step.left, built(sp.Pow, given.left, power))
    yield _same(step.right, built(sp.Pow, given.right, power))


def _exponential(_: Region, step: Step) -> Iterator[Needs]:
    """From a <= b: exp(a) <= exp(b)."""
    (given,) = step.given
    yield from (_same(step.left, built(sp.exp, given.left)), _same(step.right, built(sp.exp, given.right)))


def _logarithm(region: Region, step: Step) -> Iterator[Needs]:
    """ln z lies below its tangent at h. Both logarithms must be defined."""
    z, h = step.terms
    log_z, log_h = built(sp.log, z), built(sp.log, h)
    yield from (defined(region, log_z), defined(region, log_h))
    yield _same(step.right - step.left, log_h + z / h - 1 - log_z)


def _tangent(region: Region, step: Step) -> Iterator[Needs]:
    """z^q lies above its tangent at h, for z >= 0, h >= 0 and q >= 1."""
    z, h, q = step.terms
    yield from (region.sign(z), region.sign(h), region.sign(q - 1))
    tangent = built(sp.Pow, h, q) + q * built(sp.Pow, h, q - 1) * (z - h)
    yield _same(step.right - step.left, built(sp.Pow, z, q) - tangent)


def _mean_square(region: Region, step: Step) -> Iterator[Needs]:
    """Cauchy and Schwarz: for weights v > 0 and shares p that sum to 1, the sum of v*p^2 is at least 1/sum(1/v)."""
    count = len(step.terms) // 2
    weights, shares = step.terms[:count], step.terms[count:]
    yield _same(sp.Add(*shares), sp.S.One) if len(weights) == len(shares) else None
    yield from (region.sign(weight, strictly=True) for weight in weights)
    squares = sp.Add(*(weight * share**2 for weight, share in zip(weights, shares, strict=True)))
    yield _same(step.right - step.left, squares - 1 / sp.Add(*(1 / weight for weight in weights)))


def placeholders(count: int) -> list[sp.Symbol]:
    return [symbol(f"#factor {k}") for k in range(count)]


def _geometric_mean(region: Region, step: Step) -> Iterator[Needs]:
    """A sum of monomials with no negative coefficient, and of multiples of logarithms, is convex in the logarithms of
    its factors. So it is least where its slopes vanish. The terms are the sum, in placeholders; and each factor with
    its value there."""
    yield NOTHING if len(step.terms) % 2 else None
    total, factors, values = step.terms[0], step.terms[1::2], step.terms[2::2]
    names = placeholders(len(factors))
    here, there = (dict(zip(names, side, strict=True)) for side in (factors, values))
    yield from (region.sign(part, strictly=True) for part in step.terms[1:])
    terms = [term.as_independent(*names, as_Add=False) for term in sp.Add.make_args(total)]
    for coefficient, monomial in terms:
        yield defined(region, coefficient)
        if monomial not in map(sp.log, names):
            yield region.sign(coefficient) if powers(monomial).keys() <= here.keys() else None
    for name in names:
        yield _same(sp.Add(*(c * filled(name * monomial.diff(name), there) for c, monomial in terms)), sp.S.Zero)
    yield from (_same(step.left, filled(total, there)), _same(step.right, filled(total, here)))


def _branches(_: Region, step: Step) -> Iterator[Needs]:
    """A bound on every value of a `max` or an `if` bounds it, and so does a bound on one value of a `min`."""
    choice = step.left
    values = [value for value, _ in choice.args] if isinstance(choice, sp.Piecewise) else choice.args
    bounded = [some(_same(given.left, value) for given in step.given) for value in values]
    yield from (_same(given.right, step.right) for given in step.given)
    if isinstance(choice, sp.Min):
        yield some(bounded)
    else:
        yield every(bounded) if isinstance(choice, (sp.Max, sp.Piecewise)) else None


# Each law, with how many steps and how many terms it takes.
_LAWS: dict[str, tuple[int, int, Callable[[Region, Step], Iterator[Needs]]]] = {
    "scaled": (1, 1, _scaled),
    "product": (2, 0, _product),
    "power": (1, 1, _power),
    "exponential": (1, 0, _exponential),
    "logarithm": (0, 2, _logarithm),
    "tangent": (0, 3, _tangent),
}
_LAWS_OF_ANY_LENGTH = {"branches": _branches, "mean square": _mean_square, "geometric mean": _geometric_mean}
