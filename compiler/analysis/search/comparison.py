"""For several infected variables: bounds their mean drift by A y with a constant A, and weights them by its left
eigenvector."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np
import sympy as sp

from sdec.compiler.algebra import greatest, least, length
from sdec.compiler.analysis.proof.claims import Balance, Decline, Excess, Step
from sdec.compiler.analysis.proof.correctors import excess_of, mean_excess
from sdec.compiler.analysis.proof.extinction import jump_factor
from sdec.compiler.analysis.proof.generator import change, noises
from sdec.compiler.analysis.proof.polynomials import expanded, powers
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search import declines, steps
from sdec.compiler.analysis.search.declines import Candidate
from sdec.compiler.analysis.search.extent import Extent, extent_of, neat, weighted_sum
from sdec.compiler.analysis.search.monomials import Monomials
from sdec.compiler.analysis.search.termwise import upper_bound
from sdec.compiler.calculus import averaged
from sdec.compiler.indexed import Expr
from sdec.compiler.system import exact

Hosts = Mapping[sp.Symbol, Excess]

_NO_HOSTS: Hosts = MappingProxyType({})
_LONGEST_MATRIX = 60  # whose eigenvector is found as a formula
_DIGITS = 8  # in a weight that has no formula


@dataclass(frozen=True)
class Eigenvector:
    """Positive `weights`, with weights*A <= root*weights; or with >= for a lower bound."""

    weights: tuple[Expr, ...]
    root: Expr


def eigenvector(extent: Extent, matrix: sp.MatrixBase, upper: bool = True) -> Eigenvector:
    """On the left of a matrix that has no negative entry off its diagonal."""
    numbers = np.array([extent.number(entry) for entry in matrix]).reshape(matrix.shape)
    if matrix.rows == 2 and length(sp.Tuple(*matrix)) <= _LONGEST_MATRIX and numbers[0, 1] > 0 and numbers[1, 0] > 0:
        a, b, c, d = matrix
        radical = sp.sqrt(neat(a - d) ** 2 + 4 * neat(b * c))
        radical = radical.replace(sp.Abs, lambda inside: inside if extent.number(inside) >= 0 else -inside)
        return Eigenvector((2 * c, neat(d - a) + radical), (a + d + radical) / 2)
    above = np.linalg.eigvals(numbers).real.max() + 1e-9 * (np.abs(numbers).max() or 1.0)
    vector = np.abs(np.linalg.solve(above * np.eye(matrix.rows) - numbers.T, np.ones(matrix.rows)))
    weights = sp.Matrix([[exact(float(f"{w:.{_DIGITS}g}")) for w in vector / vector.max()]])
    ratios = [expanded(entry / w) for entry, w in zip(weights * matrix, weights, strict=True)]
    return Eigenvector(tuple(weights), greatest(ratios) if upper else least(ratios))


def by_comparison(
    region: Region, infected: Sequence[sp.Symbol], limits: tuple[Balance, ...], noisy: Hosts = _NO_HOSTS
) -> Candidate | None:
    """Each of the `noisy` hosts counts as the level of its total, and its excess is added to the bound."""
    plain = declines.outline(region, sp.Add(*infected), limits)
    extent = extent_of(declines.late_region(region, plain))
    rows = [row for x in infected if (row := _row(extent, _mean_drift(region, plain, x), x, infected, noisy))]
    if len(rows) < len(infected):
        return None
    matrix = sp.Matrix([entries for entries, _ in rows])
    totals = [excess for excess in dict.fromkeys(noisy.values()) if matrix.has(excess_of(excess.balance))]
    above = {excess_of(excess.balance): sp.Symbol(f"#excess {k}") for k, excess in enumerate(totals)}
    vector = eigenvector(extent, matrix.xreplace(dict.fromkeys(above, sp.S.Zero)))
    shares = dict(zip(infected, vector.weights, strict=True))
    size = sp.Add(*(w * x for x, w in shares.items()))
    given = [steps.scaled(w, step) for w, (_, step) in zip(vector.weights, rows, strict=True)]
    drift, weighted = sp.Add(*(step.left for step in given)), sp.Matrix([vector.weights]) * matrix.xreplace(above)
    for x, entry in zip(infected, weighted.xreplace(dict.fromkeys(above.values(), sp.S.Zero)), strict=True):
        given.append(steps.scaled(x, Step(entry, vector.root * shares[x])))
    root, excesses = vector.root, []
    for excess, (amount, name) in zip(totals, above.items(), strict=True):
        slopes = {x: entry.diff(name) for x, entry in zip(infected, weighted, strict=True) if entry.has(name)}
        weight = max((slope / shares[x] for x, slope in slopes.items()), key=extent.number)
        given += [steps.scaled(x * amount, Step(slopes.get(x, sp.S.Zero), weight * shares[x])) for x in infected]
        root += weight * amount
        excesses.append(replace(excess, weight=weight))
    mean = steps.scaled(1 / size, Step(drift, root * size, given=tuple(given)))
    gain, squares = _ito_term(extent, shares, size)
    jumps = [_logged_term(extent, plain, name) for name in plain.logged]
    bound = vector.root - gain + sp.Add(*(step.right for step in jumps if step is not None))
    bound += sp.Add(*(excess.weight * mean_excess(excess) for excess in excesses))
    if None in jumps:
        return None
    part = replace(plain, size=size, bound=bound, excesses=tuple(excesses))
    return declines.finished(region, part, (mean, *squares, *filter(None, jumps)))


def noisy_hosts(region: Region, infected: Sequence[sp.Symbol]) -> Hosts:
    """Each uninfected compartment without a bound, with the smallest total above it that decays and has proportional
    noise."""
    extent, model, found = extent_of(region), region.model, {}
    for x in (x for x in model.symbols("compartment") if x not in infected and extent.high(x) == sp.oo):
        balance = declines.moments_for(region, x)
        if balance is not None and balance.total.coeff(x) == 1:
            members = [y for y in model.states if balance.total.has(y)]
            rates = [sp.Add(*(expanded(noise / y) ** 2 for noise in noises(model, y).values())) for y in members]
            if all(map(model.is_fixed, rates)):
                found[x] = Excess(balance, greatest(rates, extent.is_nonnegative), sp.S.One)
    return found


def _mean_drift(region: Region, part: Decline, x: sp.Symbol) -> Expr:
    c = region.model.coefficients
    jumps = (jump for jump in c.jumps if jump.name not in part.logged)
    return c.drift[x] + sp.Add(*(jump.intensity * averaged(change(region, jump, x), c.sizes) for jump in jumps))


def _logged_term(extent: Extent, part: Decline, name: str) -> Step | None:
    c = extent.model.coefficients
    jump = next(jump for jump in c.jumps if jump.name == name)
    term = jump.intensity * averaged(sp.log(jump_factor(jump, part.size)), c.sizes)
    bound = upper_bound(extent, term, sharp=True)
    return None if bound is None else Step(term, bound.constant, given=bound.steps)


def _row(
    extent: Extent, drift: Expr, x: sp.Symbol, infected: Sequence[sp.Symbol], noisy: Hosts
) -> tuple[list[Expr], Step] | None:
    """For each infected y, a bound on the terms of x's mean drift that y carries, divided by y."""
    monomials, entries, given = Monomials(extent), [], []
    shares: dict[sp.Symbol, list[Expr]] = {y: [] for y in infected}
    for monomial, coefficient in monomials.of(drift).items():
        carriers = [y for y in infected if powers(monomial).get(y, 0) >= 1]
        term = coefficient * monomials.shown(monomial)
        if carriers:
            is_own = x in carriers and (len(carriers) == 1 or extent.number(coefficient) < 0)
            carrier = x if is_own else next(y for y in carriers if y != x)
            shares[carrier].append(term / carrier)
        elif extent.is_nonnegative(-term):
            given.append(Step(term, sp.S.Zero))
        else:
            return None
    for y, terms in shares.items():
        if (bound := upper_bound(extent, sp.Add(*terms), sharp=True, keep=noisy)) is None:
            return None
        step, entry = Step(sp.Add(*terms), bound.constant, given=bound.steps), neat(bound.constant)
        if bound.kept:
            hosts = _by_their_totals(extent, bound.kept, noisy)
            entry += sp.Add(*(host.right for host in hosts))
            step = Step(step.left, entry, given=(*bound.steps, *hosts))
        elif y != x and not extent.is_nonnegative(entry):
            entry = entry if extent.number(entry) > 0 else sp.S.Zero
            step = steps.raised(step, entry)
        entries.append(entry)
        if step.given or entry == 0 != bound.constant:
            given.append(steps.scaled(y, step))
    larger = sp.Add(*(entry * y for entry, y in zip(entries, infected, strict=True)))
    return entries, Step(drift, larger, given=tuple(given))


