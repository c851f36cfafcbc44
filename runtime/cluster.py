"""Runs tasks on a Dask cluster. The scheduler runs again whatever a lost worker held, with the same result."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from distributed import Client

Shared = TypeVar("Shared")
Task = TypeVar("Task")
R = TypeVar("R")


def slots(client: "Client") -> int:
    """How many tasks can run at once."""
    return max(1, sum(client.nthreads().values()))


def _same(value: Shared) -> Shared:
    return value


def in_order(client: "Client", work: Callable[[Shared, Task], R], shared: Shared, tasks: Iterable[Task]) -> Iterator[R]:
    """`work(shared, task)` for each task. Few are under way at a time, so memory does not follow their number."""
    sent = client.submit(_same, shared, pure=False)  # unlike scattered data, this can be made again
    futures = (client.submit(work, sent, task, pure=False) for task in tasks)
    pending = deque(itertools.islice(futures, 3 * slots(client)))
    try:
        while pending:
            result = pending[0].result()
            pending.popleft()
            pending.extend(itertools.islice(futures, 1))
            yield result
    finally:
        client.cancel([sent, *pending])
