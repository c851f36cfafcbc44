"""Decides an inequality between rational functions with rational coefficients, in whole numbers and counted steps.

Each quantity that moves is written as a ratio s/t of two that are not negative. A polynomial in those with no negative
coefficient is not negative. Otherwise the range of one ratio is cut in two, and each half is treated in the same way.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.proof.enclosure import enclosure
from sdec.compiler.analysis.proof.polynomials import cleared, expanded, powers, whole
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.substitution import filled
from sdec.compiler.indexed import Expr

Point = Mapping[Expr, float]

_MOST_WORK = 1_500_000  # coefficients, over all the pieces
_MOST_COEFFICIENTS = 6000
_MOST_TERMS = 40_000
_MOST_CASES = 40
_MOST_VALUES = 4  # of a whole number
_SLACK = sp.Rational(1, 10**9)  # each wall is moved out by this, so that the region lies strictly inside the walls


@lru_cache(maxsize=256)
def failure(region: Region, gap: Expr) -> Point | bool | None:
    """False if a defined `gap` is nowhere negative in the region. Otherwise a point where it is, or None."""
    flat = expanded(filled(gap, region.solved))
    if _terms_once_cleared(flat) > _MOST_TERMS:
        return None
    top, bottom = cleared(flat)
    if region.general.sign(bottom) is None or _divisors(top):
        return None
    walls = [wall + _SLACK for wall in _walls(region, top.free_symbols)]
    cases = attempt(lambda: list(itertools.islice(_cases(region, top), _MOST_CASES + 1)))
    if cases is None or len(cases) > _MOST_CASES:
        return None
    for case in cases:
        if (found := _Case(case, top, walls).failure()) is not False:
            return found
    return False


def _divisors(flat: Expr) -> dict[Expr, int]:
    """Each with its highest power."""
    found: dict[Expr, int] = {}
    for base, power in (pair for term in sp.Add.make_args(flat) for pair in powers(term).items()):
        if power <= -1:
            found[base] = max(found.get(base, 0), math.floor(-power))
    return found


def _terms_once_cleared(flat: Expr) -> int:
    """At most."""
    sizes = (math.comb(len(sp.Add.make_args(base)) + power - 1, power) for base, power in _divisors(flat).items())
    return len(sp.Add.make_args(flat)) * math.prod(sizes)


def _walls(region: Region, symbols: Set[sp.Symbol]) -> Iterator[Expr]:
    """Linear functions of `symbols` that are not negative. A term in any other symbol may go if it is not positive."""
    for wall in region.known:
        slopes = wall.as_coefficients_dict()
        if all(slope.is_Rational and (x == 1 or x.is_Symbol) for x, slope in slopes.items()):
            others = [slope * x for x, slope in slopes.items() if x != 1 and x not in symbols]
            if (left := wall - sp.Add(*others)).is_Add and all(region.general.sign(-t) is not None for t in others):
                yield left


def _cases(region: Region, top: Expr) -> Iterator[dict[Expr, Expr]]:
    """Ways to write each atom of `top` in new symbols that are not negative. Together they come as close as one likes
    to every point of the region."""
    atoms = set()
    nodes = sp.preorder_traversal(top)
    for node in nodes:
        if not (node.is_Add or node.is_Mul or node.is_Rational or node.is_Pow and node.exp.is_Integer):
            atoms.add(node)
            nodes.skip()
    choices: list[list[dict[Expr, Expr]]] = []
    for total in (gap for gap, is_positive in region.known.items() if is_positive and gap.is_Add):
        members = list(sp.ordered(total.as_coefficients_dict()))
        if atoms.issuperset(members) and all(x.is_Symbol and region.general.sign(x) is not None for x in members):
            choices.append([_as_shares(members)])
            atoms -= set(members)
    while atoms:
        choices.append(_ways_to_write(region, next(sp.ordered(atoms))))
        atoms -= choices[-1][0].keys()
    for choice in itertools.product(*choices):
        yield {atom: value for part in choice for atom, value in part.items()}


def _as_shares(members: Sequence[sp.Symbol]) -> dict[Expr, Expr]:
    """A total and its shares. A formula that depends on their ratios is then regular where they all vanish."""
    left, found = sp.Dummy("total"), {}
    for x in members[:-1]:
        ratio = sp.Dummy("ratio")
        found[x], left = left * ratio / (1 + ratio), left / (1 + ratio)
    return found | {members[-1]: left}


def _ways_to_write(region: Region, atom: Expr) -> list[dict[Expr, Expr]]:
    u = sp.Dummy("u")
    if isinstance(atom, (sp.sin, sp.cos)):
        phase = atom.args[0]
        return [{sp.cos(phase): (1 - u**2) / (1 + u**2), sp.sin(phase): turn * u / (1 + u**2)} for turn in (2, -2)]
    if isinstance(atom, sp.exp) and atom.free_symbols:
        base = atom.exp.as_coeff_Mul()[1] if atom.exp.as_coeff_Mul()[0].is_Integer else atom.exp
        return [{atom: u ** (atom.exp / base), **{sp.exp(k * base): u**k for k in (-2, -1, 1, 2)}}]
    if not atom.free_symbols and all(map(math.isfinite, ends := enclosure(atom))):
        below, above = (sp.Rational(end) / _SLACK for end in ends)
        low, high = sp.floor(below) * _SLACK, sp.ceiling(above) * _SLACK
        return [{atom: (low + high * u) / (1 + u)}]
    lows, highs = ([end for end in ends if end.is_Rational] for ends in region.limits.get(atom, ([], [])))
    highs += [-wall.coeff(atom, 0) / wall.coeff(atom) for wall in _walls(region, {atom}) if wall.coeff(atom) < 0]
    if lows and highs and whole(atom) in region.facts and 0 <= min(highs) - max(lows) < _MOST_VALUES:
        return [{atom: sp.Integer(k)} for k in range(math.floor(max(lows)), math.ceil(min(highs)) + 1)]
    if lows and highs:
        return [{atom: (max(lows) + min(highs) * u) / (1 + u)}]
    return [{atom: max(lows) + u}] if lows else [{atom: u}, {atom: -u}]


@dataclass(frozen=True)
class _Piece:
    """The coefficients of the polynomial and of the walls, and the share of each range, from 0 to 1, that it covers."""

    tables: tuple[np.ndarray, ...]
    spans: tuple[tuple[float, float], ...]


class _Case:
    def __init__(self, case: Mapping[Expr, Expr], top: Expr, walls: Sequence[Expr]) -> None:
        self._case = case
        self._symbols = sorted(sp.Tuple(*case.values()).free_symbols, key=lambda u: u.dummy_index) or [sp.Dummy()]
        self._tables = [self._table(formula) for formula in (top, *(w for w in walls if w.free_symbols <= case.keys()))]

    def _table(self, formula: Expr) -> np.ndarray | None:
        """Of the numerator, less any power of a symbol that divides it. What divides a case's values is positive."""
        polynomials = sp.QQ[tuple(self._symbols)]
        names = sp.symbols(f"#:{len(self._case) + 1}")  # one to spare, since a polynomial needs a variable
        written = sp.Poly(expanded(formula).xreplace(dict(zip(self._case, names, strict=False))), *names, domain=sp.QQ)
        terms = written.terms()
        fractions = [[polynomials.from_sympy(part) for part in sp.fraction(value)] for value in self._case.values()]
        result = polynomials.zero
        for exponents, coefficient in terms:
            term = polynomials.from_sympy(coefficient)
            for (above, below), power, highest in zip(fractions, exponents, written.degree_list(), strict=False):
                term *= (above**power if power else 1) * below ** (highest - power)
            result += term
        if not result:
            return np.zeros((1,) * len(self._symbols), dtype=object)
        for factor in (1 + u for u in polynomials.gens):
            while not (division := result.div(factor))[1]:
                result = division[0]
        exponents = np.array(list(result.keys()))
        exponents -= exponents.min(axis=0)
        if math.prod(exponents.max(axis=0) + 1) > _MOST_COEFFICIENTS:
            return None
        table = np.zeros(exponents.max(axis=0) + 1, dtype=object)
        table[tuple(exponents.T)] = [int(c.numerator) for c in result.clear_denoms()[1].values()]
        return table

    def failure(self) -> Point | bool | None:
        tables = tuple(table for table in self._tables if table is not None)
        if len(tables) < len(self._tables):
            return None
        waiting, work = [_Piece(tables, ((0.0, 1.0),) * len(self._symbols))], 0
        while waiting:
            piece = waiting.pop(0)
            table, *walls = piece.tables
            if (table >= 0).all() or any((wall <= 0).all() and (wall < 0).any() for wall in walls):
                continue
            work += table.size + 100
            if work > _MOST_WORK:
                return None
            if (table <= 0).all() and all((wall >= 0).all() for wall in walls):
                return self._middle(piece)
            waiting += _halves(piece, _axis_to_cut(piece))
        return False

    def _middle(self, piece: _Piece) -> Point:
        shares = (min(sum(span) / 2, 1 - 1e-15) for span in piece.spans)
        values = {u: share / (1 - share) for u, share in zip(self._symbols, shares, strict=True)}
        return {atom: float(value.xreplace(values)) for atom, value in self._case.items()}


