"""R_t: the reproduction number with the state, the parameters and the time as they are along a run."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.numbers.next_generation import Split, radius, split
from sdec.compiler.analysis.structure.infected import find, on_face
from sdec.compiler.analysis.structure.jacobian import Jacobian
from sdec.compiler.analysis.structure.pieces import Piece, is_pool
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.indexed import Expr, Index, Total, name_of, names_in, opened, ref, rewrite, subscripts_of, total
from sdec.compiler.values import at_time

_NUMBERS_AT_ONCE = 1 << 21


class _Running(Subject):
    """A Subject whose time is not held."""

    held = property(lambda self: self.system)


class Effective:
    """The spectral radius of F V^-1 per infected head: the infected stay in divisors such as N, and in what is left
    of a whole such as N - I - R."""

    def __init__(self, subject: Subject, paths: int) -> None:
        self._subject = running = _Running(subject.whole, subject.given)
        try:
            subject.need_no_delay("it is defined")
            chosen = split(running)
        except Unknown as reason:
            raise Unknown(f"R_t is unknown, because {reason}") from None
        count = sum(x.size for x in find(running).infected)
        self._path = Index(f"path:{max(1, min(paths, _NUMBERS_AT_ONCE // count**2))}", integer=True)
        self._recorded = frozenset(q.name for q in (*running.system.variables, *running.system.switched))
        self._f, self._v = self._jacobian(chosen, list(chosen.new), 1), self._jacobian(chosen, chosen.transitions, -1)

    def _jacobian(self, chosen: Split, pieces: list[Piece], sign: int) -> Jacobian:
        terms = (replace(p.term, value=sign * self._with_fixed_wholes(p.term.value, p.variables)) for p in pieces)
        return Jacobian(terms, chosen.infection.infected, lambda e: self._by_path(on_face(chosen.infection, e)))

    def _by_path(self, expr: Expr) -> Expr:
        return rewrite(expr, self._recorded, lambda x: ref(f"#{name_of(x)}", (*subscripts_of(x), self._path)))

    def _with_fixed_wholes(self, expr: Expr, variables: frozenset[str]) -> Expr:
        if variables.isdisjoint(names_in(expr)) or not expr.args:
            return expr
        if (expr.is_Pow and expr.exp.is_negative) or is_pool(expr, variables) or expr.is_Relational:
            return self._by_path(expr)
        if isinstance(expr, Total):
            body, index = opened(expr)
            return total(self._with_fixed_wholes(body, variables), index)
        return expr.func(*(self._with_fixed_wholes(arg, variables) for arg in expr.args))

    def at(self, time: float, state: Mapping[str, np.ndarray]) -> np.ndarray:
        """`state` has each recorded array and each of its entries, with paths along the last axis."""
        subject, size = self._subject, self._path.size
        values = subject.spread(at_time(subject.whole, subject.given, time))
        paths = next(iter(state.values())).shape[-1]
        result = np.full(-(-paths // size) * size, np.nan)
        for first in range(0, paths, size):
            picked = np.minimum(np.arange(first, first + size), paths - 1)
            point = values | {f"#{name}": state[name][..., picked] for name in self._recorded}
            f, v = self._f.at(point, [self._path]), self._v.at(point, [self._path])
            sound = np.isfinite(f + v).all(axis=(1, 2))
            sound[sound] = np.linalg.slogdet(v[sound])[0] > 0
            result[first : first + size][sound] = radius(f[sound], v[sound])
        return result[:paths]
