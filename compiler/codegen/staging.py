"""Rearranges loops: sums get loops of their own, what an inner loop would repeat moves out, and neighbours merge."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from sdec.compiler.codegen.statements import Call, Loop, assign, over
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import (
    Entry,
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
)
from sdec.compiler.laws import Mean

_LONGEST_BODY = 80


class Stager:
    """Stages one run of consecutive loops. `numbers` keeps the temporaries of a kernel distinct."""

    def __init__(self, moves: Callable[[str], bool], numbers: Iterator[int]) -> None:
        self._moves, self._numbers = moves, numbers
        self._stored: dict[Expr, Ref] = {}
        self._loops: list[Loop] = []

    def stage(self, loops: Sequence[Loop]) -> list[Loop]:
        for loop in loops:
            self._add(loop)
        return _merged(self._loops)

    def _add(self, loop: Loop) -> None:
        written = {name_of(target) for target, _ in loop.assignments}
        known: dict[Expr, Expr] = {}

        def lifted(expr: Expr) -> Expr:
            if expr not in known:
                known[expr] = self._lift(expr, loop.indices, written, lifted)
            return known[expr]

        self._loops.append(Loop(loop.indices, tuple((target, lifted(value)) for target, value in loop.assignments)))
        self._stored = {expr: place for expr, place in self._stored.items() if written.isdisjoint(names_in(expr))}

    def _lift(self, expr: Expr, indices: Sequence[Index], written: set[str], lifted: Callable[[Expr], Expr]) -> Expr:
        if not expr.args or is_ref(expr):
            return expr
        if isinstance(expr, Mean):
            return lifted(expr.quadrature()) if expr.free_symbols else sp.Float(number(expr, {}), 17)
        if isinstance(expr, Total) or self._is_repeated(expr, indices, written):
            return self._store(expr, indices)
        if len(indices) > 1 and (expr.is_Mul or expr.is_Add):
            groups: dict[frozenset[Index] | None, list[Expr]] = {}
            for arg in expr.args:
                groups.setdefault(indices_in(arg) if self._varies(arg) else None, []).append(arg)
            if len(groups) > 1:
                return expr.func(*(lifted(expr.func(*group)) for group in groups.values()))
        args = tuple(map(lifted, expr.args))
        return expr if args == expr.args else expr.func(*args)

    def _varies(self, expr: Expr) -> bool:
        return any(map(self._moves, names_in(expr)))

    def _is_repeated(self, expr: Expr, indices: Sequence[Index], written: set[str]) -> bool:
        worth_it = len(indices) > 1 and len(indices_in(expr)) < len(indices) and self._varies(expr)
        return worth_it and isinstance(expr, sp.Expr) and written.isdisjoint(names_in(expr)) and not expr.has(Call)

    def _store(self, expr: Expr, indices: Sequence[Index]) -> Ref:
        """A temporary array that holds `expr` for each value of its own indices."""
        own = [index for index in indices if index in indices_in(expr)]
        loops = standard(index.size for index in own)
        value = renamed(expr, own, loops)
        if value not in self._stored:
            place = over("temp", next(self._numbers), loops)
            if isinstance(value, Total):
                body, index = opened(value)
                inner = standard([*(loop.size for loop in loops), index.size])
                self._add(assign(place, 0))
                self._add(assign(place, place + renamed(body, [index], inner[-1:]), inner))
            else:
                self._add(assign(place, value))
            self._stored[value] = place
        return renamed(self._stored[value], loops, own)


def _merged(loops: Sequence[Loop]) -> list[Loop]:
    result: list[Loop] = []
    for loop in loops:
        if result and _can_merge(result[-1], loop):
            result[-1] = Loop(loop.indices, result[-1].assignments + loop.assignments)
        else:
            result.append(loop)
    return result


def _can_merge(first: Loop, second: Loop) -> bool:
    """Loops merge where each turn touches, of the arrays that either writes, only its own entries."""
    if first.indices != second.indices or len(first.assignments) >= _LONGEST_BODY:
        return False
    if not first.indices:
        return True
    assignments = first.assignments + second.assignments
    written = {name_of(target) for target, _ in assignments}
    if any(subscripts_of(target) != first.indices or value.has(Call) for target, value in assignments):
        return False
    entries = itertools.chain.from_iterable(value.atoms(Entry) for _, value in assignments)
    return all(subscripts_of(entry) == first.indices for entry in entries if name_of(entry) in written)
