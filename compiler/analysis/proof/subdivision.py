"""Decides an inequality between rational functions with rational coefficients, in whole numbers and counted steps.

Each quantity that moves is written in ratios s/t of two that are not negative. A polynomial in those with no negative
coefficient is not negative. Otherwise the range of one ratio is cut in two, and each half is treated in the same way.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.proof.charts import Atlas, Chart
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.proof.tables import Tables
from sdec.compiler.indexed import Expr

Point = Mapping[sp.Symbol, float]

_MOST_WORK = 600_000  # coefficients, over all the pieces
_WORK_A_PIECE = 300
_MOST_CHARTS = 40
_MOST_RATIOS = 12
_SLACK = sp.Rational(1, 10**9)  # each wall is moved out by this, so that the region lies strictly inside the walls
_EDGE = 1e-5  # how near to a corner of a piece a point of failure is put


@lru_cache(maxsize=256)
def holds(region: Region, gap: Expr) -> bool:
    """Whether a defined `gap` was shown to be nowhere negative in the region."""
    charts = charts_for(region, gap)
    return charts is not None and all(failure(chart, gap) is False for chart in charts)


def charts_for(region: Region, formula: Expr) -> list[Chart] | None:
    charts = attempt(lambda: list(itertools.islice(Atlas(region, formula).charts(), _MOST_CHARTS + 1)))
    is_few = charts and len(charts) <= _MOST_CHARTS and all(len(chart.ratios) <= _MOST_RATIOS for chart in charts)
    return charts if is_few else None


def failure(chart: Chart, gap: Expr) -> Point | bool | None:
    """False if `gap` is nowhere negative within the walls. Otherwise the ratios at a point where it is, or None."""
    return attempt(lambda: _failure(chart, gap))


@dataclass(frozen=True)
class _Piece:
    """The coefficients of the polynomial and of the walls, and the share of each range, from 0 to 1, that it covers."""

    tables: tuple[np.ndarray, ...]
    spans: tuple[tuple[float, float], ...]


def _failure(chart: Chart, gap: Expr) -> Point | bool | None:
    reader = Tables(chart.ratios, chart.values)
    tables = (reader.sign_of(gap), *(reader.sign_of(wall + _SLACK) for wall in chart.walls))
    units = _units(tables[0])
    first = _Piece(tuple(_in_units(table, units) for table in tables), ((0.0, 1.0),) * len(units))
    waiting, work = deque([first]), 0
    while waiting:
        piece = waiting.popleft()
        table, *sides = piece.tables
        if (table >= 0).all() or any((side <= 0).all() and (side < 0).any() for side in sides):
            continue
        work += table.size + _WORK_A_PIECE
        if work > _MOST_WORK:
            return None
        failing = np.argwhere(np.all([_corners(table) < 0, *(_corners(side) > 0 for side in sides)], axis=0))
        if len(failing):
            ends = (span[::-1] if is_high else span for span, is_high in zip(piece.spans, failing[0], strict=True))
            shares = np.array([near + _EDGE * (far - near) for near, far in ends]).clip(0, 1 - 1e-15)
            return dict(zip(chart.ratios, shares / (1 - shares) * np.exp2(units), strict=True))
        live = (table, *(side for side in sides if (side < 0).any()))
        waiting += _halves(_Piece(live, piece.spans))
    return False


def _units(table: np.ndarray) -> list[int]:
    """For each ratio, the power of 2 in whose units the coefficients are closest in size. The first cut is there."""
    places = np.argwhere(table != 0).astype(float)
    if not len(places):
        return [0] * table.ndim
    bits = np.array([coefficient.bit_length() for coefficient in table[table != 0]])
    slopes = np.linalg.lstsq(places - places.mean(axis=0), bits - bits.mean(), rcond=1e-9)[0]
    return [-round(slope) for slope in slopes]


def _in_units(table: np.ndarray, units: Sequence[int]) -> np.ndarray:
    bits = np.tensordot(units, np.indices(table.shape), axes=1)
    return table * 2 ** (bits - bits.min()).astype(object)


def _corners(table: np.ndarray) -> np.ndarray:
    """These coefficients have the signs of the values at the corners of the piece."""
    return np.asarray(table[np.ix_(*[[0, -1]] * table.ndim)])


def _axis_to_cut(piece: _Piece) -> int:
    """The widest of those in whose middle the negative coefficients lie, or else along which a sign changes. A cut
    along any other would leave them as they are."""
    table, axes = piece.tables[0], range(len(piece.spans))
    inner = [(places > 0) & (places < table.shape[k] - 1) for k, places in enumerate(np.nonzero(table < 0))]
    mixed = [k for k in axes if any(((t < 0).any(axis=k) & (t > 0).any(axis=k)).any() for t in piece.tables)]
    useful = [k for k in axes if inner[k].all()] or [k for k in axes if inner[k].any()]
    if (_corners(table) < 0).any():
        useful = mixed
    return max(useful or axes, key=lambda k: piece.spans[k][1] - piece.spans[k][0])


def _halves(piece: _Piece) -> Iterator[_Piece]:
    """(s, t) becomes (s, s + 2t) where s <= t, and (2s + t, t) where s >= t."""
    axis = _axis_to_cut(piece)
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
