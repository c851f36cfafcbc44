"""Time limits. SymPy can run for ever on a small input, and has no limit of its own.

A watcher thread raises an exception in the thread that is over its time. Unlike a signal, that works in any thread and
on any platform; unlike a child process, it needs nothing to be pickled.
"""

import ctypes
import math
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from sympy.polys.polyerrors import BasePolynomialError

from sdec.dsl.diagnostics import Error

R = TypeVar("R")

SECONDS = 30.0  # for a whole analysis, unless the user says otherwise
FORMULA_SECONDS = 3.0  # for one try at a closed form

# How SymPy, SciPy and NumPy give up, as on a pole, a singular matrix or a comparison with 0/0.
_BREAKDOWNS = (ArithmeticError, BasePolynomialError, NotImplementedError, TypeError, ValueError)


class Unknown(Error):
    """An analysis cannot go on. The message completes "unknown, because ..."."""


class _OutOfTime(BaseException):
    pass


@dataclass
class _Clock:
    deadline: float = math.inf


_clocks: dict[int, _Clock] = {}


def remaining() -> float:
    return _clocks.get(threading.get_ident(), _Clock()).deadline - time.monotonic()


def attempt(seconds: float, work: Callable[[], R]) -> R | None:
    """The result of `work`, or None if it takes longer than `seconds` or its algebra fails. Attempts nest."""
    try:
        return _timed(seconds, work)
    except _BREAKDOWNS:
        return None


def _timed(seconds: float, work: Callable[[], R]) -> R | None:
    try:
        with _watched() as clock, _until(clock, min(clock.deadline, time.monotonic() + seconds)):
            return work()
    except _OutOfTime:
        if remaining() < 0:
            raise
        return None


def within(seconds: float, work: Callable[[], R], unknown: Callable[[str], R]) -> R:
    """The result of `work`, or else what `unknown` makes of the reason."""
    try:
        result = _timed(seconds, work)
    except Unknown as reason:
        return unknown(str(reason))
    except _BREAKDOWNS as failure:
        return unknown(f"its algebra broke down ({type(failure).__name__}: {str(failure).strip()[:100]})")
    except RecursionError:
        return unknown("the model's expressions are nested too deeply")
    return unknown(f"it was not done within its budget of {seconds:g} s") if result is None else result


@contextmanager
def uninterrupted() -> Iterator[None]:
    """For work that is bounded already, and that is not safe to break off, such as compiling. Its time is free."""
    clock, started = _clocks.get(threading.get_ident(), _Clock()), time.monotonic()
    with _until(clock, math.inf):
        yield
        spent = time.monotonic() - started
    clock.deadline += spent


@contextmanager
def _until(clock: _Clock, deadline: float) -> Iterator[None]:
    before = clock.deadline
    try:
        clock.deadline = deadline
        yield
    finally:
        clock.deadline = before


@contextmanager
def _watched() -> Iterator[_Clock]:
    thread = threading.get_ident()
    if thread in _clocks:
        yield _clocks[thread]
        return
    clock, done = _Clock(), threading.Event()
    watcher = threading.Thread(target=_watch, args=(thread, clock, done), daemon=True)
    watcher.start()
    try:
        _clocks[thread] = clock
        yield clock
    finally:
        _clocks.pop(thread, None)
        done.set()
        watcher.join()


def _watch(thread: int, clock: _Clock, done: threading.Event) -> None:
    while not done.wait(0.05) and _clocks.get(thread) is clock:
        if time.monotonic() > clock.deadline and _can_interrupt(thread):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_OutOfTime))


def _can_interrupt(thread: int) -> bool:
    """An import that is broken off may not be repeatable, and a finaliser would swallow the exception."""
    codes = [frame.f_code for frame, _ in traceback.walk_stack(sys._current_frames().get(thread))]
    return not any("importlib" in code.co_filename or code.co_name == "__del__" for code in codes)
