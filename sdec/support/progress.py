"""The progress bar, and the words that say what a wait is for."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_PATIENCE = 1.0  # seconds before anything is shown
_WIDTH = 40  # of a line that is written over

ProgressChoice = bool | Callable[[float], None] | None  # whether to show a bar, or whom to tell the share that is done


@contextmanager
def reporting(wanted: ProgressChoice, total: float, first: str) -> Iterator[Callable[[float], None] | None]:
    """A function to call with how much of `total` is done. By default there is a bar in a terminal or a notebook. Until
    the first call, it says what comes `first`."""
    if callable(wanted):
        yield lambda done: wanted(done / total)
        wanted(1.0)
    elif wanted or (wanted is None and (sys.stderr.isatty() or "ipykernel" in sys.modules)):
        bar = _Bar(total, first)
        try:
            yield bar
        finally:
            bar.close()
    else:
        yield None


@contextmanager
def waiting(words: str) -> Iterator[None]:
    """For work that cannot say how far it has come."""
    with reporting(None, 1, words):
        yield


class _Bar:
    """A timer opens it, since nothing calls it while a kernel compiles."""

    def __init__(self, total: float, first: str) -> None:
        self._total, self._first = total, first
        self._stack, self._lock = ExitStack(), threading.Lock()
        self._done: float | None = None
        self._update: Callable[[], None] | None = None
        self._timer = threading.Timer(_PATIENCE, self._open)
        self._timer.daemon = True
        self._timer.start()

    def __call__(self, done: float) -> None:
        with self._lock:
            self._done = done
            if self._update:
                self._update()

    def close(self) -> None:
        self._timer.cancel()
        self._timer.join()
        self._stack.close()

    def _open(self) -> None:
        with self._lock:
            is_plain = "ipykernel" in sys.modules or not sys.stderr.isatty()
            self._update = self._as_a_line() if is_plain else self._as_a_bar()
            self._update()

    def _as_a_line(self) -> Callable[[], None]:
        def update() -> None:
            words = self._first if self._done is None else f"working {self._done / self._total:4.0%}"
            print(f"\r{words:{_WIDTH}}", end="", file=sys.stderr, flush=True)

        self._stack.callback(print, "\r" + " " * _WIDTH, end="\r", file=sys.stderr)
        return update

    def _as_a_bar(self) -> Callable[[], None]:
        from rich.console import Console
        from rich.progress import Progress

        bar = self._stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
        task = bar.add_task(self._first, total=None)

        def update() -> None:
            if self._done is not None:
                bar.update(task, description="working", total=self._total, completed=self._done)

        return update
