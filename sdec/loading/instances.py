"""Makes a ModelInstance from text, and another from it with other values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import sympy as sp

from sdec.compiler import values
from sdec.compiler.indexed import name_of
from sdec.compiler.lint import lint
from sdec.compiler.lowering import fragments
from sdec.compiler.lowering.driver import lower, needs_lowering
from sdec.compiler.notation import to_text
from sdec.compiler.system import System, TableReading
from sdec.data.instance import Change, ModelInstance, SavedModel, Setting
from sdec.dsl.diagnostics import Diagnostic, Error, Fault, Reporter, suggest
from sdec.dsl.parser import keep_tables_in
from sdec.dsl.source import Source
from sdec.runtime.cache import cached
from sdec.support.files import read_source

keep_tables_in(cached)


class _TableReader:
    """Opens the files that a model names. Each is read once and then kept, so that the model never changes."""

    def __init__(self, folder: Path | None, known: Mapping[str, str]) -> None:
        self._folder = folder
        self._sources: dict[str, Source] = {}
        self.texts = dict(known)

    def __call__(self, name: str) -> Source:
        if name not in self.texts:
            if self._folder is None:
                raise OSError("it was not saved with this model")
            self.texts[name] = read_source(self._folder / name, name).text
        return self._sources.setdefault(name, Source(name, self.texts[name]))


def from_source(source: Source, folder: Path | None, tables: Mapping[str, str] | None = None) -> ModelInstance:
    """Tables are taken from `tables`, or else read from `folder`."""
    reader = _TableReader(folder, tables or {})
    system, warnings = lower(source, reader)
    return ModelInstance(system, system, values.compute(system), warnings, reader.texts, folder=folder)


def restore(saved: SavedModel) -> ModelInstance:
    instance = from_source(Source(saved.file, saved.text), None, saved.tables)
    for change in saved.changes:
        instance = _changed(instance, change)
    return instance


def with_scenario(instance: ModelInstance, name: str) -> ModelInstance:
    return _changed(instance, {"scenario": name})


def with_values(instance: ModelInstance, given: Mapping[str, object]) -> ModelInstance:
    if not given:
        return instance
    return _changed(instance, {"values": {str(name): _setting(name, value) for name, value in given.items()}})


def warnings_of(instance: ModelInstance) -> tuple[Diagnostic, ...]:
    """Those of the text, and those that depend on the values."""
    found = instance.warnings + lint(instance.system, instance.values)
    return tuple(sorted(found, key=lambda warning: (warning.file == fragments.SETTING, warning.line, warning.column)))


def _setting(name: str, value: object) -> Setting:
    if isinstance(value, str):
        return value
    if isinstance(value, sp.Expr):
        return to_text(value)
    try:
        return np.array(value, dtype=float).tolist()
    except (TypeError, ValueError, OverflowError):
        raise Error(f"the value of `{name}` must be a number, an array of numbers, or model text") from None


def _changed(instance: ModelInstance, change: Change) -> ModelInstance:
    reader = _TableReader(instance.folder, instance.tables)
    settings = _settings(instance.structure, change, reader)
    new = tuple(setting.assignment for setting in settings)
    everything, reporter = instance.assignments + new, Reporter(instance.system.source)
    try:
        structure, system = instance.structure, values.assign(instance.system, new)
        numbers, faults = values.recompute(system, instance.values, (name_of(a.target) for a in new))
    except Fault as fault:
        faults = [fault]
    for found in faults:
        reporter.add(found.code, found.span, found.message, found.hint)
    reporter.finish()
    if any(needs_lowering(structure, assignment) for assignment in new):
        structure = system = lower(system.source, reader, everything)[0]
    warnings, readings = _accounts(instance, settings)
    if readings != system.readings:
        system = replace(system, readings=readings)
    return replace(
        instance,
        warnings=warnings,
        structure=structure,
        system=system,
        values=numbers,
        tables=reader.texts,
        changes=(*instance.changes, change),
        assignments=everything,
    )


def _accounts(
    instance: ModelInstance, settings: Sequence[fragments.Lowered]
) -> tuple[tuple[Diagnostic, ...], tuple[TableReading, ...]]:
    """The warnings, and how each table was read. A table that is set takes the place of one that was set before."""
    warnings, readings = instance.warnings, instance.system.readings
    for setting in settings:
        for name in (reading.name for reading in setting.readings):
            warnings = tuple(warning for warning in warnings if not _is_about_setting(warning, name))
            readings = tuple(reading for reading in readings if reading.name != name)
        warnings += tuple(warning for warning in setting.warnings if warning not in warnings)
        readings += setting.readings
    return warnings, readings


def _is_about_setting(warning: Diagnostic, name: str) -> bool:
    return warning.file == fragments.SETTING and warning.source_line.partition("=")[0].strip() == name


def _settings(system: System, change: Change, reader: _TableReader) -> tuple[fragments.Lowered, ...]:
    if "values" in change:
        return tuple(fragments.change(system, name, value, reader) for name, value in change["values"].items())
    scenarios, name = {scenario.name: scenario for scenario in system.scenarios}, change["scenario"]
    if name not in scenarios:
        known = f"it has {', '.join(scenarios)}" if scenarios else "it has none"
        raise Error(f"the model has no scenario `{name}`; {suggest(str(name), scenarios) or known}")
    return tuple(map(fragments.Lowered, scenarios[name].assignments))
