"""Summarises samples: sorts them, and then takes one compiled pass for their powers and for the ranks of the marks."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np

from sdec.runtime.compiling import scalar_object_code
from sdec.runtime.native import cached_code
from sdec.runtime.protocol import Memory
from sdec.runtime.scalar import offset
from sdec.runtime.statistics import quietly
from sdec.runtime.summary import MARKS, Summary

_LEVELS = (1 - np.cos(np.pi * (np.arange(MARKS) + 0.5) / MARKS)) / 2  # closer together in the tails
_BLOCK = 1 << 17  # values that are sorted and tallied at once, so that they stay in the processor's cache
_STRIDE = 16
_Tally = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5, *[ctypes.c_int64] * 3)


def summary_of(samples: np.ndarray, marks: np.ndarray | None = None) -> Summary:
    """`samples` has axes of time, variable and path."""
    times, variables, paths = samples.shape
    rows = samples.reshape(times * variables, paths)
    own = None if marks is None else marks.reshape(len(rows), MARKS)
    count = max(1, _BLOCK // paths)
    blocks = [slice(first, first + count) for first in range(0, max(len(rows), 1), count)]
    parts = [_of_rows(rows[block], None if own is None else own[block]) for block in blocks]
    arrays = map(np.concatenate, zip(*parts, strict=True))
    return Summary(*(array.reshape(times, variables, *array.shape[1:]) for array in arrays))


def _of_rows(samples: np.ndarray, marks: np.ndarray | None) -> tuple[np.ndarray, ...]:
    """The powers are taken about the median. That is within a standard deviation of the mean, so no digits are lost."""
    ordered, count = np.sort(samples), np.full(len(samples), samples.shape[1])
    with_gaps = np.isnan(ordered[:, -1])
    count[with_gaps] -= np.isnan(ordered[with_gaps]).sum(axis=1)
    last = np.maximum(count - 1, 0)[:, None]
    if marks is None:
        marks = np.take_along_axis(ordered, np.round(_LEVELS * last).astype(int), -1)
    least, median, most = np.take_along_axis(ordered, np.hstack([0 * last, last // 2, last]), -1).T
    with quietly():
        scale = np.fmax(most - least, np.finfo(float).tiny)
        powers, below, upto = _tallied(ordered, count, median, scale, marks)
        first, second, third, fourth = powers.T
        shift = first / np.maximum(count, 1)
        sums = [
            second - shift * first,
            third - 3 * shift * second + 2 * shift**2 * first,
            fourth - 4 * shift * third + 6 * shift**2 * second - 3 * shift**3 * first,
        ]
        return count, median + shift * scale, scale, np.stack(sums, axis=-1), least, most, marks, below, upto


def _tallied(
    ordered: np.ndarray, count: np.ndarray, origin: np.ndarray, scale: np.ndarray, marks: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row, of its first `count` values: the sums of (value - origin)/scale to the powers 1 to 4, and how many
    are below each mark, and how many at most that. The marks must rise."""
    rows, width = ordered.shape
    settings = np.stack([count, origin, 1 / scale], axis=-1)
    sums, ranks = np.empty((rows, 4)), np.empty((rows, 2, marks.shape[1]))
    arrays = [np.ascontiguousarray(array, dtype=float) for array in (ordered, settings, marks, sums, ranks)]
    _compiled()(*(array.ctypes.data for array in arrays), rows, width, marks.shape[1])
    return sums, ranks[:, 0].astype(np.int64), ranks[:, 1].astype(np.int64)


@cache
def _compiled() -> Callable[..., None]:
    return _Tally(cached_code("the tally of a summary", lambda: scalar_object_code(_tally)))


def _tally(
    ordered: Memory, settings: Memory, marks: Memory, sums: Memory, ranks: Memory, rows: int, width: int, per_row: int
) -> None:
    for row in range(rows):
        values, count = offset(ordered, row * width), int(settings[3 * row])
        _add_powers(values, count, settings[3 * row + 1], settings[3 * row + 2], offset(sums, 4 * row))
        _rank(values, count, offset(marks, row * per_row), per_row, offset(ranks, 2 * row * per_row))


def _add_powers(values: Memory, count: int, origin: float, factor: float, sums: Memory) -> None:
    first = second = third = fourth = 0.0
    for k in range(count):
        deviation = (values[k] - origin) * factor
        square = deviation * deviation
        first += deviation
        second += square
        third += square * deviation
        fourth += square * square
    sums[0], sums[1], sums[2], sums[3] = first, second, third, fourth


def _rank(values: Memory, count: int, marks: Memory, per_row: int, ranks: Memory) -> None:
    """Counts in strides, and then with no branch, since where a mark falls cannot be foreseen. A mark that is NaN has
    every value below it."""
    below = upto = 0
    for k in range(per_row):
        mark = marks[k]
        while below + _STRIDE <= count and not values[below + _STRIDE - 1] >= mark:
            below += _STRIDE
        passed = 0
        for j in range(below, min(below + _STRIDE, count)):
            passed += not values[j] >= mark
        below += passed
        upto = max(upto, below)
        while upto < count and values[upto] == mark:
            upto += 1
        ranks[k], ranks[per_row + k] = below, upto
