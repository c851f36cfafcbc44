"""The steps of a run, as rows for a kernel to follow.

Steps end on the grid start + k*step and on every break. Output times never move them: an output inside a step is read
without disturbing the path. Rows are made a chunk at a time, so memory does not follow the number of steps.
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

    @property
    def _steps_per_chunk(self) -> int:
        return max(16, _CHUNK_NUMBERS // (self.width * self.split))

    @property
    def is_short(self) -> bool:
        """Whether the rows are made only once, however many batches follow them."""
        return self.steps <= self._steps_per_chunk

    def chunks(self) -> Iterator[tuple[np.ndarray, float, float]]:
        """Rows, with the share of the run that comes before them and the share that they cover."""
        for first in range(0, self.steps, self._steps_per_chunk):
            last = min(first + self._steps_per_chunk, self.steps)
            yield (
                self._whole if self.is_short else self._chunk(first, last),
                first / self.steps,
                (last - first) / self.steps,
            )

    @cached_property
    def _whole(self) -> np.ndarray:
        return self._chunk(0, self.steps)

    def _knots(self, first: int, last: int) -> np.ndarray:
        grid = np.minimum(self.start + np.arange(first, last + 1) * self.step, self.end)
        near = self.stops[np.searchsorted(self.stops, grid - self.tolerance)]
        grid = np.where(near <= grid + self.tolerance, near, grid)
        knots = np.union1d(grid, self.stops[slice(*np.searchsorted(self.stops, grid[[0, -1]]))])
        parts = knots[:-1, None] + np.diff(knots)[:, None] * (np.arange(self.split) / self.split)
        return np.append(parts, knots[-1])

    def contexts(self, knots: np.ndarray) -> np.ndarray:
        """A row for the step from each knot, with no action yet. The last has no length, and looks just beyond it."""
        rows = np.zeros((len(knots), self.width))
        rows[:, TIME] = knots
        rows[:-1, LENGTH] = rows[:-1, UNTIL] = knots[1:] - knots[:-1]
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

    def _chunk(self, first: int, last: int) -> np.ndarray:
        knots = self._knots(first, last)
        steps = np.arange(len(knots) - 1)
        events, event_knots = self.locate(self.events[:, 0], knots)
        slots, slot_knots = self.locate(self.outputs, knots)
        inside = self.outputs[slots] - knots[slot_knots] > self.tolerance
        parts = [
            (START, steps[: first == 0], 0),
            (SETTLE, np.arange(len(steps) + (last == self.steps)), 0),
            (EVENT, event_knots, self.events[events, 1]),
            (SAVE, slot_knots[~inside], slots[~inside]),
            (DRAW, steps, 0),
            (PEEK, slot_knots[inside], slots[inside]),
            (STEP, steps, 0),
        ]
        at = np.concatenate([where for _, where, _ in parts])
        order = np.argsort(at, kind="stable")
        rows = self.contexts(knots)[at[order]]
        rows[:, ACTION] = np.concatenate([np.full(len(where), action) for action, where, _ in parts])[order]
        rows[:, ARGUMENT] = np.concatenate([np.broadcast_to(what, len(where)) for _, where, what in parts])[order]
        rows[rows[:, ACTION] == PEEK, UNTIL] = (self.outputs[slots] - knots[slot_knots])[inside]
        return rows
