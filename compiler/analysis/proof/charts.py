"""Ways to write the atoms of a formula in ratios that range from 0 to infinity. Together they come as close as one
likes to every point of a region. They may cover more, and walls then say what lies outside."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from sdec.compiler.analysis.proof.enclosure import enclosure
from sdec.compiler.analysis.proof.polynomials import expanded, gaps, whole
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.indexed import Expr

Values = Mapping[Expr, Expr]
Weights = Mapping[sp.Symbol, Expr]

_MOST_VALUES = 4  # of a whole number
_GRAIN = sp.Rational(1, 10**9)  # to which the ends of an irrational number are rounded outwards


@dataclass(frozen=True, eq=False)
class Chart:
    """Each atom as a formula in ratios or in other atoms. The `walls` are not negative in the part of the region that
    the chart stands for."""

    values: Values
    walls: tuple[Expr, ...] = ()

    @cached_property
    def ratios(self) -> list[sp.Symbol]:
        """At least one."""
        free = sp.Tuple(*self.values.values()).atoms(sp.Dummy) - self.values.keys()
        return sorted(free, key=lambda u: u.dummy_index) or [sp.Dummy()]


class Atlas:
    """For a formula that is defined all over the region."""

    def __init__(self, region: Region, formula: Expr) -> None:
        self._region, self._signs = region, region.general
        sums = (self._sum(gap) for gap, is_positive in region.known.items() if is_positive)
        self._totals = [weights for weights in sums if len(weights) > 1]
        self._solved = region.solved_without({x for weights in self._totals for x in weights})
        self._atoms = self._atoms_of(formula)

    def charts(self) -> Iterator[Chart]:
        first = self._simplices(list(dict.fromkeys(self._linear_walls(self._atoms))))
        choices, left = [[Chart(self._solved)], [first]], self._atoms - first.values.keys()
        while left:
            choices.append(self._ways_to_write(next(sp.ordered(left))))
            left -= choices[-1][0].values.keys()
        for parts in itertools.product(*choices):
            values = {atom: value for part in parts for atom, value in part.values.items()}
            yield Chart(values, tuple(wall for part in parts for wall in part.walls))

    def _atoms_of(self, formula: Expr) -> Set[Expr]:
        """What is no sum, product or whole power; with the atoms inside those that are written in terms of them."""
        if formula in self._solved:
            return self._atoms_of(self._solved[formula])
        if formula.is_Add or formula.is_Mul or formula.is_Rational or formula.is_Pow and formula.exp.is_Integer:
            return set().union(*map(self._atoms_of, formula.args))
        is_open = isinstance(formula, (sp.Max, sp.Min)) or self._is_decay(formula)
        return {formula}.union(*map(self._atoms_of, formula.args if is_open else ()))

    def _is_decay(self, atom: Expr) -> bool:
        return isinstance(atom, sp.exp) and bool(atom.free_symbols) and self._signs.sign(-atom.exp) is not None

    def _sum(self, formula: Expr) -> Weights:
        """The positive weights of a sum of symbols that are not negative and need not be whole; or none."""
        slopes = dict(formula.as_coefficients_dict())
        is_plain = all(x.is_Symbol and slope.is_Rational and slope > 0 for x, slope in slopes.items())
        if not is_plain or any(self._signs.sign(x) is None or whole(x) in self._region.facts for x in slopes):
            return {}
        return {x: slopes[x] for x in sp.ordered(slopes)}

    def _linear_walls(self, atoms: Set[Expr]) -> Iterator[Expr]:
        """In these atoms. A term in any other symbol may go if it is not positive."""
        for gap, _ in (pair for fact in self._region.all_facts for pair in gaps(fact)):
            if not self._region.is_affine(sp.Ge(gap, 0, evaluate=False)):
                continue
            wall = expanded(gap.xreplace(self._solved))
            slopes = wall.as_coefficients_dict()
            if all(slope.is_Rational and (x == 1 or x.is_Symbol) for x, slope in slopes.items()):
                others = [slope * x for x, slope in slopes.items() if x != 1 and x not in atoms]
                left = wall - sp.Add(*others)
                if left.free_symbols and all(self._signs.sign(-term) is not None for term in others):
                    yield left

    def _simplices(self, walls: list[Expr]) -> Chart:
        """For the members of capped totals, with the walls that these do not stand for. The members of a positive total
        are written as that total times their shares, so that a function of the shares is regular where all vanish."""
        totals = [weights for weights in self._totals if weights.keys() <= self._atoms]
        together, chart = totals[-1] if totals else {}, dict[Expr, Expr]()
        for wall in sorted(walls, key=lambda wall: (-len(wall.args), wall.as_coeff_Add()[0])):
            room, weights = wall.as_coeff_Add()[0], self._sum(-wall.as_coeff_Add()[1])
            inner = together.keys() & weights.keys()
            if room > 0 and weights and chart.keys().isdisjoint(weights) and len(inner) in (0, len(together)):
                groups = [[x for x in weights if x in inner]] if inner else []
                groups += [[x] for x in weights if x not in inner]
                for group, part in zip(groups, _parts(room, len(groups) + 1), strict=False):
                    chart |= _shares(part, {x: weights[x] for x in group})
                walls = [other for other in walls if other != wall]
        if together and chart.keys().isdisjoint(together):
            chart |= _shares(sp.Dummy("total"), together)
        return Chart(chart, tuple(walls))

    def _ways_to_write(self, atom: Expr) -> list[Chart]:
        u = sp.Dummy("u")
        if isinstance(atom, (sp.Max, sp.Min)):
            turn = 1 if isinstance(atom, sp.Max) else -1
            return [Chart({atom: taken}, tuple(turn * (taken - other) for other in atom.args)) for taken in atom.args]
        if self._is_decay(atom):  # exp(-z) is at most 1/(1 + z), and at least 1 - z and 0
            z, share = sp.Dummy("z"), u / (1 + u)  # z stands in, or its square might be rewritten in other atoms
            near = Chart({atom: (1 - share * z**2) / (1 + z), z: -atom.exp}, (1 - 2 * z,))
            return [near, Chart({atom: share / (1 + z), z: -atom.exp}, (2 * z - 1,))]
        return [Chart(values) for values in self._values_for(atom, u)]

    def _values_for(self, atom: Expr, u: sp.Symbol) -> list[Values]:
        if not atom.free_symbols and all(map(math.isfinite, ends := enclosure(atom))):
            low, high = sp.floor(sp.Rational(ends[0]) / _GRAIN), sp.ceiling(sp.Rational(ends[1]) / _GRAIN)
            return [{atom: _GRAIN * (low + high * u) / (1 + u)}]
        kin = [other for other in self._atoms if other.free_symbols and not self._is_decay(other)]
        if isinstance(atom, (sp.sin, sp.cos)) and atom in kin:
            waves = [wave for wave in kin if isinstance(wave, (sp.sin, sp.cos)) and wave.args == atom.args]
            circle = [{sp.cos: (1 - u**2) / (1 + u**2), sp.sin: turn * u / (1 + u**2)} for turn in (2, -2)]
            return [{wave: half[wave.func] for wave in waves} for half in circle]
        if isinstance(atom, sp.exp) and atom in kin:
            ratios = {other: other.exp / atom.exp for other in kin if isinstance(other, sp.exp)}
            powers = {other: ratio for other, ratio in ratios.items() if ratio.is_Rational} | {atom: sp.S.One}
            steps = sp.ilcm(1, *(power.q for power in powers.values()))
            return [{other: u ** (power * steps) for other, power in powers.items()}]
        lows, highs = ([end for end in ends if end.is_Rational] for ends in self._region.limits.get(atom, ([], [])))
        walls = (wall for wall in self._linear_walls({atom}) if wall.coeff(atom) < 0)
        highs += [-wall.coeff(atom, 0) / wall.coeff(atom) for wall in walls]
        if lows and highs and whole(atom) in self._region.facts and 0 <= min(highs) - max(lows) < _MOST_VALUES:
            return [{atom: sp.Integer(k)} for k in range(math.floor(max(lows)), math.ceil(min(highs)) + 1)]
        if lows and highs:
            return [{atom: (max(lows) + min(highs) * u) / (1 + u)}]
        return [{atom: max(lows) + u}] if lows else [{atom: u}, {atom: -u}]


def _parts(whole: Expr, count: int) -> Sequence[Expr]:
    parts = []
    for _ in range(count - 1):
        ratio = sp.Dummy("ratio")
        parts.append(whole * ratio / (1 + ratio))
        whole /= 1 + ratio
    return [*parts, whole]


def _shares(total: Expr, weights: Weights) -> dict[Expr, Expr]:
    return {x: part / weights[x] for x, part in zip(weights, _parts(total, len(weights)), strict=True)}
