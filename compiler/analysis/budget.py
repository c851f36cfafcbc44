"""Limits on work. The one limit in time is on a whole analysis, and running out of it gives only "unknown".

Inside an analysis, work is limited by counts: sizes, degrees, and Z3's own count of its steps. So an answer does not
depend on how fast or how busy the machine is.

SymPy has no time limit of its own, so a watcher thread raises an exception in the thread that is over its time. Unlike
a signal, that works in any thread and on any platform; unlike a child process, it needs nothing to be pickled.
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

from numpy.linalg import LinAlgError
from sympy.polys.polyerrors import BasePolynomialError

from sdec.dsl.diagnostics import Error

R = TypeVar("R")

SECONDS = 30.0  # for a whole analysis, unless the user says otherwise

# How SymPy says that 0/0, infinity or the root of a negative number has come into a comparison.
_INCOMPARABLE = ("Invalid NaN comparison", "Invalid comparison of non-real", "is not comparable")


class Unknown(Error):
    """An analysis cannot go on. The message completes "unknown, because ..."."""


class TooMuchWork(Unknown):
    """A piece of algebra was not begun, because it is larger than its limit."""


class _OutOfTime(BaseException):
    pass


@dataclass
class _Clock:
    deadline: float = math.inf


_clocks: dict[int, _Clock] = {}


def _remaining() -> float:
    return _clocks.get(threading.get_ident(), _Clock()).deadline - time.monotonic()


def attempt(work: Callable[[], R]) -> R | None:
    """The result of `work`, or None if that is too much work or its algebra breaks down."""
    try:
        return work()
    except TooMuchWork:
        return None
    except Exception as failure:
        if _is_breakdown(failure):
            return None
        raise


def _is_breakdown(failure: Exception) -> bool:
    """Whether the mathematics gave up, as on a pole or a singular matrix. Anything else is a fault of our own."""
    if isinstance(failure, (ArithmeticError, BasePolynomialError, LinAlgError)):
        return True
    return isinstance(failure, (TypeError, ValueError)) and any(words in str(failure) for words in _INCOMPARABLE)


def _timed(seconds: float, work: Callable[[], R]) -> R | None:
    try:
        with _watched() as clock, _until(clock, min(clock.deadline, time.monotonic() + seconds)):
            return work()
    except _OutOfTime:
        if _remaining() < 0:
            raise
        return None


def answered(work: Callable[[], R], unknown: Callable[[str], R]) -> R:
    """The result of `work`, or else what `unknown` makes of the reason."""
    try:
        return work()
    except Unknown as reason:
        return unknown(str(reason))
    except RecursionError:
        return unknown("the expressions are nested too deeply")
    except Exception as failure:
        if not _is_breakdown(failure):
            raise
        return unknown(f"its algebra broke down ({type(failure).__name__}: {str(failure).strip()[:100]})")


def if_known(work: Callable[[], R]) -> R | None:
    """The result of `work`, or None if it gives up for any reason."""
    return answered(work, lambda _: None)


def within(seconds: float, work: Callable[[], R], unknown: Callable[[str], R]) -> R:
    """As `answered`, where one reason is that the time ran out."""
    result = _timed(seconds, lambda: answered(work, unknown))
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
