"""The method `ode`: SciPy's LSODA, which turns to a stiff solver when it must, on a compiled right-hand side.

The solver restarts at every break and event. Outputs, crossings and peaks are read from its dense output.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from sdec.runtime.job import Job, Ledger, settle_accounts
from sdec.runtime.protocol import (
    ACTION,
    ARGUMENT,
    CLIP,
    DERIVATIVE,
    ENDLESS_EVENTS,
    ERROR,
    EVENT,
    NEGATIVE,
    SETTLE,
    STALLED,
    TIME,
    UNTIL,
)

RELATIVE_TOLERANCE = 1e-10
_MOST_STEPS = 300_000  # between two breaks
_MOST_CASCADES = 100
_SAMPLES = 4  # looks at the conditions in each step

Curve = Callable[[Any], np.ndarray]


class _Failed(Exception):
    """Its arguments are the time and the cause."""


def solve(
    job: Job, kernel: Callable[..., None], floors: np.ndarray, policy: int, peaks: list[bool]
) -> tuple[np.ndarray, Ledger]:
    """One path. `floors` holds each variable's lower limit, and `peaks` says which trackers are peaks."""
    path = _Path(job, kernel, floors, policy, peaks)
    failure = (np.inf, 0.0)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            path.run()
        except _Failed as failed:
            failure = failed.args
    book = np.concatenate([failure, path.hits])[:, None]
    return path.out, settle_accounts(job, 0, path.out, book, np.empty((0, 1)), path.tracked.reshape(-1, 1))


def _constant(y: np.ndarray) -> Curve:
    return lambda times: np.tile(y[:, None], len(times))


def _first_true(test: Callable[[float], Any], before: float, after: float) -> float:
    for _ in range(60):
        middle = (before + after) / 2
        before, after = (before, middle) if test(middle) else (middle, after)
    return after


