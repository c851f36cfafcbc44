"""Puts into words what can go wrong with a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from sdec.dsl.diagnostics import Error
from sdec.support.extras import need


@contextmanager
def on_cluster(client: object) -> Iterator[None]:
    distributed = need("distributed")
    if not isinstance(client, distributed.Client):
        raise Error(f"`client` must be a dask.distributed Client, not {type(client).__name__}")
    closed = getattr(distributed.client, "ClosedClientError", OSError)  # older versions have no class for it
    lost = distributed.KilledWorker, distributed.CancelledError, closed
    try:
        yield
    except (*lost, ImportError, OSError) as problem:
        raise Error(f"the cluster could not finish the work ({problem}); each worker needs sdec installed") from None
