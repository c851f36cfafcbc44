"""Jacobians of fields, as formulas and as numbers. They work with strata, and never write them out."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from sdec.compiler.derivative import Field, derivative
from sdec.compiler.evaluate import Values, evaluate
from sdec.compiler.indexed import Expr, Index, fresh, names_in, same, subscripts_of
from sdec.compiler.system import Quantity, Term


def slices(variables: Sequence[Quantity]) -> list[slice]:
    ends = itertools.accumulate(x.size for x in variables)
    return [slice(end - x.size, end) for x, end in zip(variables, ends, strict=True)]


def packed(variables: Sequence[Quantity], values: Values) -> np.ndarray:
    return np.concatenate([np.empty(0), *(np.ravel(values[x.name]) for x in variables)])


def unpacked(variables: Sequence[Quantity], vector: np.ndarray) -> dict[str, Any]:
    return {x.name: vector[at].reshape(x.shape)[()] for x, at in zip(variables, slices(variables), strict=True)}


class Jacobian:
    """Of the sum of `terms`, in the rows and columns of `variables`. `finish` is applied to each block's formula."""

    def __init__(
        self, terms: Iterable[Term], variables: Sequence[Quantity], finish: Callable[[Expr], Expr] = lambda e: e
    ) -> None:
        field, self._variables = Field(terms), variables
        self.rows = [field(x.ref) for x in variables]
        self._blocks: dict[tuple[int, int], tuple[Expr, tuple[Index, ...]]] = {}
        for (i, row), (j, y) in itertools.product(enumerate(self.rows), enumerate(variables)):
            if y.name in names_in(row):
                at = tuple(map(fresh, y.shape))
                slope = derivative(row, {y.name}, lambda entry, at=at: same(subscripts_of(entry), at))  # type: ignore[misc]
                self._blocks[i, j] = finish(slope), (*variables[i].indices, *at)

    @property
    def names_in_slopes(self) -> frozenset[str]:
        return frozenset().union(*(names_in(slope) for slope, _ in self._blocks.values()))

    def field_at(self, values: Values) -> np.ndarray:
        parts = (evaluate(row, values, x.indices).ravel() for row, x in zip(self.rows, self._variables, strict=True))
        return np.concatenate([np.empty(0), *parts])

    def at(self, values: Values, first: Sequence[Index] = ()) -> np.ndarray:
        """With an index in `first`, a stack of matrices along it."""
        places, stack = slices(self._variables), [index.size for index in first]
        matrix = np.zeros((*stack, *[sum(x.size for x in self._variables)] * 2))
        for (i, j), (slope, loops) in self._blocks.items():
            block = evaluate(slope, values, (*first, *loops))
            matrix[..., places[i], places[j]] = block.reshape(*stack, self._variables[i].size, -1)
        return matrix

    def matrix(self) -> sp.Matrix:
        """For variables without strata."""
        return sp.Matrix(*[len(self.rows)] * 2, lambda i, j: self._blocks.get((i, j), [0])[0])
