"""Reading and writing users' files, with errors that name the file."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sdec.dsl.diagnostics import Error
from sdec.dsl.source import Source
from sdec.runtime.files import check_replaceable, is_same_file, replacing

PathLike = str | os.PathLike[str]

LARGEST_FILE = 200_000_000


def _contents(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except ValueError as problem:
        raise OSError(str(problem)) from None
    if len(data) > LARGEST_FILE:
        raise OSError("the file is larger than 200 MB")
    return data


def read_source(path: Path, name: str) -> Source:
    """Raises OSError."""
    return Source.from_bytes(name, _contents(path))


def read_bytes(path: PathLike) -> bytes:
    try:
        return _contents(Path(path))
    except OSError as problem:
        raise Error(f"cannot read {path}: {problem.strerror or problem}") from None


def read(path: PathLike) -> Source:
    return Source.from_bytes(str(path), read_bytes(path))


def check_writable(path: PathLike) -> None:
    """Fails before the work, and not after it. Permissions do not tell all, so it tries to make a file there."""
    target = Path(path)
    try:
        if target.is_dir():
            raise Error(f"cannot write {path}: it is a folder")
        if not target.parent.is_dir():
            raise Error(f"cannot write {path}: there is no folder {target.parent}")
        if target.exists() and not os.access(target, os.W_OK):
            raise Error(f"cannot write {path}: permission denied")
        check_replaceable(target)
    except (OSError, ValueError) as problem:
        raise Error(f"cannot write {path}: {getattr(problem, 'strerror', None) or problem}") from None


def check_not_read(outputs: Iterable[PathLike], inputs: Sequence[PathLike]) -> None:
    """Refuses an output that is one of the inputs, under any name."""
    for output in outputs:
        for source in inputs:
            if is_same_file(Path(output), Path(source)):
                raise Error(f"cannot write {output}: this command reads that file, so it would be lost")


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """A temporary path that becomes `path` once it is complete."""
    check_writable(path)
    try:
        with replacing(Path(path)) as temporary:
            yield temporary
    except BrokenPipeError:
        raise
    except OSError as problem:
        raise Error(f"cannot write {path}: {problem.strerror or problem}") from None


def write_bytes(path: PathLike, data: bytes) -> None:
    with writing(path) as temporary:
        temporary.write_bytes(data)


def write_text(path: PathLike, text: str) -> None:
    with writing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
