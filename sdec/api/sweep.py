"""The table that a sweep gives."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdec.compiler.document import Document, Heading, Presentable, Table, say
from sdec.dsl import cells
from sdec.dsl.diagnostics import Error, suggest
from sdec.support.extras import need
from sdec.support.files import PathLike, check_writable, writing

_MOST_SHOWN = 60


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Presentable):
    """A row for each point: what was set, as named in `over`, and what was measured. `sweep["r0"]` is a column."""

    columns: Mapping[str, np.ndarray]
    over: tuple[str, ...]
    seed: int | None
    warnings: tuple[str, ...]
    _given: int  # how many of the columns came from the grid or the table
    _title: str

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            hint = suggest(str(name), self.columns) or f"it has {', '.join(self.columns)}"
            raise Error(f"the sweep has no column `{name}`; {hint}")
        return self.columns[name]

    def __len__(self) -> int:
        return len(self[self.over[0]])

    def to_pandas(self) -> Any:
        return need("pandas").DataFrame(dict(self.columns))

    def plot(self, path: PathLike | None = None, *, names: Any = None) -> Any:
        """Curves over one name, or maps over two with the threshold's contour; saved to `path` if given."""
        from sdec.plots.sweeps import plot_sweep

        return plot_sweep(self, path, names)

    def save(self, path: PathLike) -> None:
        """Writes .csv or .parquet."""
        check_can_save(path)
        with writing(path) as temporary:
            if Path(path).suffix.lower() == ".parquet":
                return need("pyarrow.parquet").write_table(need("pyarrow").table(dict(self.columns)), temporary)
            with temporary.open("w", encoding="utf-8", newline="") as file:
                rows = (list(self.columns), *self._rows())
                return csv.writer(file, lineterminator="\n").writerows(map(_inert, row) for row in rows)

    def _rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*(column.tolist() for column in self.columns.values()), strict=True))

    def _document(self) -> Document:
        brief = [
            k for k, name in enumerate(self.columns) if len(self.columns) < 9 or not name.endswith(("_sd", "_stderr"))
        ]
        rows = [[f"{row[k]:.6g}" if isinstance(row[k], float) else str(row[k]) for k in brief] for row in self._rows()]
        seed = "" if self.seed is None else f", seed {self.seed}"
        document: Document = [Heading(f"{self._title}: {len(self):,} points{seed}")]
        document.append(Table([list(self.columns)[k] for k in brief], rows[:_MOST_SHOWN]))
        return document + [say(f"... and {len(rows) - _MOST_SHOWN:,} more.")] * (len(rows) > _MOST_SHOWN)

    def _data(self) -> dict[str, Any]:
        rows = [
            {
                name: cell if isinstance(cell, (int, float)) else str(cell)
                for name, cell in zip(self.columns, row, strict=True)
            }
            for row in self._rows()
        ]
        return {"over": self.over, "seed": self.seed, "rows": rows, "warnings": self.warnings}


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    is_risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) and not cells.is_number(cell)
    return f"'{cell}" if is_risky else cell


def check_can_save(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".csv", ".parquet"):
        raise Error(f"the ending of {path} names no format for a sweep: use .csv or .parquet")
    check_writable(path)
