"""Summarises samples. Only those that give the marks are sorted; compiled passes find the powers and the ranks."""

import numpy as np

from sdec.runtime import native
from sdec.runtime.job import aligned
from sdec.runtime.protocol import LANES
from sdec.runtime.statistics import quietly
from sdec.runtime.summary import MARKS, Summary

_LEVELS = (1 - np.cos(np.pi * (np.arange(MARKS) + 0.5) / MARKS)) / 2  # closer together in the tails
_BLOCK = 1 << 17  # values that are copied at once
_MOMENTS, _ROOM = 9, 32 * LANES
_SOURCE = """from sdec.runtime.simd import entry_point
from sdec.runtime.tally_kernel import tally

kernel = entry_point(tally)
"""


def summary_of(samples: np.ndarray, marks: np.ndarray | None = None) -> Summary:
    """`samples` has axes of time, variable and path. The powers are taken about the middle mark. That is within about
    a standard deviation of the mean, so no digits are lost."""
    times, variables, paths = samples.shape
    rows = samples.reshape(times * variables, paths)
    own = np.empty((len(rows), MARKS)) if marks is None else np.ascontiguousarray(marks).reshape(len(rows), MARKS)
    found = np.empty((len(rows), _MOMENTS + 2 * MARKS))
    at_once = max(1, _BLOCK // paths)
    for block in (slice(first, first + at_once) for first in range(0, len(rows), at_once)):
        if marks is None:
            own[block] = _marks_of(rows[block])
        _tally(rows[block], own[block], found[block])
    count, least, most, origin, scale, first, second, third, fourth = found[:, :_MOMENTS].T
    with quietly():
        shift = first / np.maximum(count, 1)
        sums = [
            second - shift * first,
            third - 3 * shift * second + 2 * shift**2 * first,
            fourth - 4 * shift * third + 6 * shift**2 * second - 3 * shift**3 * first,
        ]
        centre, least, most = np.where(count > 0, [origin + shift * scale, least, most], np.nan)
    below, upto = (ranks.astype(np.int64) for ranks in np.split(found[:, _MOMENTS:], 2, axis=1))
    arrays = count.astype(np.int64), centre, scale.copy(), np.stack(sums, axis=-1), least, most, own, below, upto
    return Summary(*(array.reshape(times, variables, *array.shape[1:]) for array in arrays))


def _marks_of(rows: np.ndarray) -> np.ndarray:
    ordered, count = np.sort(rows), np.full(len(rows), rows.shape[1])
    with_gaps = np.isnan(ordered[:, -1])
    count[with_gaps] -= np.isnan(ordered[with_gaps]).sum(axis=1)
    return np.take_along_axis(ordered, np.round(_LEVELS * np.maximum(count - 1, 0)[:, None]).astype(int), -1)


def _tally(rows: np.ndarray, marks: np.ndarray, found: np.ndarray) -> None:
    """For each row, of the values that are not NaN, `found` gets: their count, least and most; an origin and a scale;
    the sums of (value - origin)/scale to the powers 1 to 4; how many are below each mark; and how many at most that.
    The marks must rise. One that is NaN has every value below it."""
    if spare := -rows.shape[1] % LANES:
        rows = np.pad(rows, ((0, 0), (0, spare)), constant_values=np.nan)
    sizes = np.array([*rows.shape, found.shape[1]], dtype=float)
    arrays = np.ascontiguousarray(rows, dtype=float), marks, found, aligned(_ROOM), sizes
    native.load(_SOURCE)(*(array.ctypes.data for array in arrays))
