"""The steps of a run, as rows for a kernel to follow.

Steps end on the grid start + k*step and on every break. Output times never move them: an output inside a step is read
without disturbing the path. Plain steps of the grid that follow one another are a *stride*, which has one row. Rows
are made a chunk at a time, so memory does not follow the number of steps.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdec.runtime.protocol import (
    ACTION,
    ARGUMENT,
    DRAW,
    EVENT,
    INPUTS,
    INSIDE,
    LENGTH,
    MORE_STEPS,
    PEEK,
    ROOT_LENGTH,
    SAVE,
    SETTLE,
    START,
    STEP,
    TIME,
    UNTIL,
)

_CHUNK_NUMBERS = 1 << 17
_MILESTONES, _LONG_STRIDE = 1000, 256  # a row ends this often, so that progress shows, but not after fewer steps


class Signal(NamedTuple):
    """An input: one row of `values` for each time."""

    times: np.ndarray
    values: np.ndarray
    linear: bool

    def lines(self, starts: np.ndarray, insides: np.ndarray) -> np.ndarray:
        """The levels at `starts` and then the slopes, on the pieces that hold `insides`."""
        piece = np.searchsorted(self.times, insides, side="right") - 1
        slopes = np.zeros_like(self.values)
        if self.linear:
            slopes[:-1] = np.diff(self.values, axis=0) / np.diff(self.times)[:, None]
        left = np.maximum(piece, 0)
        return np.hstack([self.values[left] + slopes[piece] * (starts - self.times[left])[:, None], slopes[piece]])


@dataclass(frozen=True, eq=False)
class Schedule:
    """`events` holds a time and an event's number in each row, in order. `split` cuts every step into equal parts."""

    start: float
    end: float
    step: float
    outputs: np.ndarray
    breaks: np.ndarray = field(default_factory=lambda: np.empty(0))
    events: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    signals: tuple[Signal, ...] = ()
    split: int = 1

    @property
    def tolerance(self) -> float:
        """Times closer than this are one time."""
        return min(1e-12 * max(abs(self.start), abs(self.end)), self.step / 8)

    @property
    def steps(self) -> int:
        """How many the grid has, before breaks and splitting."""
        return max(1, math.ceil((self.end - self.start - self.tolerance) / self.step))

    @property
    def width(self) -> int:
        return INPUTS + sum(2 * signal.values.shape[1] for signal in self.signals)

    @cached_property
    def stops(self) -> np.ndarray:
        """The start, each distinct break and event time, and the end."""
        if not (len(self.breaks) or len(self.events) or self.signals):
            return np.array([self.start, self.end], dtype=float)
        times = np.sort(np.concatenate([self.breaks, self.events[:, 0], *(signal.times for signal in self.signals)]))
        times = times[(times > self.start + self.tolerance) & (times < self.end - self.tolerance)]
        return np.concatenate([[self.start], times[np.diff(times, prepend=-np.inf) > self.tolerance], [self.end]])

    @cached_property
    def _marked(self) -> range | np.ndarray:
        """The numbers of the knots of the grid that get rows. Two that are not neighbours have a stride between."""
        if self.split > 1 or self.signals or self.steps < 2 * len(self.outputs):
            return range(self.steps + 1)
        around_stops = np.floor((self.stops - self.start) / self.step)[:, None] + np.arange(-1, 3)
        places = (self.outputs - self.start) / self.step
        is_on_grid = np.abs(self.start + np.round(places) * self.step - self.outputs) < self.tolerance / 2
        around_outputs = [np.where(is_on_grid, np.round(places), np.floor(places) + side) for side in (0, 1)]
        milestones = np.arange(0, self.steps, max(_LONG_STRIDE, self.steps // _MILESTONES))
        marked = np.concatenate([around_stops.ravel(), *around_outputs, milestones])
        return np.unique(np.clip(marked, 0, self.steps).astype(np.int64))

    @property
    def _strides_per_chunk(self) -> int:
        return max(16, _CHUNK_NUMBERS // (self.width * self.split))

    @property
    def is_short(self) -> bool:
        """Whether the rows are made only once, however many batches follow them."""
        return len(self._marked) - 1 <= self._strides_per_chunk

    def chunks(self) -> Iterator[tuple[np.ndarray, float, float]]:
        """Rows, with the share of the run that comes before them and the share that they cover."""
        if self.is_short:
            yield self._whole, 0.0, 1.0
            return
        for first in range(0, len(self._marked) - 1, self._strides_per_chunk):
            marked = _as_array(self._marked[first : first + self._strides_per_chunk + 1])
            yield self._chunk(marked), marked[0] / self.steps, (marked[-1] - marked[0]) / self.steps

    @cached_property
    def _whole(self) -> np.ndarray:
        return self._chunk(_as_array(self._marked))

    def _knots(self, marked: np.ndarray) -> np.ndarray:
        grid = np.minimum(self.start + marked * self.step, self.end)
        near = self.stops[np.searchsorted(self.stops, grid - self.tolerance)]
        grid = np.where(near <= grid + self.tolerance, near, grid)
        knots = np.union1d(grid, self.stops[slice(*np.searchsorted(self.stops, grid[[0, -1]]))])
        parts = knots[:-1, None] + np.diff(knots)[:, None] * (np.arange(self.split) / self.split)
        return np.append(parts, knots[-1])

    def contexts(self, knots: np.ndarray, ends: np.ndarray | None = None) -> np.ndarray:
        """A row for the step from each knot, with no action yet. The last has no length, and looks just beyond it.
        The others end at the next knot, unless their `ends` are given."""
        rows = np.zeros((len(knots), self.width))
        rows[:, TIME] = knots
        rows[:-1, LENGTH] = rows[:-1, UNTIL] = (knots[1:] if ends is None else ends) - knots[:-1]
        rows[:, ROOT_LENGTH] = np.sqrt(rows[:, LENGTH])
        rows[:, INSIDE] = knots + rows[:, LENGTH] / 2
        rows[-1, INSIDE] += 2 * self.tolerance
        if self.signals:
            rows[:, INPUTS:] = np.hstack([signal.lines(knots, rows[:, INSIDE]) for signal in self.signals])
        return rows

    def locate(self, times: np.ndarray, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of the sorted `times` belong to these knots, and the knot at or before each."""
        reach = knots[-1] + (self.tolerance if knots[-1] == self.end else -self.tolerance)
        which = np.arange(*np.searchsorted(times, [knots[0] - self.tolerance, reach]))
        return which, np.clip(np.searchsorted(knots, times[which] + self.tolerance, side="right") - 1, 0, None)

    def _chunk(self, marked: np.ndarray) -> np.ndarray:
        knots, (first, last) = self._knots(marked), marked[[0, -1]]
        steps = np.arange(len(knots) - 1)
        is_stride = np.diff(marked) > 1
        strides = np.searchsorted(knots, self.start + marked[:-1][is_stride] * self.step)
        ends, second_knots, more_steps = knots[1:].copy(), np.zeros(len(steps)), np.zeros(len(steps))
        second_knots[strides], more_steps[strides] = marked[:-1][is_stride] + 1, np.diff(marked)[is_stride] - 1
        ends[strides] = self.start + second_knots[strides] * self.step
        events, event_knots = self.locate(self.events[:, 0], knots)
        slots, slot_knots = self.locate(self.outputs, knots)
        inside = self.outputs[slots] - knots[slot_knots] > self.tolerance
        parts = [
            (START, steps[: int(first == 0)], 0),
            (SETTLE, np.arange(len(steps) + (last == self.steps)), 0),
            (EVENT, event_knots, self.events[events, 1]),
            (SAVE, slot_knots[~inside], slots[~inside]),
            (DRAW, steps, 0),
            (PEEK, slot_knots[inside], slots[inside]),
            (STEP, steps, second_knots),
        ]
        at = np.concatenate([where for _, where, _ in parts])
        order = np.argsort(at, kind="stable")
        rows = self.contexts(knots, ends)[at[order]]
        rows[:, ACTION] = np.concatenate([np.full(len(where), action) for action, where, _ in parts])[order]
        rows[:, ARGUMENT] = np.concatenate([np.broadcast_to(what, len(where)) for _, where, what in parts])[order]
        rows[rows[:, ACTION] == PEEK, UNTIL] = (self.outputs[slots] - knots[slot_knots])[inside]
        rows[rows[:, ACTION] == STEP, MORE_STEPS] = more_steps
        return rows


def _as_array(numbers: range | np.ndarray) -> np.ndarray:
    return np.arange(numbers.start, numbers.stop) if isinstance(numbers, range) else numbers