def _by_their_totals(extent: Extent, weights: Mapping[Expr, Expr], noisy: Hosts) -> list[Step]:
    """A weighted sum of hosts is at most the greatest weight times their total, which is its level plus its excess."""
    found = []
    for balance in dict.fromkeys(noisy[x].balance for x in weights):
        own = {x: weight for x, weight in weights.items() if noisy[x].balance == balance}
        most = max(own.values(), key=extent.number)
        total = steps.scaled(most, Step(balance.total, balance.inflow / balance.decay + excess_of(balance)))
        found.append(Step(weighted_sum(own), total.right, given=(total,)))
    return found


def _ito_term(extent: Extent, weights: dict[sp.Symbol, Expr], size: Expr) -> tuple[Expr, list[Step]]:
    """What the Itô term takes from the drift of ln(size) at the least, and the steps that show it."""
    shares = {x: w * x / size for x, w in weights.items()}
    own: dict[sp.Symbol, Expr] = {}
    gain, given = sp.S.Zero, []
    for rates in _relative_noises(extent, weights):
        noise = sp.Add(*(expanded(rate * x) * weights[x] for x, rate in rates.items())) / size
        is_steady = not any(map(extent.moves, rates.values()))
        if is_steady and len(rates) == 1:
            ((x, rate),) = rates.items()
            own[x] = own.get(x, sp.S.Zero) + rate**2
        elif is_steady and len(rates) == len(weights) and (step := _common(extent, rates, shares)) is not None:
            gain -= step.right
            given.append(step)
        else:
            given.append(Step(-(noise**2) / 2, sp.S.Zero))
    term = -sp.Add(*(variance * shares[x] ** 2 for x, variance in own.items())) / 2
    if len(own) < len(weights) or not all(extent.number(variance) > 0 for variance in own.values()):
        return gain, [*given, Step(term, sp.S.Zero)] if own else given
    harmonic = 1 / sp.Add(*(1 / variance for variance in own.values()))
    step = Step(2 * term, -harmonic, "mean square", terms=(*own.values(), *(shares[x] for x in own)))
    return gain + harmonic / 2, [*given, steps.scaled(sp.S.Half, step)]


def _relative_noises(extent: Extent, infected: dict[sp.Symbol, Expr]) -> Iterator[dict[sp.Symbol, Expr]]:
    for column in extent.model.coefficients.columns.values():
        if rates := {x: expanded(column[x] / x) for x in infected if x in column}:
            yield rates


def _common(extent: Extent, rates: dict[sp.Symbol, Expr], shares: dict[sp.Symbol, Expr]) -> Step | None:
    """One noise that acts on all in the same direction is at least its weakest."""
    turn = next((k for k in (1, -1) if all(extent.is_nonnegative(k * rate) for rate in rates.values())), None)
    if turn is None:
        return None
    weakest = least([turn * rate for rate in rates.values()], extent.is_nonnegative)
    noise = sp.Add(*(turn * rate * shares[x] for x, rate in rates.items()))
    each = tuple(steps.scaled(shares[x], Step(weakest, turn * rate)) for x, rate in rates.items())
    squared = steps.power(Step(weakest, noise, given=each), sp.Integer(2))
    return Step(-(noise**2) / 2, -(weakest**2) / 2, "scaled", (squared,), (sp.S.Half,))
