"""Assembles statements into the text of a Python module."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from sdec.compiler.codegen.layout import Layout
from sdec.compiler.codegen.printer import LoopPrinter, Output, indented
from sdec.compiler.codegen.staging import Stager
from sdec.compiler.codegen.statements import PER_LANE, Line, Loop, Nested, Statement
from sdec.compiler.indexed import Expr, name_of

_LONGEST_STRETCH = 80  # in assignments


class Target(NamedTuple):
    """What kind of code a module holds. `library` lists what it may import, and it imports what it uses."""

    has_lanes: bool
    routine: str
    call: str
    entry_point: str
    library: Mapping[str, str]


# For Numba, which takes the control flow. Each run of loops over lanes is a function that is recorded on vectors.
VECTOR = Target(
    has_lanes=True,
    routine="@routine\ndef {}(w, p, s, n):",
    call="{}(w, p, s, n)",
    entry_point="@entry_point\ndef kernel(work, p, schedule, out, control):",
    library={
        "sdec.runtime.elementary": "atan cos exp expm1 fails floor log maximum minimum power real sin sqrt tanh "
        "unless_empty where whole_vectors",
        "sdec.runtime.history": "last_before recall remember",
        "sdec.runtime.lanes": "admit any_lane busy_lanes cancelled dequeue_lanes end_of_busy enqueue_lanes fill "
        "first_busy following_step keep_last_state offset record",
        "sdec.runtime.linear": "set_identity solve_step",
        "sdec.runtime.protocol": "ACTION ARGUMENT BAD_RATE BROKEN_BOUND CANCEL DRAW ENDLESS_EVENTS EVENT INPUTS INSIDE "
        "LANES LENGTH MORE_STEPS MOST_CASCADES OUTPUT_STRIDE OWN_ROW PATHS PEEK PROGRESS ROOT_LENGTH SAVE "
        "SCHEDULE_ROWS SCHEDULE_WIDTH SETTLE START STEP TIME TOO_MANY_EVENTS TOO_MANY_WAITING UNTIL",
        "sdec.runtime.samplers": "binomial poisson",
        "sdec.runtime.simd": "counting entry_point routine vectorised vectors",
        "sdec.runtime.streams": "clock_and_pick normals normals_where uniform",
    },
)

# For `sdec.runtime.translator`, with one path.
SCALAR = Target(
    has_lanes=False,
    routine="def {}(w: Memory, p: Memory, s: Memory) -> None:",
    call="{}(w, p, s)",
    entry_point="def kernel(w: Memory, p: Memory, s: Memory) -> None:",
    library={
        "math": "atan cos exp log sin sqrt tanh",
        "sdec.runtime.protocol": "ACTION ARGUMENT BAND CONDITIONS DERIVATIVE EVENT INPUTS INSIDE JACOBIAN MAGNITUDE "
        "PROBE TAKE_TURN TIME UNTIL Memory",
        "sdec.runtime.queues": "dequeue enqueue",
        "sdec.runtime.scalar": "floor maximum minimum unless_empty where",
    },
)


class Module:
    """`finish` is applied to each expression just before it is staged."""

    def __init__(self, layout: Layout, finish: Callable[[Expr], Expr], target: Target = VECTOR) -> None:
        self._layout, self._finish, self._target = layout, finish, target
        self._loaded: set[str] = set()
        self._temporaries, self._locals = itertools.count(), itertools.count()
        self._stretches: Counter[str] = Counter()
        self._lines: list[Output] = []

    def keep(self, *arrays: Expr) -> None:
        """Marks arrays that are read from outside the generated loops."""
        self._loaded.update(map(name_of, arrays))

    def routine(self, name: str, purpose: str, body: Sequence[Statement]) -> Line:
        """Defines a function, and returns the line that calls it."""
        self._define(self._target.routine.format(name), purpose, body)
        return Line(self._target.call.format(name))

    def entry_point(self, purpose: str, body: Sequence[Statement]) -> None:
        self._define(self._target.entry_point, purpose, body)

    def _define(self, header: str, purpose: str, body: Sequence[Statement]) -> None:
        head = ["", "", *header.splitlines(), f'    """{purpose}"""']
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
        staged = Stager(self._layout.moves, self._temporaries).stage(finished)
        if not self._target.has_lanes:
            return self._print_each(staged)
        return [self._print_apart(stretch) for stretch in _stretches(staged)]

    def _print_each(self, loops: Sequence[Loop]) -> list[Output]:
        lines = []
        for loop in loops:
            lines += LoopPrinter(self._layout, self._loaded, self._target.has_lanes, self._locals).print(loop)
        return lines

    def _print_apart(self, loops: Sequence[Loop]) -> Output:
        """Defines a function that is named for what it sets last, and returns the line that calls it."""
        role = self._layout.array(name_of(loops[-1].assignments[-1][0])).role
        self._stretches[role] += 1
        name = f"set_{role}_{self._stretches[role]}"
        self._lines += map(Output, ["", "", "@vectorised", f"def {name}(w, p, s, n):"])
        self._lines += indented(self._print_each(loops))
        return Output(self._target.call.format(name))

    def _print_line(self, statement: Line) -> Output:
        self.keep(*statement.arrays)
        return Output(statement.template.format(*(self._layout.constant(name_of(a)) for a in statement.arrays)))

    def text(self, title: str) -> str:
        code = [text for text, stores in self._lines if not stores or stores in self._loaded]
        code = [
            kept for this, following in zip(code, [*code[1:], ""], strict=True) for kept in _with_body(this, following)
        ]
        used = _words(code)
        constants = [text for text in self._layout.definitions(self._target.has_lanes) if text.split()[0] in used]
        if "WORK_ROWS" in used:
            constants.insert(0, f"WORK_ROWS = {self._layout.sizes[PER_LANE]}")
        used |= _words(constants)
        imports = []
        for module, names in self._target.library.items():
            if wanted := [name for name in names.split() if name in used]:
                imports.append(f"from {module} import {', '.join(wanted)}")
        return "\n".join([f'"""{title}"""', "", "import math", "", *imports, "", *constants, *code, ""])


def _stretches(loops: Sequence[Loop]) -> Iterator[Sequence[Loop]]:
    """Runs of loops that are short enough for LLVM, whose time grows faster than the length of a function."""
    first, assignments = 0, 0
    for k, loop in enumerate(loops, 1):
        assignments += len(loop.assignments)
        if assignments >= _LONGEST_STRETCH or k == len(loops):
            yield loops[first:k]
            first, assignments = k, 0


def _words(lines: Sequence[str]) -> set[str]:
    return set(re.findall(r"\w+", "\n".join(lines)))


def _with_body(text: str, following: str) -> list[str]:
    """A loop whose stores were all dropped still needs a body."""
    depth = len(text) - len(text.lstrip())
    empty = text.endswith(":") and len(following) - len(following.lstrip()) <= depth
    return [text, " " * (depth + 4) + "pass"] if empty else [text]
