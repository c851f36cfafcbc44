"""Reads a piece of model text that comes from outside the file, in the names of a finished System."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sdec.compiler.indexed import Expr, Index, Ref
from sdec.compiler.lowering.delays import among_known
from sdec.compiler.lowering.expressions import INITIAL, Translator
from sdec.compiler.lowering.scope import Scope
from sdec.compiler.lowering.settings import setting
from sdec.compiler.lowering.tables.call import Files
from sdec.compiler.system import Assignment, Quantity, System, TableReading, exact
from sdec.dsl import syntax
from sdec.dsl.diagnostics import Diagnostic, Error, Fault, Reporter
from sdec.dsl.parser import parse_assignment, parse_expression
from sdec.dsl.source import Source, Span

R = TypeVar("R")

SETTING = "<setting>"  # the name of a setting's text in messages


class Lowered(NamedTuple):
    """An assignment, with the warnings that its text drew, and how its table was read if it has one."""

    assignment: Assignment
    warnings: tuple[Diagnostic, ...] = ()
    readings: tuple[TableReading, ...] = ()


def _read(system: System, text: str, name: str, lower: Callable[[Reporter, Translator], R]) -> R:
    reporter = Reporter(Source.from_text(name, text))
    with reporter.guard(Span(0, len(text))):
        result = lower(reporter, Translator(Scope.of(system), reporter=reporter))
    reporter.finish()
    return result


@lru_cache(maxsize=1 << 10)
def expression(system: System, text: str) -> Expr:
    """A number or a condition."""

    def lower(reporter: Reporter, read: Translator) -> Expr:
        return among_known(system, read.either(parse_expression(reporter)))

    return _read(system, text, "<expression>", lower)


@lru_cache(maxsize=1 << 10)
def _target(system: System, name: str) -> tuple[tuple[Index, ...], Ref]:
    """The loops and the ref of what `name` sets."""

    def target(reporter: Reporter, read: Translator) -> tuple[tuple[Index, ...], Ref]:
        node = parse_expression(reporter)
        if not isinstance(node, syntax.Ref):
            raise Fault("E001", node.span, "the name of a parameter or a variable is expected")
        quantity = read.scope.find(node, *INITIAL, role="only parameters and initial values can be set")
        return ((), read.target(node, role="")) if node.subscripts else (quantity.indices, quantity.ref)

    return _read(system, name, SETTING, target)


def _member(regime: Quantity, value: str | ArrayLike) -> str:
    """A member of a regime as model text. It may be given by its label, which may be a number."""
    labels = regime.dimensions[0].labels
    if isinstance(value, str):
        return f'"{value}"' if value in labels and not value.isidentifier() else value
    if np.ndim(value):
        raise Error(f"the regime `{regime.name}` starts in one of its members: {', '.join(labels)}")
    return f"{np.array(value, dtype=float):.15g}"


def _written(system: System, text: str, files: Files) -> Lowered:
    def lower(reporter: Reporter, read: Translator) -> Lowered:
        assignment = setting(parse_assignment(reporter), read, files)
        return Lowered(assignment, tuple(reporter.found), tuple(read.scope.readings))

    return _read(system, text, SETTING, lower)


def change(system: System, name: str, value: str | ArrayLike, files: Files) -> Lowered:
    """A new value for `name`, which may pick one entry. The value is text, a number, or an array of numbers."""
    stem = name.partition("[")[0].strip()
    if stem in system.regimes:
        value = _member(system.named[stem], value)
    if isinstance(value, str):
        return _written(system, f"{name} = {value}", files)

    loops, entry = _target(system, name)
    numbers, shape = np.array(value, dtype=float), tuple(index.size for index in loops)
    if not np.isfinite(numbers).all():
        raise Error(f"the value of `{name}` is not a finite number")
    if numbers.shape not in ((), shape):
        raise Error(
            f"`{name}` needs {f'an array of shape {shape}' if shape else 'one number'}, not shape {numbers.shape}"
        )
    numbers.flags.writeable = False
    return Lowered(Assignment(loops, entry, numbers if numbers.shape else exact(numbers.item())))