class _Path:
    def __init__(
        self, job: Job, kernel: Callable[..., None], floors: np.ndarray, policy: int, peaks: list[bool]
    ) -> None:
        self._job, self._kernel, self._floors, self._policy, self._peaks = job, kernel, floors, policy, peaks
        self._work, self._row = job.start.copy(), np.zeros(job.schedule.width)
        self._addresses = [array.ctypes.data for array in (self._work, job.arguments, self._row)]
        self._state = self._work[job.state.start : job.state.stop]
        self._x, self._slopes = self._state[: len(floors)], self._work[job.state.stop :][: len(floors)]
        self._watched = self._work[job.tracked.start + 1 : job.tracked.stop : 2]
        self._was_true = np.ones(len(self._watched) - len(peaks), dtype=bool)
        sizes = np.abs(self._x[self._x != 0]) if self._x.any() else np.ones(1)
        self._slack = np.full(len(floors), 1e-12 * max(sizes.min(), 1e-12 * sizes.max()))
        self._held = np.zeros(len(floors), dtype=bool)  # clipped, and still at its floor
        self._saved = 0
        self.out = np.full_like(job.output_for(1), np.nan)
        self.hits = np.zeros(len(floors))
        self.tracked = np.tile([np.inf, -np.inf], (len(peaks), 1))

    def _call(self, action: int, t: float, y: np.ndarray) -> None:
        self._x[:] = np.maximum(y, self._floors) if self._policy == CLIP else y
        self._row[ACTION], self._row[UNTIL] = action, t - self._row[TIME]
        self._kernel(*self._addresses, 0, 0)

    def _derivative(self, t: float, y: np.ndarray) -> np.ndarray:
        self._call(DERIVATIVE, t, y)
        return np.where(self._held & (y <= self._floors) & (self._slopes < 0), 0.0, self._slopes)

    def _watch(self, t: float, y: np.ndarray) -> np.ndarray:
        self._call(SETTLE, t, y)
        return self._watched.copy()

    def run(self) -> None:
        schedule = self._job.schedule
        events, at = schedule.locate(schedule.events[:, 0], schedule.stops)
        y = self._x.copy()
        for k, context in enumerate(schedule.contexts(schedule.stops)):
            self._row[:], t = context, context[TIME]
            y = self._settle(t, y)
            for event in schedule.events[events[slice(*np.searchsorted(at, [k, k + 1]))], 1]:
                y = self._settle(t, self._apply(event, t, y))
            self._save(np.nextafter(t + schedule.tolerance, np.inf), _constant(y))
            if k + 1 < len(schedule.stops):
                y = self._integrate(t, y, schedule.stops[k + 1])

    def _apply(self, event: float, t: float, y: np.ndarray) -> np.ndarray:
        self._row[ARGUMENT] = event
        self._call(EVENT, t, y)
        return self._police(t, y, self._x.copy())

    def _settle(self, t: float, y: np.ndarray) -> np.ndarray:
        for _ in range(_MOST_CASCADES):
            watched = self._watch(t, y)
            self._track(t, watched)
            now = watched[len(self._peaks) :] > 0
            turned, self._was_true = np.flatnonzero(now & ~self._was_true), now
            if not len(turned):
                return y
            for event in turned:
                y = self._apply(int(event), t, y)
        raise _Failed(t, ENDLESS_EVENTS)

    def _track(self, t: float, watched: np.ndarray) -> None:
        for k, is_peak in enumerate(self._peaks):
            if watched[k] > self.tracked[k, 1] if is_peak else watched[k] and self.tracked[k, 0] == np.inf:
                self.tracked[k] = t, watched[k]

    def _integrate(self, t: float, y: np.ndarray, end: float) -> np.ndarray:
        schedule, solver = self._job.schedule, None
        for _ in range(_MOST_STEPS):
            if end - t <= schedule.tolerance:
                return y
            solver = solver or self._solver(t, y, end)
            solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all() or solver.t <= t:
                raise _Failed(t, self._culprit(t, y, solver.y))
            curve = solver.dense_output()
            reached, fired = self._scan(curve, t, self._until_clipped(curve, t, solver.t))
            interrupted = fired or reached < solver.t
            after = curve(reached) if interrupted else solver.y.copy()
            after = self._police(reached, y, after, curve, t)
            self._save(min(reached, end - schedule.tolerance), curve)
            t, y = reached, self._settle(reached, after) if fired else after
            solver = None if interrupted else solver
        raise _Failed(t, STALLED)

    def _until_clipped(self, curve: Curve, start: float, end: float) -> float:
        """A compartment that is about to be clipped stops the solver, which cannot step over the kink."""

        def is_below(t: float) -> bool:
            return bool(((curve(t) < self._floors - self._slack) & ~self._held).any())

        clipped = self._policy == CLIP and is_below(end)
        return min(_first_true(is_below, start, end), np.nextafter(end, start)) if clipped else end

    def _solver(self, t: float, y: np.ndarray, end: float) -> Any:
        from scipy.integrate import LSODA

        # A compartment keeps its relative accuracy far down, as an infection may come back from next to nothing.
        tolerance = self._slack * np.where(self._floors == 0, 1e-8, 1)
        longest = self._job.schedule.step
        return LSODA(self._derivative, t, y, end, rtol=RELATIVE_TOLERANCE, atol=tolerance, max_step=longest)

    def _culprit(self, t: float, before: np.ndarray, after: np.ndarray) -> int:
        """The variable whose slope or value is not finite, or else the one that is running away."""
        slopes = self._derivative(t, before)
        for suspect in (slopes, after):
            if not np.isfinite(suspect).all():
                return int(np.argmin(np.isfinite(suspect)))
        speeds = np.abs(slopes) / (np.abs(before) + self._slack)
        return int(np.argmax(speeds)) if speeds.max() * self._job.schedule.step > 1e4 else STALLED

    def _scan(self, curve: Curve, start: float, end: float) -> tuple[float, bool]:
        """Follows the conditions and trackers along one step. Returns how far it got, and whether an event is due."""
        count = len(self._peaks)

        def watch(t: float) -> np.ndarray:
            return self._watch(t, curve(t))

        def is_due(t: float) -> bool:
            return bool(((watch(t)[count:] > 0) & ~self._was_true).any())

        times = np.linspace(start, end, _SAMPLES + 1 if len(self._watched) else 0)
        for before, t in zip(times, times[1:], strict=False):
            if due := is_due(t):
                t = _first_true(is_due, before, t)
            self._refine(watch, before, t)
            if due:
                return t, True
            self._was_true = watch(t)[count:] > 0
        return end, False

    def _refine(self, watch: Callable[[float], np.ndarray], start: float, end: float) -> None:
        from scipy.optimize import minimize_scalar

        for k, is_peak in enumerate(self._peaks):

            def height(t: float, k: int = k) -> float:
                return float(watch(t)[k])

            nudge = (end - start) * 1e-4
            if is_peak and height(start + nudge) > height(start) and height(end - nudge) > height(end):
                top = minimize_scalar(lambda t: -height(t), bounds=(start, end), options={"xatol": nudge * 1e-3}).x
                self.tracked[k] = (top, height(top)) if height(top) > self.tracked[k, 1] else self.tracked[k]
            elif not is_peak and self.tracked[k, 0] == np.inf and height(end):
                self.tracked[k, 0] = _first_true(height, start, end)
        self._track(end, watch(end))

    def _police(
        self, t: float, before: np.ndarray, after: np.ndarray, curve: Curve | None = None, since: float = 0
    ) -> np.ndarray:
        """Applies the policy to the crossings of zero that are the model's and not the solver's error."""
        if not np.isfinite(after).all():
            raise _Failed(t, int(np.argmin(np.isfinite(after))))
        crossed = (after < self._floors - self._slack) & (before >= self._floors - self._slack)
        if self._policy == CLIP:
            after = np.maximum(after, self._floors)
            self._held = (self._held | crossed) & (after <= self._floors)
        self.hits += crossed
        if self._policy == ERROR and crossed.any():
            k = int(np.argmax(crossed))
            raise _Failed(_first_true(lambda s: curve(s)[k] < 0, since, t) if curve else t, NEGATIVE - k)
        return after

    def _save(self, until: float, curve: Curve) -> None:
        outputs = self._job.schedule.outputs
        slots = slice(self._saved, max(self._saved, int(np.searchsorted(outputs, until))))
        if slots.stop > slots.start:
            values = curve(outputs[slots]).T
            noise = (values < self._floors) & ((values > -self._slack) | (self._policy == CLIP))
            self.out[slots, :, 0] = self._state
            self.out[slots, : len(self._floors), 0] = np.where(noise, 0.0, values)
            self._saved = slots.stop
