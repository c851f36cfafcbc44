"""A model with its values."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

from sdec.compiler.evaluate import Values
from sdec.compiler.system import Assignment, System
from sdec.dsl.diagnostics import Diagnostic
from sdec.support.dates import Moment, as_time

Setting = str | float | list  # model text, a number, or nested lists of numbers


class Change(TypedDict, total=False):
    """One call of `scenario` or of `with_values`. It has one of these keys."""

    scenario: str
    values: Mapping[str, Setting]


class SavedModel(NamedTuple):
    """All that it takes to make a model again: its text, the text of each table, and what was set since."""

    file: str
    text: str
    tables: Mapping[str, str]
    changes: tuple[Change, ...]


@dataclass(frozen=True, eq=False)
class ModelInstance:
    """`structure` is the System that kernels are generated from. `system` is the same with the `assignments` that
    `changes` made, and `values` holds its numbers at the start.

    `path` is the file that it was read from, and `folder` is where its tables are. Either may be missing.
    """

    structure: System
    system: System
    values: Values
    warnings: tuple[Diagnostic, ...]
    tables: Mapping[str, str]
    path: Path | None = None
    folder: Path | None = None
    changes: tuple[Change, ...] = ()
    assignments: tuple[Assignment, ...] = ()
    other_files: tuple[Path, ...] = ()  # which that one takes in

    @property
    def name(self) -> str:
        file = self.system.source.name.replace("\\", "/").rpartition("/")[2]
        return self.system.name or file.rpartition(".")[0] or "model"

    @property
    def title(self) -> str:
        """What heads a figure or a page."""
        return self.system.title or self.name

    @property
    def first_date(self) -> str | None:
        """That of time 0, if `time` starts at a date."""
        calendar = self.system.calendar
        return calendar.first.date().isoformat() if calendar and calendar.is_declared else None

    def time_of(self, name: str, moment: Moment) -> Any:
        """An argument that may be a date, as a time."""
        return as_time(name, moment, self.system.calendar.first if self.system.calendar else None)

    @property
    def files(self) -> list[Path]:
        """Those that it was read from."""
        tables = [self.folder / name for name in self.tables] if self.folder else []
        return [self.path, *self.other_files, *tables] if self.path else tables

    @property
    def saved(self) -> SavedModel:
        source = self.system.source
        return SavedModel(source.name, source.text, dict(self.tables), self.changes)
