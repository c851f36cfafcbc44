"""Linear equations inside a kernel. Each lane has a matrix of its own, with entry (i, j) in row i*size + j."""

import math

from sdec.runtime.protocol import LANES
from sdec.runtime.simd import POINTER, WHOLE, Value, counting, inline, vectors

_LEAST_PIVOT = 0.5


@inline(None, POINTER, WHOLE, WHOLE, WHOLE)
def set_identity(w: Value, matrix: Value, size: Value, n: Value) -> None:
    for i in counting(size):
        for j in counting(size):
            for l in vectors(n):
                w[matrix + (i * size + j) * LANES + l] = (i == j).choose(1.0, 0.0)


@inline(None, POINTER, WHOLE, WHOLE, WHOLE, WHOLE)
def solve_step(w: Value, matrix: Value, right: Value, size: Value, n: Value) -> None:
    """Replaces the rows from `right` on by the solution, for the matrix 1 - h J of an implicit step, which it spoils.

    No rows are swapped, so an infection that is exactly 0 gains no rounding from other variables. Where things only
    move and decay, every pivot is at least 1. A small one means that something grows too fast for h, and gives NaN.
    """

    def entry(row: Value, column: Value, l: Value) -> Value:
        return matrix + (row * size + column) * LANES + l

    for k in counting(size):
        for l in vectors(n):
            pivot = w[entry(k, k, l)]
            w[entry(k, k, l)] = (pivot >= _LEAST_PIVOT).choose(1 / pivot, math.nan)
        for below in counting(size - k - 1):
            i = k + 1 + below
            for l in vectors(n):
                first = w[entry(i, k, l)]
                with w.builder.if_then((first != 0).any().ir):  # so that a sparse matrix costs less
                    factor = first * w[entry(k, k, l)]
                    for j in counting(size - k - 1):
                        _subtract(w, entry(i, k + 1 + j, l), entry(k, k + 1 + j, l), factor, first != 0)
                    _subtract(w, right + i * LANES + l, right + k * LANES + l, factor, first != 0)
    for solved in counting(size):
        k = size - 1 - solved
        for l in vectors(n):
            w[right + k * LANES + l] = value = w[right + k * LANES + l] * w[entry(k, k, l)]
            for i in counting(k):
                w[right + i * LANES + l] = w[right + i * LANES + l] - w[entry(i, k, l)] * value


def _subtract(w: Value, target: Value, source: Value, factor: Value, mask: Value) -> None:
    """The other lanes keep their very bits, so that no path depends on its neighbours."""
    w[target] = mask.choose(w[target] - factor * w[source], w[target])
