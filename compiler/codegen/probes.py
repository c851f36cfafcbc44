"""Finds a model's probes, which the solver of `ode` follows along each step. See `sdec.runtime.ode.switches`."""

from collections.abc import Set
from dataclasses import dataclass
from functools import cache

import sympy as sp

from sdec.compiler.codegen.statements import Array, Size
from sdec.compiler.indexed import (
    Expr,
    Index,
    Ref,
    Total,
    indices_in,
    is_ref,
    name_of,
    names_in,
    opened,
    renamed,
    standard,
    subscripts_of,
    total,
)
from sdec.compiler.landmarks import landmarks_of
from sdec.compiler.laws import Mean
from sdec.compiler.system import System
from sdec.dsl.source import Span

COMPARISON, FLOOR_SWITCH, LANDMARK, PEAK = "COMPARISON", "FLOOR_SWITCH", "LANDMARK", "PEAK"


@dataclass(frozen=True)
class Probe:
    """`expr` is followed for each value of `indices`. `kind` is named as in `sdec.runtime.protocol`. `shown` is what a
    message calls it, and `span` is the first statement that has it."""

    number: int
    kind: str
    expr: Expr
    indices: tuple[Index, ...]
    shown: Expr
    span: Span

    @property
    def is_switch(self) -> bool:
        return self.kind in (COMPARISON, FLOOR_SWITCH)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(index.size for index in self.indices)

    def array(self, role: str) -> Array:
        return Array(role, str(self.number), self.shape)


class ProbeFinder:
    """`moving` names the time, and the variables that change between events."""

    def __init__(self, system: System, moving: Set[str]) -> None:
        self._system, self._moving = system, moving
        self._found: dict[tuple[str, Expr], Probe] = {}

    @property
    def probes(self) -> list[Probe]:
        """The switches come first."""
        return sorted(self._found.values(), key=lambda probe: not probe.is_switch)

    def add(self, kind: str, expr: Expr, shown: Expr, span: Span) -> tuple[Probe, tuple[Expr, ...]]:
        """The probe that has `expr` among its entries, and the subscripts of that entry."""
        if is_ref(expr) and name_of(expr) in self._system.named and kind != PEAK:
            whole = self._system.named[name_of(expr)]
            subscripts, indices = subscripts_of(expr), whole.indices
            expr, shown = whole.ref, shown.xreplace({expr: whole.ref})
        else:
            free = indices_in(expr)
            subscripts = tuple(dict.fromkeys(node for node in sp.preorder_traversal(expr) if node in free))
            indices = standard(index.size for index in subscripts)
            expr, shown = renamed(expr, subscripts, indices), renamed(shown, subscripts, indices)
        new = Probe(len(self._found), kind, expr, indices, shown, span)
        return self._found.setdefault((kind, expr), new), subscripts

    def with_levels(self, expr: Expr, span: Span) -> Expr:
        """`expr` with each switch read from its level. Its switches and landmarks become probes."""
        sizes = self._system.names("random")

        @cache
        def visit(node: Expr) -> Expr:
            if not self._moves(node) or is_ref(node):
                return node
            if isinstance(node, Mean):
                return Mean(visit(node.args[0]), *node.args[1:])
            if isinstance(node, Total):
                body, index = opened(node)
                return total(visit(body), index)
            rebuilt = node.func(*map(visit, node.args))
            is_averaged_out = any(x.name in sizes for x in node.free_symbols)
            return rebuilt if is_averaged_out else self._locked(rebuilt, node, span)

        return visit(expr)

    def _moves(self, expr: Expr) -> bool:
        return not self._moving.isdisjoint(names_in(expr))

    def _locked(self, node: Expr, shown: Expr, span: Span) -> Expr:
        """For a node whose arguments read levels already."""
        if node.is_Relational and isinstance(node.lhs, sp.Expr) and self._moves(node.lhs - node.rhs):
            factor, gap = (node.lhs - node.rhs).as_coeff_Mul()
            if gap.could_extract_minus_sign():
                factor, gap = -factor, -gap
            level = self._level(COMPARISON, gap, shown, span)
            if isinstance(node, (sp.Eq, sp.Ne)):  # which also holds at the level `BARELY`, of size 1/2
                return Size(level) < 1 if isinstance(node, sp.Eq) else Size(level) >= 1
            return node.func(level, 0) if factor > 0 else node.func(0, level)
        if isinstance(node, sp.floor) and self._moves(node):
            return self._level(FLOOR_SWITCH, node.args[0], shown, span)
        for role, landmark in landmarks_of(node, self._system):
            if self._moves(landmark):
                self.add(role.name, landmark, landmark, span)
        return node

    def _level(self, kind: str, gap: Expr, shown: Expr, span: Span) -> Ref:
        probe, subscripts = self.add(kind, gap, shown, span)
        return probe.array("switch").at(*subscripts)
