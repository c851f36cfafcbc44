"""Exact Poisson and binomial variates for a vector of lanes: inversion for small means, and above that Hörmann's
transformed rejection (PTRS and BTRS, 1993).

Each loop goes on until its last lane is done, and a lane uses up random numbers only while it needs them. So no path
depends on its neighbours.
"""

import math
from collections.abc import Callable

from sdec.runtime.elementary import exp, floor, log, log1p, minimum, sqrt
from sdec.runtime.simd import Operand, Slot, Value, as_value, called, while_any
from sdec.runtime.streams import uniform

_SMALL_MEAN = 10.0
_TABULATED = 15  # below this, Stirling's series is not yet exact to rounding


def poisson(w: Value, lanes: Value, mean: Operand) -> Value:
    """`lanes` is where the states of the streams start."""
    means = _in_every_lane(mean)
    return called(_poisson, "sdec.poisson", means.ir.type, w, lanes, means)


def binomial(w: Value, lanes: Value, n: Operand, p: Operand) -> Value:
    counts = _in_every_lane(n)
    return called(_binomial, "sdec.binomial", counts.ir.type, w, lanes, counts, _in_every_lane(p))


def _in_every_lane(operand: Operand) -> Value:
    value = as_value(operand)
    return value if value.width else value.spread()


def _set_where(result: Slot, mask: Value, work: Callable[[Value], Value]) -> None:
    """`work` takes the mask, and is skipped if that is empty."""
    with mask.builder.if_then(mask.any().ir):
        result.value = mask.choose(work(mask), result.value)


def _poisson(w: Value, lanes: Value, mean: Value) -> Value:
    result = Slot(mean)
    is_small, is_large = (mean > 0) & (mean < _SMALL_MEAN), (mean >= _SMALL_MEAN) & (mean < math.inf)
    _set_where(result, is_small, lambda mask: _inverted(uniform(w, lanes, mask), exp(-mean), lambda _: mean, mask))
    _set_where(result, is_large, lambda mask: _many_events(w, lanes, mean, mask))
    return result.value


def _binomial(w: Value, lanes: Value, n: Value, p: Value) -> Value:
    is_none, is_all = (n <= 0) | (p <= 0), (p >= 1) | ~(n * p < math.inf)
    is_random, rarer = ~is_none & ~is_all, minimum(p, 1 - p)
    is_small, drawn = n * rarer < _SMALL_MEAN, Slot(n)
    _set_where(drawn, is_random & is_small, lambda mask: _few_successes(w, lanes, n, rarer, mask))
    _set_where(drawn, is_random & ~is_small, lambda mask: _many_successes(w, lanes, n, rarer, mask))
    return is_none.choose(0, is_all.choose(n * minimum(p, 1), (p <= 0.5).choose(drawn.value, n - drawn.value)))


def _few_successes(w: Value, lanes: Value, n: Value, p: Value, mask: Value) -> Value:
    odds = p / (1 - p)
    return minimum(n, _inverted(uniform(w, lanes, mask), exp(n * log1p(-p)), lambda k: (n - k) * odds, mask))


def _inverted(u: Value, first: Value, ratio: Callable[[Value], Value], mask: Value) -> Value:
    """The variate at `u`, where the chance of 0 is `first`, and that of k + 1 is that of k times ratio(k)/(k + 1)."""
    left, mass, k, found = Slot(u), Slot(first), Slot(as_value(0)), Slot(u.like(0))
    going = Slot(mask & (u > first) & (first > 0))
    with while_any(going):
        found.value = going.value.choose(found.value + 1, found.value)
        left.value = left.value - mass.value
        mass.value = mass.value * (ratio(k.value) * (1 / (k.value + 1)))
        k.value = k.value + 1
        going.value = going.value & (left.value > mass.value) & (mass.value > 0)
    return found.value


def _rejecting(mask: Value, trial: Callable[[Value], tuple[Value, Value]]) -> Value:
    """`trial` takes the lanes that are waiting, and gives each a candidate and whether it is accepted."""
    waiting, found = Slot(mask), Slot(_in_every_lane(0))
    with while_any(waiting):
        candidate, is_accepted = trial(waiting.value)
        found.value = waiting.value.choose(candidate, found.value)
        waiting.value = waiting.value & ~is_accepted
    return found.value


def _many_events(w: Value, lanes: Value, mean: Value, mask: Value) -> Value:
    b = 0.931 + 2.53 * sqrt(mean)
    a, squeeze = -0.059 + 0.02483 * b, 0.9277 - 3.6224 / (b - 2)

    def trial(waiting: Value) -> tuple[Value, Value]:
        u, v = uniform(w, lanes, waiting) - 0.5, uniform(w, lanes, waiting)
        edge = 0.5 - abs(u)
        k = floor((2 * a / edge + b) * u + mean + 0.43)

        def is_under_the_law(doubtful: Value) -> Value:
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b) * sqrt(2 * math.pi * (k + 1))
            gap = k + 1 - mean
            return log(height) <= gap - k * log1p(gap / mean) - _stirling_error(k, doubtful)

        accepted = Slot((edge >= 0.07) & (v <= squeeze))
        _set_where(accepted, waiting & ~accepted.value & (k >= 0) & ((edge >= 0.013) | (v <= edge)), is_under_the_law)
        return k, accepted.value

    return _rejecting(mask, trial)


def _many_successes(w: Value, lanes: Value, n: Value, p: Value, mask: Value) -> Value:
    sd, odds, mode = sqrt(n * p * (1 - p)), p / (1 - p), floor((n + 1) * p)
    b = 1.15 + 2.53 * sd
    a, squeeze = -0.0873 + 0.0248 * b + 0.01 * p, 0.92 - 4.2 / b

    def trial(waiting: Value) -> tuple[Value, Value]:
        u, v = uniform(w, lanes, waiting) - 0.5, uniform(w, lanes, waiting)
        edge = 0.5 - abs(u)
        k = floor((2 * a / edge + b) * u + n * p + 0.5)

        def is_under_the_law(doubtful: Value) -> Value:
            bound = (mode + 0.5) * log1p((mode - k) / (k + 1)) + (n - mode + 0.5) * log1p((k - mode) / (n - k + 1))
            bound += (k - mode) * log(odds * (n - k + 1) / (k + 1))
            bound += _stirling_error(mode, doubtful) + _stirling_error(n - mode, doubtful)
            bound -= _stirling_error(k, doubtful) + _stirling_error(n - k, doubtful)
            return log(v * (2.83 + 5.1 / b) * sd / (a / (edge * edge) + b)) <= bound

        is_possible = (k >= 0) & (k <= n)
        accepted = Slot(is_possible & (edge >= 0.07) & (v <= squeeze))
        _set_where(accepted, waiting & is_possible & ~accepted.value, is_under_the_law)
        return k, accepted.value

    return _rejecting(mask, trial)


def _stirling_error(k: Value, mask: Value) -> Value:
    """ln(k!) less (k + 1/2)*ln(k + 1) - (k + 1) + ln(2*pi)/2, in the lanes of `mask`."""

    def tabulated(_: Value) -> Value:
        found = k.like(0)
        for j in range(_TABULATED):
            exact = math.log(math.factorial(j)) - (j + 0.5) * math.log(j + 1) + j + 1 - math.log(2 * math.pi) / 2
            found = (k == j).choose(exact, found)
        return found

    inverse = 1 / (k + 1)
    r = inverse * inverse
    result = Slot((1 / 12 - (1 / 360 - (1 / 1260 - r * (1 / 1680)) * r) * r) * inverse)
    _set_where(result, mask & (k < _TABULATED), tabulated)
    return result.value
