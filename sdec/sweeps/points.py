"""The points of a sweep, from a grid or from a table."""

import math
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sdec.compiler.system import System
from sdec.dsl import cells
from sdec.dsl.diagnostics import Error, suggest
from sdec.dsl.labels import is_total, key
from sdec.dsl.table import is_unnamed_column
from sdec.dsl.table_files import read_table
from sdec.support.files import PathLike, read

if TYPE_CHECKING:
    import pandas

MOST_POINTS = 1_000_000
_UNNAMED = "label"  # the name that a column without a heading is given

TableLike: TypeAlias = "PathLike | Mapping[str, ArrayLike] | pandas.DataFrame"


@dataclass(frozen=True)
class Points:
    """`values` has a column for each name that is set. `labels` holds a table's other columns, as they were."""

    values: Mapping[str, np.ndarray]
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)

    def at(self, number: int) -> dict[str, float]:
        return {name: float(column[number]) for name, column in self.values.items()}

    def rows(self) -> list[dict[str, float]]:
        return [dict(zip(self.values, map(float, row), strict=True)) for row in zip(*self.values.values(), strict=True)]


def _numbers(name: str, given: ArrayLike) -> np.ndarray:
    try:
        numbers = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.ndim != 1 or not len(numbers) or not np.isfinite(numbers).all():
        raise Error(f"the values of `{name}` must be a list of finite numbers")
    return numbers


def from_grid(grid: Mapping[str, ArrayLike]) -> Points:
    """Every combination. The last name varies fastest."""
    if not isinstance(grid, Mapping) or not grid:
        raise Error('a grid maps names to lists of values, as in {"beta": [0.1, 0.2]}')
    axes = [_numbers(name, values) for name, values in grid.items()]
    if (count := math.prod(map(len, axes))) > MOST_POINTS:
        raise Error(f"the grid has {count:,} points, and a sweep may have {MOST_POINTS:,}")
    return Points({name: mesh.ravel() for name, mesh in zip(grid, np.meshgrid(*axes, indexing="ij"), strict=True)})


def from_table(system: System, table: TableLike) -> Points:
    """`table` is the path of a CSV file, a mapping of columns, or a DataFrame."""
    if isinstance(table, (str, os.PathLike)):
        return _from_file(system, table)
    if not hasattr(table, "items"):
        raise Error("a table is the path of a CSV file, a mapping of names to columns, or a DataFrame")
    columns = {str(heading): np.array(column, ndmin=1) for heading, column in table.items()}
    if len({column.shape for column in columns.values()}) > 1:
        raise Error("the table's columns differ in length")
    names = _matched(system, list(columns))
    values = {name: _numbers(heading, columns[heading]) for heading, name in names.items()}
    return Points(values, {heading: column for heading, column in columns.items() if heading not in names})


def _from_file(system: System, path: PathLike) -> Points:
    table = read_table(read(path), headed=True)
    known = set(map(key, _settable(system)))
    for header in (table.rows[0], *table.above):
        if not known.isdisjoint(map(key, header.cells)):
            table = table.with_header(None if header is table.rows[0] else header)
            break
    headings, rows = table.rows[0].cells, table.rows[1:]
    if not table.has_header or not rows:
        raise table.error("a sweep's table needs a header that names what each column sets, and rows below it")
    if overlong := [row for row in rows if row.line in table.overlong]:
        advice = f"put a cell that holds `{table.delimiter}` in quotes"
        raise table.error(f"this row has more cells than the header; {advice}", overlong[0])
    if twice := [heading for heading, count in Counter(headings).items() if count > 1]:
        raise table.error(f"two columns are headed `{twice[0]}`", table.rows[0])
    names, values, labels = _matched(system, list(headings)), {}, {}
    for k, heading in enumerate(headings):
        if heading in names:
            values[names[heading]] = np.array(table.numbers(rows, [k]))[:, 0]
        else:
            labels[heading or _UNNAMED] = np.array([row.cells[k] for row in rows], dtype=object)
    if any(map(is_total, rows[-1].cells)) and all(map(_ends_in_its_sum, values.values())):
        return Points({name: v[:-1] for name, v in values.items()}, {name: v[:-1] for name, v in labels.items()})
    return Points(values, labels)


def _ends_in_its_sum(column: np.ndarray) -> bool:
    return len(column) > 2 and math.isclose(column[-1], column[:-1].sum(), rel_tol=1e-3)


def _settable(system: System) -> list[str]:
    arrays = [q.name for q in system.of_kind("param", "compartment", "state") if q.shape]
    return [*system.entry_names("param", "compartment", "state"), *arrays]


def _matched(system: System, headings: list[str]) -> dict[str, str]:
    """The name that each heading sets. Case matters only where it has to."""
    known = _settable(system)
    found: dict[str, str] = {}
    for heading in headings:
        alike = [heading] if heading in known else [name for name in known if key(name) == key(heading)]
        if len(alike) > 1:
            raise Error(f"the column `{heading}` could be {' or '.join(f'`{name}`' for name in alike)}")
        if alike and alike[0] in found.values():
            raise Error(f"two columns set `{alike[0]}`")
        if alike:
            found[heading] = alike[0]
    if not found:
        hint = next(filter(None, (suggest(heading, known) for heading in headings)), "")
        raise Error(f"no column of the table names a parameter or a variable{hint and '; '}{hint}")
    return found


def idle_columns(points: Points) -> list[str]:
    """Those that hold numbers and set nothing, which a misspelt heading would cause."""
    idle = []
    for name, column in points.labels.items():
        texts = [str(cell) for cell in column]
        numbers_the_rows = (name == _UNNAMED or is_unnamed_column(name)) and all(map(str.isdecimal, texts))
        if all(map(cells.is_number, texts)) and not numbers_the_rows:
            idle.append(name)
    return idle
