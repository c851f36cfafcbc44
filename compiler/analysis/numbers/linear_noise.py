"""Small departures y from a stable equilibrium: dy = J y dt + noise whose covariance is D dt.

Their covariance C solves J C + C J' + D = 0. Each conserved total takes one variable out of that equation.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.linalg
import sympy as sp

from sdec.compiler.algebra import length
from sdec.compiler.analysis.budget import TooMuchWork, Unknown
from sdec.compiler.analysis.numbers.equilibria import Equilibrium
from sdec.compiler.analysis.structure.allowance import Allowance
from sdec.compiler.analysis.structure.elimination import conserved
from sdec.compiler.analysis.structure.jacobian import Jacobian
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.calculus import averaged, coefficients, mean_drift_terms
from sdec.compiler.derivative import partial
from sdec.compiler.indexed import Expr, names_in

_FOR_FORMULAS = 400  # units of work
_LONGEST_FORMULA = 60
_POWER_STEPS = 12


class LinearNoise:
    """`slopes` and `noise` are J and D among the free variables, and `spread` gives every variable from those."""

    def __init__(self, subject: Subject, equilibrium: Equilibrium, demographic: bool) -> None:
        self._subject, self._equilibrium = subject, equilibrium
        self.variables = [x for x in subject.states if x.name in equilibrium.values]
        self.mean = np.array([equilibrium.values[x.name] for x in self.variables])
        self._point = {**subject.values, **equilibrium.values}
        self._jacobian = Jacobian(mean_drift_terms(subject.held), self.variables)
        self._noise = self._noise_matrix(demographic)
        self._totals = conserved([[row.xreplace(subject.zeros)] for row in self._jacobian.rows])
        self._free, self._spread = self._free_variables()
        self.spread = np.array(self._spread, dtype=float)
        self.slopes = self._jacobian.at(self._point)[self._free] @ self.spread
        self.noise = self._checked_noise()[np.ix_(self._free, self._free)]

    def _noise_matrix(self, demographic: bool) -> sp.Matrix:
        c = coefficients(self._subject.held)
        sources = [(sp.S.One, column) for column in c.columns.values()]
        sources += [(jump.intensity, jump.sizes) for jump in c.jumps]
        if demographic:
            sources += [(flow.rate, dict(flow.changes)) for flow in self._subject.held.flows]
        place, matrix = {x.ref: k for k, x in enumerate(self.variables)}, sp.zeros(len(self.variables))
        for rate, sizes in sources:
            if self._subject.number(rate, self._point) < 0:
                raise Unknown("a rate or an intensity is negative at the equilibrium")
            for x, y in itertools.product([x for x in sizes if x in place], repeat=2):
                matrix[place[x], place[y]] += rate * averaged(sizes[x] * sizes[y], c.sizes)
        return matrix

    def _checked_noise(self) -> np.ndarray:
        tallies = {x.name for x in self._subject.states if x not in self.variables}
        if read := sorted(tallies & frozenset().union(*map(names_in, self._noise))):
            raise Unknown(f"the noise reads {read[0]}, which does not come to rest")
        noise = self._numbers(self._noise)
        if not np.isfinite(noise).all():
            raise Unknown("the noise has no finite variance at the equilibrium")
        for weights in np.array(self._totals, dtype=float):
            if weights @ noise @ weights > 1e-13 * (np.abs(weights) @ np.abs(noise) @ np.abs(weights)):
                total = ", ".join(x.name for x, weight in zip(self.variables, weights, strict=True) if weight)
                raise Unknown(f"noise moves the total of {total}, and nothing pulls that back")
        return noise

    def _numbers(self, matrix: sp.Matrix) -> np.ndarray:
        return np.array([self._subject.number(entry, self._point) for entry in matrix]).reshape(matrix.shape)

    def _free_variables(self) -> tuple[list[int], sp.Matrix]:
        """The largest variable of a total is the one taken out, since a small one would be lost in the rounding."""
        spread, free = sp.eye(len(self.variables)), list(range(len(self.variables)))
        for weights in self._totals:
            row = sp.Matrix([weights]) * spread
            out = max((k for k in range(row.cols) if row[k] != 0), key=lambda k: abs(self.mean[free[k]]))
            spread -= spread[:, out] * row / row[out]
            spread.col_del(out)
            del free[out]
        return free, spread

    def _stationary(self, noise: np.ndarray) -> np.ndarray:
        """Balanced first, since the variables may differ in size by many powers of ten."""
        balanced, (scales, _) = scipy.linalg.matrix_balance(self.slopes, permute=False, separate=True)
        units = np.outer(scales, scales)
        found = scipy.linalg.solve_continuous_lyapunov(balanced, -noise / units) * units
        return (found + found.T) / 2

    @cached_property
    def _free_covariance(self) -> np.ndarray:
        return self._stationary(self.noise)

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.spread @ self._free_covariance @ self.spread.T

    def mean_shift(self) -> np.ndarray:
        """How far the curvature of the drift moves the mean from the equilibrium, to the next order in the noise."""
        variances, axes = np.linalg.eigh(self._free_covariance)
        steps = (self.spread @ axes * np.sqrt(np.abs(variances))).T
        names = [x.name for x in self.variables]
        points = (dict(zip(names, self.mean + step, strict=True)) for step in (*steps, *-steps))
        push = np.sum([self._jacobian.field_at({**self._point, **point}) for point in points], axis=0) / 2
        return self.spread @ np.linalg.solve(self.slopes, -push[self._free])

    def feedback(self) -> float:
        """The share of a variance that comes back through Wiener noise which grows with the departure. From 1 on, the
        linearised model has no variance at all."""
        refs = [x.ref for x in self.variables]
        columns = coefficients(self._subject.held).columns.values()
        slopes = (
            sp.Matrix([[partial(g.get(refs[k], sp.S.Zero), x) for x in refs] for k in self._free]) for g in columns
        )
        gains = [np.nan_to_num(self._numbers(b), posinf=0.0, neginf=0.0) @ self.spread for b in slopes]
        covariance, share = self._stationary(np.eye(len(self.noise))), 0.0
        for _ in range(_POWER_STEPS):
            if not gains or not covariance.any():
                return 0.0
            unit = covariance / covariance.trace()
            covariance = self._stationary(np.sum([b @ unit @ b.T for b in gains], axis=0))
            share = float(covariance.trace())
        return share

    def formulas(self) -> Iterator[tuple[int, int, Expr]]:
        """The short entries of the covariance, among variables that depend on no more than two free ones."""
        slopes = self._jacobian.matrix()[self._free, :] * self._spread
        groups = (group for size in (2, 1) for group in itertools.combinations(range(slopes.rows), size))
        group = next((list(g) for g in groups if all(j in g for (_, j) in slopes[list(g), :].todok())), None)
        if group is None or not all(x.name in self._equilibrium.state for x in self.variables):
            return
        state = {x.ref: self._equilibrium.state[x.name] for x in self.variables}
        rows, work = [self._free[k] for k in group], Allowance(_FOR_FORMULAS)
        parts = (slopes.extract(group, group), self._noise.extract(rows, rows))
        try:
            j, d = (part.xreplace(state).xreplace(self._subject.zeros).applyfunc(work.factor) for part in parts)
            inside = [i for i in range(len(state)) if all(k in group for (_, k) in self._spread[i, :].todok())]
            spread = self._spread.extract(inside, group)
            above, below = _solved(j, d)
            above, below = spread * above * spread.T, work.factor(below)
            pairs = sorted(itertools.combinations_with_replacement(range(len(inside)), 2), key=lambda p: p[0] != p[1])
            for a, b in pairs:
                if length(formula := work.factored(work.factor(above[a, b]) / below)) <= _LONGEST_FORMULA:
                    yield inside[a], inside[b], formula
        except TooMuchWork:
            return


def _solved(j: sp.Matrix, d: sp.Matrix) -> tuple[sp.Matrix, Expr]:
    """The covariance of one or two variables, as a matrix over a common divisor."""
    if j.rows == 1:
        return d, -2 * j[0, 0]
    determinant, shifted = j[0, 0] * j[1, 1] - j[0, 1] * j[1, 0], j - j.trace() * sp.eye(2)
    return determinant * d + shifted * d * shifted.T, -2 * j.trace() * determinant