def _axis_to_cut(piece: _Piece) -> int:
    """The widest of those along which a sign changes."""
    tables = [table for table in piece.tables if (table < 0).any()]
    axes = range(len(piece.spans))
    mixed = [k for k in axes if any(((t < 0).any(axis=k) & (t > 0).any(axis=k)).any() for t in tables)]
    return max(mixed or axes, key=lambda k: piece.spans[k][1] - piece.spans[k][0])


def _halves(piece: _Piece, axis: int) -> Iterator[_Piece]:
    """(s, t) becomes (s, s + 2t) where s <= t, and (2s + t, t) where s >= t."""
    low, high = piece.spans[axis]
    for is_upper, span in enumerate([(low, (low + high) / 2), ((low + high) / 2, high)]):
        tables = []
        for table in piece.tables:
            matrix = _upper_half(table.shape[axis] - 1)
            changed = np.tensordot(matrix if is_upper else matrix[::-1, ::-1], table, axes=(1, axis))
            tables.append(np.moveaxis(changed, 0, axis))
        yield _Piece(tuple(tables), (*piece.spans[:axis], span, *piece.spans[axis + 1 :]))


@lru_cache(maxsize=64)
def _upper_half(degree: int) -> np.ndarray:
    """Takes the coefficients of s^k t^(degree - k) to those after s becomes 2s + t."""
    return np.array([[math.comb(k, j) * 2**j for k in range(degree + 1)] for j in range(degree + 1)], dtype=object)
