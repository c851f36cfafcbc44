"""Opens what a command is pointed at: a model, and a Dask scheduler."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sdec.cli import heavy
from sdec.cli.options import pairs
from sdec.cli.printing import warn
from sdec.dsl.diagnostics import Error
from sdec.support.extras import need
from sdec.support.progress import waiting

if TYPE_CHECKING:
    from distributed import Client

    from sdec.data.instance import ModelInstance
    from sdec.loading.fixing import FixedLine


def read_model(name: str, scenario: str | None = None, settings: list[str] | None = None) -> "ModelInstance":
    values = pairs(settings, "--set")
    instance = heavy.models.from_file(name)
    if scenario:
        instance = heavy.instances.with_scenario(instance, scenario)
    return heavy.instances.with_values(instance, values)


def fix_model(name: str) -> list["FixedLine"]:
    """Makes the certain corrections, if it is the user's own model file."""
    if reason := heavy.fixing.why_not_fixable(name):
        warn([f"--fix leaves {name} as it is: {reason}"])
        return []
    return heavy.fixing.fix_file(name) if os.path.isfile(name) else []


def show_warnings(instance: "ModelInstance") -> int:
    """Returns how many there are."""
    found = heavy.instances.warnings_of(instance)
    for warning in found:
        print(f"{warning}\n", file=sys.stderr)
    return len(found)


def open_model(name: str, scenario: str | None, settings: list[str] | None) -> "ModelInstance":
    """Reads the model, and shows its warnings."""
    with waiting("reading the model"):
        instance = read_model(name, scenario, settings)
    show_warnings(instance)
    return instance


@contextmanager
def connected(address: str | None) -> Iterator["Client | None"]:
    if address is None:
        yield None
        return
    try:
        client = need("distributed").Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as problem:
        raise Error(f"cannot reach a Dask scheduler at {address}: {problem}") from None
    with client:
        if not client.nthreads():
            warn([f"the scheduler at {address} has no workers yet; waiting for one"])
        yield client
