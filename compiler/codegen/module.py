"""Assembles statements into the text of a Python module."""

import itertools
import re
from collections.abc import Callable, Sequence

from sdec.compiler.codegen.layout import Layout
from sdec.compiler.codegen.printer import LoopPrinter, Output, indented
from sdec.compiler.codegen.staging import Stager
from sdec.compiler.codegen.statements import Line, Loop, Nested, Statement
from sdec.compiler.indexed import Expr, name_of

# The runtime's side of the kernel. A module imports the names that it uses.
_LIBRARY = {
    "elementary": "exp floor log maximum minimum sqrt where whole_vectors",
    "lanes": "admit any_lane cancelled offset record",
    "protocol": "ACTION ARGUMENT BAD_RATE DERIVATIVE DRAW ENDLESS_EVENTS EVENT INPUTS INSIDE LANES LENGTH "
    "OUTPUT_STRIDE PATHS PEEK PROGRESS ROOT_LENGTH SAVE SCHEDULE_ROWS SCHEDULE_WIDTH SETTLE START STEP TIME UNTIL",
    "samplers": "binomial poisson",
    "simd": "entry_point routine",
    "streams": "clock_and_pick normals normals_where",
}


class Module:
    """`finish` is applied to each expression just before it is staged. Unless `vectorised`, there is one lane."""

    def __init__(self, layout: Layout, finish: Callable[[Expr], Expr], vectorised: bool = True) -> None:
        self._layout, self._finish, self._vectorised = layout, finish, vectorised
        self._loaded: set[str] = set()
        self._temporaries = itertools.count()
        self._lines: list[Output] = []

    def keep(self, *arrays: Expr) -> None:
        """Marks arrays that are read from outside the generated loops."""
        self._loaded.update(map(name_of, arrays))

    def routine(self, name: str, purpose: str, body: Sequence[Statement]) -> Line:
        """Defines a function, and returns the line that calls it."""
        self._define("routine", f"{name}(w, p, s, n)", purpose, body)
        return Line(f"{name}(w, p, s, n)")

    def entry_point(self, purpose: str, body: Sequence[Statement]) -> None:
        self._define("entry_point", "kernel(work, p, schedule, out, control)", purpose, body)

    def _define(self, decorator: str, signature: str, purpose: str, body: Sequence[Statement]) -> None:
        head = ["", "", f"@{decorator}", f"def {signature}:", f'    """{purpose}"""']
        self._lines += [*map(Output, head), *indented(self._print(body))]

    def _print(self, body: Sequence[Statement]) -> list[Output]:
        lines: list[Output] = []
        for are_loops, group in itertools.groupby(body, lambda statement: isinstance(statement, Loop)):
            statements = list(group)
            if are_loops:
                lines += self._print_loops([loop for loop in statements if isinstance(loop, Loop)])
            for statement in statements:
                if isinstance(statement, Nested):
                    lines += [self._print_line(statement.header), *indented(self._print(statement.body))]
                elif isinstance(statement, Line):
                    lines.append(self._print_line(statement))
        return lines or [Output("pass")]

    def _print_loops(self, loops: Sequence[Loop]) -> list[Output]:
        finished = [
            Loop(loop.indices, tuple((x, self._finish(value)) for x, value in loop.assignments)) for loop in loops
        ]
        staged = Stager(self._layout.is_per_lane, self._temporaries).stage(finished)
        lanes = "whole_vectors(n)" if self._vectorised else "1"
        return [line for loop in staged for line in LoopPrinter(self._layout, self._loaded, lanes).print(loop)]

    def _print_line(self, statement: Line) -> Output:
        self.keep(*statement.arrays)
        return Output(statement.template.format(*(self._layout.constant(name_of(a)) for a in statement.arrays)))

    def text(self, title: str) -> str:
        code = [text for text, stores in self._lines if not stores or stores in self._loaded]
        code = [
            kept for this, following in zip(code, [*code[1:], ""], strict=True) for kept in _with_body(this, following)
        ]
        used = set(re.findall(r"\w+", "\n".join(code)))
        constants = [text for text in self._layout.definitions() if text.partition(" ")[0] in used]
        constants = [f"WORK_ROWS = {self._layout.sizes['$']}", *constants]
        used |= {"INPUTS"} if any("INPUTS" in text for text in constants) else set()
        used = used | {"LANES"} if self._vectorised else used - {"LANES"}
        wanted = {module: [name for name in names.split() if name in used] for module, names in _LIBRARY.items()}
        imports = [f"from sdec.runtime.{module} import {', '.join(names)}" for module, names in wanted.items() if names]
        head = [f'"""{title}"""', "", "import math", "", *imports, "", *["LANES = 1"] * (not self._vectorised)]
        return "\n".join([*head, *constants, *code, ""])


def _with_body(text: str, following: str) -> list[str]:
    """A loop whose stores were all dropped still needs a body."""
    depth = len(text) - len(text.lstrip())
    empty = text.endswith(":") and len(following) - len(following.lstrip()) <= depth
    return [text, " " * (depth + 4) + "pass"] if empty else [text]
