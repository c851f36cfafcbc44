"""Runs tasks on a Dask cluster. The scheduler runs again whatever a lost worker held, with the same result."""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from distributed import Client, Future

Shared = TypeVar("Shared")
Task = TypeVar("Task")
R = TypeVar("R")


_FEWEST_PLANNED = 16
_TASKS_PER_SLOT = 3
_PATIENCE = 0.25  # seconds between looks at how many workers there are


def _slots(client: "Client") -> int:
    """How many tasks can run at once."""
    return max(1, sum(client.nthreads().values()))


def planned_slots(client: "Client") -> int:
    """How many to cut work up for. On a batch or adaptive cluster, most workers join after the call."""
    return max(_FEWEST_PLANNED, _slots(client))


def _same(value: Shared) -> Shared:
    return value


def in_order(client: "Client", work: Callable[[Shared, Task], R], shared: Shared, tasks: Iterable[Task]) -> Iterator[R]:
    """`work(shared, task)` for each task. Few are under way at a time, so memory does not follow their number."""
    sent = client.submit(_same, shared, pure=False)  # unlike scattered data, this can be made again
    futures = (client.submit(work, sent, task, pure=False) for task in tasks)
    pending: deque[Future] = deque()
    slots, counted_at = 1, -math.inf
    try:
        while True:
            if time.monotonic() - counted_at >= _PATIENCE:
                slots, counted_at = _slots(client), time.monotonic()
            pending.extend(itertools.islice(futures, max(0, _TASKS_PER_SLOT * slots - len(pending))))
            if not pending:
                return
            if _has_ended(pending[0]):
                result = pending[0].result()
                pending.popleft()
                yield result
    finally:
        client.cancel([sent, *pending])


def _has_ended(future: "Future") -> bool:
    """After a short wait, if need be."""
    try:
        future.exception(timeout=_PATIENCE)
    except TimeoutError:
        return False
    return True
