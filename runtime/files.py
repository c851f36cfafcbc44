"""Writing files so that a crash never leaves half of one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def is_stream(path: Path) -> bool:
    """A pipe or a device, which must not be replaced."""
    return os.path.exists(path) and not (path.is_file() or path.is_dir())


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(6)}{target.suffix}")


def is_same_file(first: Path, second: Path) -> bool:
    return os.path.isfile(first) and os.path.isfile(second) and first.samefile(second)


def check_replaceable(path: Path) -> None:
    """Raises OSError if `replacing` would."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder")
    if not is_stream(path):
        temporary = _temporary_beside(Path(os.path.realpath(path)))
        temporary.touch()
        temporary.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write to. It becomes `path` if the block ends well, and is removed if not."""
    if is_stream(path):
        yield path
        return
    target = Path(os.path.realpath(path))
    temporary = _temporary_beside(target)
    try:
        yield temporary
        if target.is_file():
            temporary.chmod(target.stat().st_mode)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
