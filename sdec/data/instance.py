"""All that it takes to make a model again: its text, its tables, and the values that were set since."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sdec.compiler import values
from sdec.compiler.lowering import fragments
from sdec.compiler.lowering.driver import lower, needs_lowering
from sdec.compiler.system import Assignment, System
from sdec.dsl.diagnostics import Diagnostic, Error, Fault, Reporter, suggest
from sdec.dsl.parser import keep_tables_in
from sdec.dsl.source import Source
from sdec.runtime.cache import cached
from sdec.support.files import read_source

keep_tables_in(cached)

Change = Mapping[str, Any]  # {"scenario": name}, or {"values": {name: text, number or nested list}}


@dataclass
class Tables:
    """The files that a model reads. Each is read once and then kept, so that the model never changes."""

    folder: Path | None
    texts: dict[str, str] = field(default_factory=dict)

    def __call__(self, name: str) -> Source:
        if name not in self.texts:
            if self.folder is None:
                raise OSError("it was not saved with this model")
            self.texts[name] = read_source(self.folder / name, name).text
        return Source(name, self.texts[name])


@dataclass(frozen=True, eq=False)
class Recipe:
    """`structure` is the System that kernels are generated from. `system` is the same with the values that were set."""

    tables: Tables
    structure: System
    system: System
    values: Mapping[str, Any]
    warnings: tuple[Diagnostic, ...]
    changes: tuple[Change, ...] = ()
    assignments: tuple[Assignment, ...] = ()

    @staticmethod
    def of(source: Source, tables: Tables) -> "Recipe":
        system, warnings = lower(source, tables)
        return Recipe(tables, system, system, values.compute(system), warnings)

    def changed(self, change: Change) -> "Recipe":
        new = self._assignments(change)
        everything, reporter = self.assignments + new, Reporter(self.system.source)
        try:
            structure, system = self.structure, values.assign(self.system, new)
            numbers = values.compute(system)
            faults = list(values.faults(system, numbers))
        except Fault as fault:
            faults = [fault]
        for found in faults:
            reporter.add(found.code, found.span, found.message, found.hint)
        reporter.finish()
        if any(needs_lowering(structure, assignment) for assignment in new):
            structure = system = lower(system.source, self.tables, everything)[0]
        return replace(
            self,
            structure=structure,
            system=system,
            values=numbers,
            changes=(*self.changes, change),
            assignments=everything,
        )

    def _assignments(self, change: Change) -> tuple[Assignment, ...]:
        if "values" in change:
            return tuple(fragments.change(self.system, k, v, self.tables) for k, v in change["values"].items())
        scenarios, name = {scenario.name: scenario for scenario in self.system.scenarios}, change["scenario"]
        if name not in scenarios:
            known = f"it has {', '.join(scenarios)}" if scenarios else "it has none"
            raise Error(f"the model has no scenario `{name}`; {suggest(str(name), scenarios) or known}")
        return scenarios[name].assignments

    def to_dict(self) -> dict[str, Any]:
        source = self.system.source
        return {
            "file": source.name,
            "text": source.text,
            "tables": dict(self.tables.texts),
            "changes": list(self.changes),
        }

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Recipe":
        recipe = Recipe.of(Source(data["file"], data["text"]), Tables(None, dict(data["tables"])))
        for change in data["changes"]:
            recipe = recipe.changed(change)
        return recipe

    def __reduce__(self) -> tuple[Any, ...]:
        return Recipe.from_dict, (self.to_dict(),)
