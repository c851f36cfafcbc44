"""Exact Poisson and binomial variates for one lane: inversion for small means, and above that Hörmann's transformed
rejection (PTRS and BTRS, 1993)."""

import math

from sdec.runtime.elementary import exp, floor, log, sqrt
from sdec.runtime.protocol import Memory
from sdec.runtime.simd import routine
from sdec.runtime.streams import uniform

_SMALL_MEAN = 10.0


@routine
def stirling_error(k: float) -> float:
    """ln(k!) less (k + 1/2)*ln(k + 1) - (k + 1) + ln(2*pi)/2."""
    shift, x = 0.0, k + 1
    while x < 16:
        shift += (x + 0.5) * math.log1p(1 / x) - 1
        x += 1
    r = 1 / (x * x)
    return shift + (1 / 12 - (1 / 360 - (1 / 1260 - r / 1680) * r) * r) / x


@routine
def poisson(w: Memory, lane: int, mean: float) -> float:
    if not 0 < mean < math.inf:
        return mean
    if mean < _SMALL_MEAN:
        u, k, mass = uniform(w, lane), 0.0, exp(-mean)
        while u > mass > 0:
            u, k = u - mass, k + 1
            mass *= mean / k
        return k
    b = 0.931 + 2.53 * sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(w, lane) - 0.5, uniform(w, lane)
        edge = 0.5 - abs(u)
        k = floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return k
        if k >= 0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b) * sqrt(2 * math.pi * (k + 1))
            gap = k + 1 - mean
            if log(height) <= gap - k * math.log1p(gap / mean) - stirling_error(k):
                return k


@routine
def binomial(w: Memory, lane: int, n: float, p: float) -> float:
    if n <= 0 or p <= 0:
        return 0.0
    if p >= 1 or not n * p < math.inf:
        return n * min(p, 1.0)
    rarer = min(p, 1 - p)
    k = _few_successes(w, lane, n, rarer) if n * rarer < _SMALL_MEAN else _many_successes(w, lane, n, rarer)
    return k if p <= 0.5 else n - k


@routine
def _few_successes(w: Memory, lane: int, n: float, p: float) -> float:
    u, k, mass = uniform(w, lane), 0.0, exp(n * math.log1p(-p))
    while u > mass > 0 and k < n:
        u, k = u - mass, k + 1
        mass *= (n - k + 1) * p / (k * (1 - p))
    return k


@routine
def _many_successes(w: Memory, lane: int, n: float, p: float) -> float:
    sd, odds, mode = sqrt(n * p * (1 - p)), p / (1 - p), floor((n + 1) * p)
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(w, lane) - 0.5, uniform(w, lane)
        edge = 0.5 - abs(u)
        k = floor((2 * a / edge + b) * u + n * p + 0.5)
        if not 0 <= k <= n:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        bound = (mode + 0.5) * math.log1p((mode - k) / (k + 1)) + (n - mode + 0.5) * math.log1p(
            (k - mode) / (n - k + 1)
        )
        bound += (k - mode) * log(odds * (n - k + 1) / (k + 1))
        bound += stirling_error(mode) + stirling_error(n - mode) - stirling_error(k) - stirling_error(n - k)
        if log(v * (2.83 + 5.1 / b) * sd / (a / (edge * edge) + b)) <= bound:
            return k
