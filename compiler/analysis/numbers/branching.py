"""The chance that an introduction fades out, from the multitype branching process of a small infection.

Each infected individual sets off a transition at the slope of its rate in the disease-free state. The chances q, one
for each type, are the least root of: the sum over transitions of slope * (q^(who is left after it) - q) = 0.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import sympy as sp
from scipy import sparse

from sdec.compiler.algebra import length
from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.numbers.scope import is_active
from sdec.compiler.analysis.numbers.transitions import Transition
from sdec.compiler.analysis.structure.allowance import factor_if_small, factored_if_short
from sdec.compiler.analysis.structure.disease_free import DiseaseFree
from sdec.compiler.analysis.structure.elimination import eliminate_rates, substituted
from sdec.compiler.analysis.structure.jacobian import packed, unpacked
from sdec.compiler.derivative import partial
from sdec.compiler.evaluate import Values
from sdec.compiler.indexed import Expr, name_of, names_in, symbol

_MOST_SLOPES, _MOST_TYPES = 4_000_000, 1000
_MOST_NEWTON_STEPS = 200
_MOST_PROBED = 40  # types, whose rates are tried at whole numbers
_MOST_SOLVED, _LARGEST_BROOD, _LONGEST_EQUATIONS, _LONGEST_FORMULA = 4, 2, 40, 80  # for formulas


class Branching:
    def __init__(self, state: DiseaseFree, transitions: Sequence[Transition]) -> None:
        self._state, self._infected, subject = state, state.infection.infected, state.subject
        for term in subject.held.driven_by("time"):
            if name_of(term.target) in state.infection.names and is_active(subject, term):
                raise Unknown(f"{name_of(term.target)} moves by an equation, and not by flows of whole individuals")
        self.types = [name for x in self._infected for name in x.entry_names()]
        self._transitions = [t for t in transitions if t.changes(self._infected, state.rest).count_nonzero()]
        if len(self.types) > _MOST_TYPES or len(self.types) * sum(t.count for t in self._transitions) > _MOST_SLOPES:
            raise Unknown(f"{len(self.types):,} infected variables, with their flows, are too many")
        self._changes = sparse.csr_array(
            sparse.vstack([t.changes(self._infected, state.rest) for t in self._transitions])
        )
        if (self._changes.data % 1).any():
            raise Unknown("a flow moves a fraction of an individual")
        if self._rates(state.rest).any():
            raise Unknown("the infected come or go at a rate that does not vanish with them")
        self._born, self._taken = self._changes.maximum(0), (-self._changes).maximum(0)
        self._is_fatal = self._taken.sum(axis=1) > 0

    def _rates(self, values: Values) -> np.ndarray:
        return np.concatenate([t.rates(values) for t in self._transitions])

    def _slopes(self, values: Values) -> np.ndarray:
        return np.vstack([t.slopes(self._infected, values) for t in self._transitions])

    @cached_property
    def _slopes_at_rest(self) -> np.ndarray:
        slopes = self._slopes(self._state.values)
        if not (np.isfinite(slopes) & (slopes >= 0)).all():
            raise Unknown("a rate is negative or has no finite slope at the disease-free state")
        takes_parent_alone = (self._taken.toarray() == 1) & (self._taken.sum(axis=1) == 1)[:, None]
        if slopes[self._is_fatal[:, None] & ~takes_parent_alone].any():
            raise Unknown("one infected individual removes another, so they do not act independently")
        return slopes

    @cached_property
    def chances(self) -> np.ndarray:
        """For one individual of each type."""
        return self._least_root(self._slopes_at_rest)

    def chances_among(self, values: Values) -> np.ndarray:
        """If the uninfected stayed at `values`."""
        return self._least_root(self._slopes(values))

    def chances_in_crowd(self, size: int) -> np.ndarray:
        """If each individual kept the rates that it has among `size` of its type."""
        slopes, count = self._slopes_at_rest.copy(), len(self.types)
        for k in np.linspace(0, count - 1, min(count, _MOST_PROBED)).round().astype(int):
            crowd = unpacked(self._infected, size * (np.arange(count) == k).astype(float))
            slopes[:, k] = self._rates({**self._state.values, **crowd}) / size
        return self._least_root(slopes)

    def smallest_pool(self) -> float:
        """The least of the uninfected counts that the infection draws on."""
        uninfected, rest = self._state.infection.uninfected, self._state.rest
        changes = sparse.csr_array(sparse.vstack([t.changes(uninfected, rest) for t in self._transitions]))
        is_drawn = (changes[np.flatnonzero(self._slopes_at_rest.any(axis=1))] < 0).sum(axis=0) > 0
        return float(packed(uninfected, rest)[is_drawn].min(initial=np.inf))

    def _least_root(self, slopes: np.ndarray) -> np.ndarray:
        """Newton's method rises to it from 0, since the generating functions are convex and increasing."""
        slopes = np.nan_to_num(slopes, posinf=0.0).clip(0)
        ending, sparing = (sparse.csr_array(slopes.T * mask) for mask in (self._is_fatal, ~self._is_fatal))
        endings, q = ending.sum(axis=1), np.full(len(self.types), 1e-100)
        for _ in range(_MOST_NEWTON_STEPS):
            logs = self._born @ np.log(q)
            brood, own = np.exp(logs), sparing @ np.expm1(logs) - endings
            residual = ending @ brood + q * own
            if (np.abs(residual) <= 1e-15 * q * np.abs(own)).all():
                break
            brood_slopes = sparse.diags_array(brood) @ self._born @ sparse.diags_array(1 / q)
            jacobian = ((ending + sparse.diags_array(q) @ sparing) @ brood_slopes).toarray() + np.diag(own)
            before, q = q, (q - np.linalg.solve(jacobian, residual)).clip(q, 1)
            if (q - before <= 1e-14 * q).all():
                break
        else:
            raise Unknown("the equations of its branching process were not solved")
        return np.where(q > 1 - 1e-12, 1.0, q)

    def formulas(self) -> Iterator[tuple[str, Expr]]:
        """For the types that have a short one. The unknowns are 1 - q, so that the root q = 1 factors out."""
        subject = self._state.subject
        is_small = (
            subject.is_flat and len(self.types) <= _MOST_SOLVED and self._born.sum(axis=1).max() <= _LARGEST_BROOD
        )
        if not is_small or not all(move.value.is_number for t in self._transitions for move in t.moves):
            return
        unknowns = [symbol(f"chance {k}") for k in range(len(self.types))]
        root = {p.name: 1 - chance for p, chance in zip(unknowns, self.chances, strict=True)}
        chances = [1 - p for p in unknowns]
        equations = [self._equation(x.ref, q, chances) for x, q in zip(self._infected, chances, strict=True)]
        if any(e.has(sp.nan, sp.zoo) or names_in(e) & {x.name for x in subject.states} for e in equations):
            return
        if sum(map(length, equations)) > _LONGEST_EQUATIONS:
            return
        solved = substituted(eliminate_rates(equations, unknowns, lambda e: subject.number(e, root)))
        for name, p, chance in zip(self.types, unknowns, self.chances, strict=True):
            if p in solved and solved[p].free_symbols.isdisjoint(unknowns):
                formula = min(factored_if_short(1 - solved[p]), factor_if_small(1 - solved[p]), key=length)
                if length(formula) <= _LONGEST_FORMULA and np.isclose(subject.number(formula), chance, 1e-7, 0):
                    yield name, formula

    def _equation(self, parent: sp.Symbol, own: Expr, chances: Sequence[Expr]) -> Expr:
        state, terms = self._state, []
        for transition, changes in zip(self._transitions, self._changes.toarray(), strict=True):
            slope = partial(transition.rate, parent).xreplace(state.sides.taken).xreplace(state.rest_formulas.of)
            left = own * sp.Mul(*(q ** int(change) for q, change in zip(chances, changes, strict=True)))
            terms.append(slope.xreplace(state.subject.zeros) * (left - own))
        return sp.Add(*terms)
