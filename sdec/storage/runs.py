"""Saving a run, and loading it again. Each format holds the paths in its own way, and the same header."""

import csv
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdec.data.run import RunRecord
from sdec.dsl.diagnostics import Error
from sdec.runtime.files import is_stream
from sdec.runtime.statistics import Paths
from sdec.storage import frames
from sdec.storage.header import Json, columns_of, header_of, read_header, run_of
from sdec.support.extras import need
from sdec.support.files import PathLike, check_not_read, check_writable, write_text, writing

_KEY = "sdec.json"  # no model can have this name
_ROWS_AT_ONCE = 50_000
_DATES = 2  # their column, after the path and the time, if there is a calendar
SUMMARY_FILE = "summary.npz"  # in a folder of chunks, once they are all there


def _sidecar(path: Path) -> Path:
    return path.with_name(path.name + ".json")


def _write_csv(run: RunRecord, path: Path) -> None:
    """The header goes in a file beside the table, which stays plain enough for any reader."""
    step = max(1, _ROWS_AT_ONCE // len(run.t)) if isinstance(run.series, Paths) else run.settings.paths
    with writing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for first in range(0, run.settings.paths, step):
            columns = frames.columns(run, slice(first, first + step))
            if first == 0:
                writer.writerow(columns)
            writer.writerows(zip(*(column.tolist() for column in columns.values()), strict=True))
        if not is_stream(path):
            write_text(_sidecar(path), header_of(run))


def _read_csv(path: Path) -> RunRecord:
    if path.exists() and not _sidecar(path).exists():
        raise Error(f"cannot load {path}: its header, {_sidecar(path).name}, is not beside it")
    header = read_header(_sidecar(path).read_text(encoding="utf-8"))
    without_dates: dict[int | str, Callable[[str], float]] = {_DATES: lambda _: 0.0} if header.get("first_date") else {}

    def paths() -> np.ndarray:
        rows = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2, encoding="utf-8", converters=without_dates)
        return _from_rows(header, rows)

    return _run(header, paths)


def _from_rows(header: Json, rows: np.ndarray) -> np.ndarray:
    table = rows.reshape(header["paths"], len(header["t"]), -1)
    if not (table[:, :, 1] == header["t"]).all():
        raise ValueError("its rows are not those that were saved")
    return table[:, :, _DATES + bool(header.get("first_date")) :].transpose(1, 2, 0)


def _from_arrays(header: Json, arrays: Mapping[str, ArrayLike]) -> np.ndarray:
    shape = header["paths"], len(header["t"])
    parts = [np.asarray(arrays[frames.array_name(q)]).reshape(*shape, q.size) for q in columns_of(header)]
    return np.concatenate([part.transpose(1, 2, 0) for part in parts], axis=1)


def _run(header: Json, read_paths: Callable[[], np.ndarray]) -> RunRecord:
    run = run_of(header, None if header["summary"] else read_paths())
    if isinstance(run.series, Paths) and run.series.array.shape[1] != len(run.names):
        raise ValueError("its columns are not those that were saved")
    return run


def write_npz(run: RunRecord, path: Path, extra: Mapping[str, np.ndarray] | None = None) -> None:
    arrays = frames.arrays(run) if isinstance(run.series, Paths) else frames.statistics(run)
    with writing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, array in {"t": run.t, **arrays, **(extra or {}), _KEY: np.array(header_of(run).encode())}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array)


def _read_npz(path: Path) -> RunRecord:
    with path.open("rb") as file, np.load(file) as arrays:
        header = read_header(arrays[_KEY].item().decode())
        return _run(header, lambda: _from_arrays(header, arrays))


def _write_netcdf(run: RunRecord, path: Path) -> None:
    with writing(path) as temporary:
        frames.to_xarray(run).assign_attrs({_KEY: header_of(run)}).to_netcdf(temporary, engine="h5netcdf")


def _read_netcdf(path: Path) -> RunRecord:
    with need("xarray").open_dataset(path, engine="h5netcdf", decode_cf=False) as dataset:
        header = read_header(dataset.attrs[_KEY])
        return _run(header, lambda: _from_arrays(header, dataset))


def _write_parquet(run: RunRecord, path: Path) -> None:
    with writing(path) as temporary:
        table = need("pyarrow").table(frames.columns(run), metadata={_KEY: header_of(run)})
        need("pyarrow.parquet").write_table(table, temporary)


def _read_parquet(path: Path) -> RunRecord:
    table = need("pyarrow.parquet").read_table(path, thrift_string_size_limit=2**31 - 1)
    header = read_header((table.schema.metadata or {})[_KEY.encode()].decode())
    columns = (column.to_numpy().astype(float) for column in table.columns)
    return _run(header, lambda: _from_rows(header, np.column_stack(list(columns))))


class _Format(NamedTuple):
    write: Callable[[RunRecord, Path], None]
    read: Callable[[Path], RunRecord]
    needs: tuple[str, ...] = ()


_FORMATS = {
    ".csv": _Format(_write_csv, _read_csv),
    ".npz": _Format(write_npz, _read_npz),
    ".nc": _Format(_write_netcdf, _read_netcdf, ("xarray", "h5netcdf")),
    ".parquet": _Format(_write_parquet, _read_parquet, ("pyarrow",)),
}


def _format(path: PathLike) -> _Format:
    if (found := _FORMATS.get(Path(path).suffix.lower())) is None:
        raise Error(f"the ending of {path} names no format: use {', '.join(_FORMATS)}")
    for module in found.needs:
        need(module)
    return found


def check_can_save(path: PathLike, inputs: Sequence[PathLike] = ()) -> None:
    """Before the work. None of the `inputs` may be overwritten."""
    targets = [Path(path)]
    if _format(path).write is _write_csv and not is_stream(targets[0]):
        targets.append(_sidecar(targets[0]))
    check_not_read(targets, inputs)
    for target in targets:
        check_writable(target)


def save(run: RunRecord, path: PathLike) -> None:
    _format(path).write(run, Path(path))


def load(path: PathLike) -> RunRecord:
    """A saved run, or the summary of a folder of chunks."""
    if Path(path).is_dir() and not (path := Path(path) / SUMMARY_FILE).exists():
        raise Error(f"cannot load {Path(path).parent}: it holds no finished run; repeat the run to finish it")
    try:
        Path(path).stat()
        return _format(path).read(Path(path))
    except OSError as problem:
        raise Error(f"cannot load {path}: {problem.strerror or problem}") from None
    except (ValueError, KeyError, TypeError, AttributeError, EOFError, zipfile.BadZipFile, zlib.error) as problem:
        raise Error(f"cannot load {path}: it is damaged, or is not a run that sdec saved ({problem})") from None
