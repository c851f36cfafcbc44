"""Saves a sweep's table."""

import csv
from collections.abc import Sequence
from pathlib import Path

from sdec.data.sweep import Cell, SweepTable
from sdec.dsl import cells
from sdec.dsl.diagnostics import Error
from sdec.support.extras import need
from sdec.support.files import PathLike, check_not_read, check_writable, writing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_can_save(path: PathLike, inputs: Sequence[PathLike] = ()) -> None:
    """Before the work. None of the `inputs` may be overwritten."""
    ending = Path(path).suffix.lower()
    if ending not in (".csv", ".parquet"):
        raise Error(f"the ending of {path} names no format for a sweep: use .csv or .parquet")
    if ending == ".parquet":
        need("pyarrow")
    check_not_read([path], inputs)
    check_writable(path)


def save(sweep: SweepTable, path: PathLike) -> None:
    check_can_save(path)
    with writing(path) as temporary:
        if Path(path).suffix.lower() == ".parquet":
            need("pyarrow.parquet").write_table(need("pyarrow").table(dict(sweep.columns)), temporary)
        else:
            _write_csv(sweep, temporary)


def _write_csv(sweep: SweepTable, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in (tuple(sweep.columns), *sweep.rows):
            writer.writerow(map(_inert, row))


def _inert(cell: Cell) -> Cell:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) and not cells.is_number(cell):
        return f"'{cell}"
    return cell
