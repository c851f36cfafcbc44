"""The susceptibles that the infected once were, entry by entry, so that strata and their written-out form agree."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy import sparse

from sdec.compiler.analysis.structure.infected import Infection, Kind
from sdec.compiler.analysis.structure.jacobian import slices
from sdec.compiler.analysis.structure.pieces import Piece
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr, Ref, Total, fresh, indices_in, is_ref, name_of, ref, subscripts_of
from sdec.compiler.system import Quantity


@lru_cache(maxsize=16)
def origins(infection: Infection) -> sparse.csr_array:
    """A row for each infected entry, with a 1 at each of the nearest uninfected entries that its members come from.
    The recovered count only if no others do."""
    infected, uninfected, kinds = infection.infected, infection.uninfected, infection.kinds()
    taken = _links((piece for piece, kind in kinds.items() if kind <= Kind.DRAWN), infected, uninfected)
    passed = _links((piece for piece, kind in kinds.items() if kind == Kind.PASSAGE), infected, infected)
    recoveries = _links((piece for piece in infection.pieces if piece.gain), uninfected, infected)
    never_infected = sparse.diags_array(1.0 * (recoveries.sum(axis=1) == 0), shape=(taken.shape[1],) * 2)
    first_choice = _passed_on(sparse.csr_array(taken @ never_infected), passed)
    return _filled(first_choice, _passed_on(taken, passed))


def returned(infection: Infection, infected: np.ndarray, uninfected: np.ndarray) -> np.ndarray:
    """The uninfected, once each infected entry is shared among its origins in proportion to their sizes."""
    links = origins(infection)
    pools, counts = links @ uninfected, links.sum(axis=1)
    by_size = np.divide(infected, pools, out=np.zeros(len(pools)), where=pools > 0)
    evenly = np.divide(infected, counts, out=np.zeros(len(pools)), where=(pools <= 0) & (counts > 0))
    is_sole = counts == 1  # which is kept free of rounding
    by_size[is_sole], evenly[is_sole] = 0.0, infected[is_sole]
    return uninfected + uninfected * (links.T @ by_size) + links.T @ evenly


def _passed_on(found: sparse.csr_array, passed: sparse.csr_array) -> sparse.csr_array:
    """Each entry that has no origin takes those of the entries that pass their members to it."""
    while True:
        more = _filled(found, passed @ found)
        if more.count_nonzero() == found.count_nonzero():
            return more
        found = more


def _filled(links: sparse.csr_array, spare: sparse.csr_array) -> sparse.csr_array:
    """`links`, with the rows of `spare` in place of its empty ones."""
    empty_rows = sparse.diags_array(1.0 * (links.sum(axis=1) == 0))
    return sparse.csr_array(links + empty_rows @ spare > 0, dtype=float)


def _links(pieces: Iterable[Piece], takers: Sequence[Quantity], givers: Sequence[Quantity]) -> sparse.csr_array:
    """A 1 wherever one of `pieces` brings an entry of `takers` what an entry of `givers` loses."""
    rows, columns = [np.empty(0, int)], [np.empty(0, int)]
    named_takers, named_givers = _with_offsets(takers), _with_offsets(givers)
    for piece in pieces:
        if piece.target not in named_takers:
            continue
        taker, first_row = named_takers[piece.target]
        for name in _giver_names(piece, frozenset(named_givers)):
            giver, first_column = named_givers[name]
            for entry in _given_entries(piece, taker, giver):
                loops = sorted(indices_in(piece.term.target) | indices_in(entry), key=str)
                rows.append(first_row + _positions(piece.term.target, taker, loops))
                columns.append(first_column + _positions(entry, giver, loops))
    at = np.concatenate(rows), np.concatenate(columns)
    shape = sum(x.size for x in takers), sum(x.size for x in givers)
    return sparse.csr_array(sparse.csr_array((np.ones(len(at[0])), at), shape=shape) > 0, dtype=float)


def _with_offsets(variables: Sequence[Quantity]) -> dict[str, tuple[Quantity, int]]:
    return {x.name: (x, place.start) for x, place in zip(variables, slices(variables), strict=True)}


def _giver_names(piece: Piece, among: frozenset[str]) -> frozenset[str]:
    names = (piece.sources or piece.donors) & among
    if not piece.flow and piece.is_linear:
        names |= {piece.target} & piece.reads & among  # from one stratum of an array to another
    return names & piece.reads or names


def _given_entries(piece: Piece, taker: Quantity, giver: Quantity) -> list[Ref]:
    """A flow names them. In an equation they are factors of the term, or else in the same strata as its target."""
    named = piece.flow.drains if piece.flow else ()
    for candidates in (named, _factors(piece.term.value)):
        if entries := [entry for entry in candidates if name_of(entry) == giver.name]:
            return entries
    strata = dict(zip(taker.dimensions, subscripts_of(piece.term.target), strict=True))
    return [ref(giver.name, [strata.get(d, fresh(len(d.labels))) for d in giver.dimensions])]


def _factors(product: Expr) -> Iterator[Ref]:
    for factor in sp.Mul.make_args(product):
        if is_ref(factor):
            yield factor
        elif isinstance(factor, Total):
            yield from _factors(factor.args[0])


def _positions(entry: Ref, array: Quantity, loops: Sequence[Expr]) -> np.ndarray:
    """Where `entry` is in its flattened array, for each value of `loops`."""
    position = sp.S.Zero
    for subscript, size in zip(subscripts_of(entry), array.shape, strict=True):
        position = position * size + subscript
    return evaluate(position, {}, loops).astype(int).ravel()
