"""The progress bar."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_PATIENCE = 1.0  # seconds before a bar appears

ProgressChoice = bool | Callable[[float], None] | None  # whether to show a bar, or whom to tell the share that is done


@contextmanager
def reporting(wanted: ProgressChoice, total: float) -> Iterator[Callable[[float], None] | None]:
    """A function to call with how much of `total` is done. By default there is a bar in a terminal or a notebook."""
    if callable(wanted):
        yield lambda done: wanted(done / total)
        wanted(1.0)
    elif wanted or (wanted is None and (sys.stderr.isatty() or "ipykernel" in sys.modules)):
        with ExitStack() as stack:
            yield _Bar(stack, total)
    else:
        yield None


class _Bar:
    def __init__(self, stack: ExitStack, total: float) -> None:
        self._stack, self._total, self._started = stack, total, time.monotonic()
        self._update: Callable[[float], None] | None = None

    def __call__(self, done: float) -> None:
        if self._update is None and time.monotonic() - self._started > _PATIENCE:
            self._update = self._open()
        if self._update:
            self._update(done)

    def _open(self) -> Callable[[float], None]:
        if "ipykernel" in sys.modules or not sys.stderr.isatty():
            self._stack.callback(print, "\r" + " " * 20, end="\r", file=sys.stderr)
            return lambda done: print(f"\rworking {done / self._total:4.0%}", end="", file=sys.stderr, flush=True)
        from rich.console import Console
        from rich.progress import Progress

        bar = self._stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
        task = bar.add_task("working", total=self._total)
        return lambda done: bar.update(task, completed=done)
