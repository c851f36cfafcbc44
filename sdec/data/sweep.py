"""What a sweep found."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sdec.dsl.diagnostics import Error, suggest

Cell = float | str


@dataclass(frozen=True, eq=False)
class SweepTable:
    """A row for each point. The first `given` columns came from the grid or the table, and `over` names those of them
    that set a value."""

    title: str
    columns: Mapping[str, np.ndarray]
    given: int
    over: tuple[str, ...]
    seed: int | None
    warnings: tuple[str, ...]

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            hint = suggest(str(name), self.columns) or f"it has {', '.join(self.columns)}"
            raise Error(f"the sweep has no column `{name}`; {hint}")
        return self.columns[name]

    def __len__(self) -> int:
        return len(self.columns[self.over[0]])

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*(column.tolist() for column in self.columns.values()), strict=True))
