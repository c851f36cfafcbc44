"""A folder of things that are slow to make. Whatever goes wrong with it only costs the time to make them again."""

import hashlib
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import platformdirs

from sdec.runtime.files import replacing

_PATIENCE = 120  # seconds to wait for another process that is making the same thing


def folder() -> Path:
    if chosen := os.environ.get("SDEC_CACHE_DIR"):
        return Path(chosen)
    return platformdirs.user_cache_path("sdec")


def cached(key: str, make: Callable[[], bytes]) -> bytes:
    """What `make` returns. `key` must hold all that this depends on."""
    path = folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.bin"
    if found := _read(path):
        return found
    from filelock import FileLock  # which brings in asyncio, and is not needed once the cache is warm

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=_PATIENCE))
        if found := _read(path):
            return found
        made = make()
        with suppress(OSError), replacing(path) as temporary:
            temporary.write_bytes(_checksum(path, made) + made)
        return made


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _read(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError:
        return b""
    return data[32:] if data[:32] == _checksum(path, data[32:]) else b""
