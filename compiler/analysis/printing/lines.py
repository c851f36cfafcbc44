"""Lines of a theorem or a proof, whose formulas stay formulas until what recurs in them has been given a name."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeAlias

import sympy as sp

from sdec.compiler.analysis.wording import sentence
from sdec.compiler.document import Block, Display, Math, Part, math, say
from sdec.compiler.indexed import Expr

Names: TypeAlias = Mapping[Expr, sp.Symbol]
Value: TypeAlias = "Part | Line"


class Line:
    """Each {} in the template takes a value. What stands between two $ is mathematics; if that is the whole line, it
    is displayed. Values are never read as templates, so users' names stay text."""

    def __init__(self, template: str, *values: Value) -> None:
        self._template, self._values = template, values

    def formulas(self) -> Iterator[Expr]:
        for value in self._values:
            if isinstance(value, Line):
                yield from value.formulas()
            elif isinstance(value, sp.Basic):
                yield value

    def words(self, names: Names) -> list[Part]:
        values = iter(self._values)
        words: list[Part] = []
        for k, stretch in enumerate(self._template.split("$")):
            first, *rest = stretch.split("{}")
            parts: list[Part] = [first]
            for text in rest:
                value = next(values)
                parts += [*(value.words(names) if isinstance(value, Line) else [renamed(value, names)]), text]
            parts = [part for part in parts if part != ""]
            words += [math(*parts)] if k % 2 else parts
        return words

    def sentence(self, names: Names | None = None) -> str:
        return sentence(*self.words(names or {}))

    def block(self, names: Names) -> Block:
        words = self.words(names)
        return Display(words[0]) if len(words) == 1 and isinstance(words[0], Math) else say(*words)


NOTHING = Line("")


def renamed(value: Part, names: Names) -> Part:
    return value.xreplace(names) if isinstance(value, sp.Expr) else value


def joined(items: Iterable[Value], last: str = " and ") -> Line:
    """a, b and c."""
    values = list(items)
    slots = ["{}"] * len(values)
    return Line(last.join([", ".join(slots[:-1]), slots[-1]]) if len(values) > 1 else "".join(slots), *values)


def in_a_row(lines: Iterable[Line]) -> Line:
    """Sentences, one after another."""
    values = list(lines)
    return Line(" ".join(["{}"] * len(values)), *values)


def relation(fact: Expr) -> Line:
    sign = getattr(fact, "rel_op", None)
    if sign in (None, "!="):
        return Line("{}" if sign else "({})", fact)
    return Line(f"${{}} {sign.replace('==', '=')} {{}}$", fact.lhs, fact.rhs)
