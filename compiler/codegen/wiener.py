"""The Wiener increments of a step, and their Lévy areas.

Areas come from the Fourier series of the Brownian bridge, with a Gaussian in place of its tail (Mrongowius and
Rößler, 2022). A *coupled* kernel builds each step from several finer ones, and so follows the same Brownian path as a
run at that finer step.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import sympy as sp

from sdec.compiler.codegen.emptiness import guarded_term
from sdec.compiler.codegen.jumps import FIRING, WAIT
from sdec.compiler.codegen.layout import Layout
from sdec.compiler.codegen.statements import (
    ELAPSED,
    LENGTH,
    PER_RUN,
    ROOT_LENGTH,
    Array,
    Loop,
    Nested,
    Size,
    Statement,
    Where,
    assign,
    beside,
    beside_entry,
    line,
    positive_part,
)
from sdec.compiler.codegen.streams import JUMPS, NOISE
from sdec.compiler.derivative import Field
from sdec.compiler.indexed import Expr, Ref, name_of, ref, standard, subscripts_of
from sdec.compiler.system import Quantity, System, Term

Pair = tuple[Quantity, Quantity]

PIECES, TERMS, TAIL = (Array(role, place=PER_RUN).ref for role in ("pieces", "terms", "tail"))
_QUEUE = Array("queue", shape=(2,)).ref
_WEIGHT, _PART = Array("weight").ref, Array("part").ref


def area_arguments(step: float, processes: int) -> dict[str, float]:
    """Enough terms of the series for an error of step^(3/2) in each area, and the size of what is left."""
    terms = max(1, math.ceil(math.sqrt(processes / (12 * math.pi**2 * step))))
    rest = math.pi**2 / 6 - math.fsum(1 / r**2 for r in range(1, terms + 1))
    return {"terms": terms, "tail": math.sqrt(2 * rest)}


class Step:
    """What a scheme sees of one step: its length `h`, `dw` and `area`.

    With `jumps`, these are of the part of the step that each lane is about to take. A move is only
    a proposal, so a scheme adds to `when_taken` whatever must happen once for each step.
    """

    def __init__(self, system: System, jumps: bool, coupled: bool) -> None:
        self.system, self._jumps, self._coupled = system, jumps, coupled
        self.h = _PART if jumps else LENGTH
        acting = {name_of(term.driver) for term in system.terms}
        self.processes = [process for process in system.of_kind("wiener") if process.name in acting]
        self.count = sum(process.size for process in self.processes)
        self.when_taken: list[Loop] = []
        self.pairs: dict[tuple[str, str], Pair] = {}
        self._with_twins: set[str] = set()

    def _kept(self, role: str, process: Ref) -> Ref:
        return beside_entry(role, process, self.system)

    def dw(self, process: Ref) -> Expr:
        if self._jumps or self._coupled:
            return self._kept("dw" if self._jumps else "rest", process)
        return ROOT_LENGTH * self._kept("z", process)

    def twin(self, process: Ref) -> Expr:
        """An increment with the law of `dw`, and independent of it. Only those that are asked for are drawn."""
        self._with_twins.add(name_of(process))
        return sp.sqrt(self.h) * self._kept("twin", process)

    def increments(self) -> list[tuple[Ref, Expr]]:
        """Each process, with its increment over the whole step. These hold just after `draw`."""
        if self._jumps or self._coupled:
            return [(process.ref, beside("rest", process)) for process in self.processes]
        return [(process.ref, self.dw(process.ref)) for process in self.processes]

    def area(self, first: Ref, second: Ref) -> Expr:
        """Half of the integral of W_first dW_second - W_second dW_first. Only areas that are asked for are drawn."""
        names = name_of(first), name_of(second)
        self.pairs[names] = self.system.named[names[0]], self.system.named[names[1]]
        return self.h * self._for_pair("whole_area" if self._coupled else "area", first, second)

    def _for_pair(self, role: str, first: Ref, second: Ref) -> Ref:
        a, b = self.system.named[name_of(first)], self.system.named[name_of(second)]
        return Array(role, f"{a.name} {b.name}", a.shape + b.shape).at(*subscripts_of(first), *subscripts_of(second))

    def _entries(self) -> list[tuple[Ref, Ref]]:
        """Each pair's two processes, in the indices of one loop."""
        loops = [(a, b, standard(a.shape + b.shape)) for a, b in self.pairs.values()]
        return [(ref(a.name, at[: len(a.shape)]), ref(b.name, at[len(a.shape) :])) for a, b, at in loops]

    @property
    def in_areas(self) -> list[Quantity]:
        return [process for process in self.processes if any(process.name in pair for pair in self.pairs)]

    def draw(self, layout: Layout) -> list[Statement]:
        """The noise of a whole step."""
        if not self.processes:
            return []
        drawn = [beside("z", process) for process in self.processes]
        drawn += [beside("twin", process) for process in self.processes if process.name in self._with_twins]
        one_piece = [*_normals(drawn, layout), *self._areas(layout)]
        if not self._coupled:
            scaled = [assign(beside("rest", w), ROOT_LENGTH * beside("z", w)) for w in self.processes if self._jumps]
            return [*one_piece, *scaled]
        cleared = [assign(beside("rest", process), 0) for process in self.processes]
        cleared += [assign(self._for_pair("whole_area", *pair), 0) for pair in self._entries()]
        return [*cleared, Nested(line("for _ in range(int(p[{}])):", PIECES), [*one_piece, *self._join()])]

    def _join(self) -> list[Loop]:
        """Adds a piece to the step so far, by Chen's relation."""

        def piece(process: Ref) -> Expr:
            return sp.sqrt(LENGTH / PIECES) * self._kept("z", process)

        statements = []
        for j, k in self._entries():
            whole, turn = (
                self._for_pair("whole_area", j, k),
                self._kept("rest", j) * piece(k) - self._kept("rest", k) * piece(j),
            )
            statements.append(assign(whole, whole + self._for_pair("area", j, k) / PIECES + turn / (2 * LENGTH)))
        return statements + [assign(beside("rest", w), beside("rest", w) + piece(w.ref)) for w in self.processes]

    def _areas(self, layout: Layout) -> list[Statement]:
        """The areas of a step of length 1 whose increments are `z`."""
        if not self.pairs:
            return []

        def wedge(left: str, right: str, j: Ref, k: Ref) -> Expr:
            return self._kept(left, j) * self._kept(right, k) - self._kept(left, k) * self._kept(right, j)

        tail, series = [], []
        for j, k in self._entries():
            area, free = self._for_pair("area", j, k), self._for_pair("free", j, k)
            free = (free - self._for_pair("free", k, j)) / sp.sqrt(2) if name_of(j) == name_of(k) else free
            tail.append(assign(area, TAIL / (2 * sp.pi) * (wedge("z", "gamma", j, k) + free)))
            term = wedge("alpha", "beta", j, k) - sp.sqrt(2) * wedge("alpha", "z", j, k)
            series.append(assign(area, area + term / (2 * sp.pi * _WEIGHT)))
        once = [beside("gamma", w) for w in self.in_areas] + [self._for_pair("free", *pair) for pair in self._entries()]
        each = [beside(role, process) for role in ("alpha", "beta") for process in self.in_areas]
        body = [*_normals(each, layout), assign(_WEIGHT, _WEIGHT + 1), *series]
        start = [*_normals(once, layout, even=True), *tail, assign(_WEIGHT, 0)]
        return [*start, Nested(line("for _ in range(int(p[{}])):", TERMS), body)]

    def take_rest(self) -> list[Loop]:
        """Prepares to move from ELAPSED to the end of the step."""
        rests = [assign(beside("dw", process), beside("rest", process)) for process in self.processes]
        return [assign(_PART, positive_part(LENGTH - ELAPSED)), *rests]

    def take_until_jump_or_end(self, to_end: Ref) -> Loop:
        """For a model with no Wiener noise. The lanes where `to_end` is positive are to finish their step."""
        return assign(_PART, Where(FIRING > 0, WAIT, Where(to_end > 0, positive_part(LENGTH - ELAPSED), 0)))

    def take_until_jump(self, layout: Layout, lean: Callable[[Ref], Expr] | None) -> list[Statement]:
        """Prepares to move to the next jump, along the Brownian bridge to the end of the step.

        A jump is likelier where the bridge has raised its rate. `lean` gives the slope of that rate's logarithm in each
        process, and the bridge is shifted to suit. Only a scheme of weak order 2 can tell the difference.
        """
        statements: list[Statement] = [assign(_PART, Where(FIRING > 0, WAIT, 0))]
        if not self.processes:
            return statements
        bridges = [beside("bridge", process) for process in self.processes]
        layout.reserve(bridges)
        statements.insert(0, line(f"normals_where(w, {{}}, {{}}, {self.count}, {{}}, n)", JUMPS, bridges[0], FIRING))
        share = Where(_PART > 0, _PART / (LENGTH - ELAPSED), 0)
        for process, bridge in zip(self.processes, bridges, strict=True):
            dw, rest = beside("dw", process), beside("rest", process)
            spread = sp.sqrt(positive_part(_PART * (1 - share)))
            if lean:
                shift = spread * lean(process.ref)
                statements.append(assign(bridge, bridge + Where(Size(shift) < 1, shift, 0)))
            statements += [assign(dw, share * rest + spread * bridge), assign(rest, rest - dw)]
        return statements


def _normals(arrays: Sequence[Ref], layout: Layout, even: bool = False) -> list[Statement]:
    """Fills new arrays with standard normals. Only one draw in a step may be odd, since they share one spare."""
    count = len(layout.reserve(arrays))
    if even and count % 2:
        count += len(layout.reserve([Array("unused").ref]))
    return [line(f"normals(w, {{}}, {{}}, {count}, {{}}, live, n)", NOISE, arrays[0], _QUEUE)]


def noise_terms(step: Step) -> list[Term]:
    """Each Wiener term, times its increment."""
    terms = (guarded_term(term, step.system) for term in step.system.driven_by("wiener"))
    return [replace(term, value=term.value * step.dw(term.driver)) for term in terms]


def noise(step: Step) -> Field:
    return Field(noise_terms(step))


def bare_noise(step: Step) -> Field:
    """As `noise`, for algebra: without what makes the noise on a flow 0 where its compartment is empty."""
    return Field(replace(term, value=term.value * step.dw(term.driver)) for term in step.system.driven_by("wiener"))
