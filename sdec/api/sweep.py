"""The Sweep: what was measured at each point of a grid or each row of a table."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sdec import descriptions
from sdec.compiler.document import Document, Presentable
from sdec.data.sweep import SweepTable
from sdec.storage import sweeps
from sdec.support.deferred import DeferredModule
from sdec.support.extras import need
from sdec.support.files import PathLike

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from sdec.plots import sweeps as plots
else:
    plots = DeferredModule("sdec.plots.sweeps")  # Matplotlib


class Sweep(Presentable):
    """A row for each point: what was set, as named in `over`, and what was measured. `sweep["r0"]` is a column."""

    def __init__(self, table: SweepTable) -> None:
        self._table = table

    @property
    def columns(self) -> Mapping[str, np.ndarray]:
        return self._table.columns

    @property
    def over(self) -> tuple[str, ...]:
        return self._table.over

    @property
    def seed(self) -> int | None:
        return self._table.seed

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._table.warnings

    def __getitem__(self, name: str) -> np.ndarray:
        return self._table[name]

    def __len__(self) -> int:
        return len(self._table)

    def to_pandas(self) -> "pandas.DataFrame":
        return need("pandas").DataFrame(dict(self.columns))

    def plot(self, path: PathLike | None = None, *, names: str | Sequence[str] | None = None) -> "Figure":
        """Curves over one name, or maps over two with the threshold's contour; saved to `path` if given."""
        return plots.plot_sweep(self._table, path, names)

    def save(self, path: PathLike) -> None:
        """Writes .csv or .parquet."""
        sweeps.save(self._table, path)

    def _document(self) -> Document:
        return descriptions.sweep_document(self._table)

    def _data(self) -> dict[str, object]:
        return descriptions.sweep_data(self._table)
