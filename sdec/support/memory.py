"""Refuses output that would not fit in memory, before any is allocated."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path

from sdec.dsl.diagnostics import Error


def free_bytes() -> float:
    """What this process could still take, as far as the system says."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        limits += [1024 * int(kb) for kb in re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def check_fits(size: float, what: str) -> None:
    if size > 1e7 and size > (free := free_bytes()):
        raise Error(
            f"{what} would take {size / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free. "
            "Save less often (every, --every), keep only summaries (summary=True, --summary), "
            "or write chunks to files (chunks=FOLDER, --chunks FOLDER)"
        )
