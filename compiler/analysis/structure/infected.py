"""Which variables are infected, and which of their gains are new infections.

The infected are a smallest set that stays at 0 once it is 0, and that multiplies by drawing on what is outside it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.structure.delays import waiting_rooms
from sdec.compiler.analysis.structure.pieces import Piece, cut
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr, Index, name_of, names_in, rewrite, subscripts_of, total
from sdec.compiler.system import Quantity
from sdec.dsl.diagnostics import Error

Names = frozenset[str]


class Kind(IntEnum):
    """What a gain of an infected variable is, from the surest sign of a new infection down."""

    TAKEN = 0  # an uninfected variable loses this term
    DRAWN = 1  # one loses a term like it
    CONTACT = 2  # it is not linear, and no variable loses it: the susceptibles are implied
    BIRTH = 3  # it is linear, and no variable loses it: shedding, or vertical transmission
    PASSAGE = 4  # it comes from another infected variable


@dataclass(frozen=True, eq=False)
class Infection:
    """`pieces` holds all those of the model."""

    infected: tuple[Quantity, ...]
    uninfected: tuple[Quantity, ...]
    pieces: tuple[Piece, ...]
    declared: bool

    @property
    def names(self) -> Names:
        return frozenset(x.name for x in self.infected)

    def kinds(self) -> dict[Piece, Kind]:
        """Each gain that a small infection brings to an infected variable."""
        return _kinds(self.pieces, self.names)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Names what multiplies as an infection does, but less surely than those that were chosen."""
        others = frozenset() if self.declared else _strains(self.pieces, [x.name for x in self.uninfected], self.names)
        kind = _rank(self.pieces, others - self.names, self.names) if others - self.names else Kind.PASSAGE
        names = ", ".join(sorted(others - self.names))
        note = (
            f"{names} could be another strain, or a predator, and is taken as uninfected. To count it, use `infected`."
        )
        return (note,) * (kind == Kind.DRAWN)


def on_face(infection: Infection, expr: Expr) -> Expr:
    """`expr` with no infection."""
    return rewrite(expr, infection.names, lambda _: sp.S.Zero)


@lru_cache(maxsize=16)
def find(subject: Subject) -> Infection:
    pieces, declared = cut(subject.held, subject.values), subject.system.infected
    if any(not isinstance(k, Index) for target in declared for k in subscripts_of(target)):
        subject.need_flat()
    names = frozenset(map(name_of, declared)) or _inferred(subject, pieces)
    if subject.whole.delayed:
        names -= frozenset() if declared else waiting_rooms(subject, names)
        pieces = [_from_hosts(piece, names) for piece in pieces]
    infected = tuple(x for x in subject.states if x.name in names)
    return Infection(infected, tuple(x for x in subject.states if x.name not in names), tuple(pieces), bool(declared))


def _from_hosts(piece: Piece, infected: Names) -> Piece:
    """Those who arrive after a delay came from the hosts in the rate, and not from where they waited."""
    is_blind = piece.sources and piece.sources.isdisjoint(infected) and not piece.vanishes_with(piece.sources)
    hosts = frozenset(name for name in piece.reads - infected if piece.vanishes_with(frozenset([name])))
    return replace(piece, sources=frozenset(), donors=hosts) if is_blind and piece.target in infected else piece


def _inferred(subject: Subject, pieces: Sequence[Piece]) -> Names:
    """If need be, gains that are switched off are left out, and then infections from outside."""
    point = {**subject.values, **{x.name: np.full(x.shape, 1e-7) for x in subject.states}}
    active = [piece for piece in pieces if evaluate(piece.term.value, point, piece.term.loops).any()]
    contacts = {(piece.target, piece.sources) for piece in active if piece.gain and not piece.is_linear}
    local = [p for p in active if p.reads and not (p.is_linear and p.sources and (p.target, p.sources) in contacts)]
    for considered in (pieces, active, local):
        if names := _strains(considered, [x.name for x in subject.states]):
            return names
    raise Unknown("no set of variables acts as an infection; if there is one, name it with `infected`")


def _strains(pieces: Sequence[Piece], variables: Sequence[str], found: Names = frozenset()) -> Names:
    """A strain may also arise from another, so the search goes on with those that were found held at 0."""
    best = Kind.BIRTH
    while True:
        gains = _Gains([piece for piece in pieces if piece.gain and not piece.vanishes_with(found)])
        closed = {gains.closure(name) for name in variables if name not in found}
        ranks = {names: _rank(pieces, names, found) for names in closed if names}
        best = min([best, *ranks.values()])
        infective = [names for names, rank in ranks.items() if rank == best]
        if not infective:
            return found
        smallest = [names for names in infective if not any(other < names for other in infective)]
        found = found.union(*([names for names in smallest if _has_hosts(pieces, names, found)] or smallest))


def _has_hosts(pieces: Sequence[Piece], names: Names, zero: Names) -> bool:
    """Whether anything that `names` draw on lasts without them. Target cells seem to multiply by drawing on a virus
    that is used up on entry, but the virus dies out without the cells that it has infected."""
    kinds = _kinds([piece for piece in pieces if not piece.vanishes_with(zero)], names)
    hosts = frozenset().union(*(p.sources or p.donors for p, kind in kinds.items() if kind <= Kind.DRAWN)) - names
    absent = names | zero
    while True:
        live = [piece for piece in pieces if not piece.vanishes_with(absent)]
        starved = {p.target for p in live if not p.gain} - {p.target for p in live if p.gain} - absent
        if not starved:
            return not hosts or not hosts <= absent
        absent |= starved


class _Gains:
    """Those of each variable, in the order of the model."""

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self._pieces, self._places = pieces, dict[str, list[int]]()
        for place, piece in enumerate(pieces):
            self._places.setdefault(piece.target, []).append(place)

    def closure(self, name: str) -> Names | None:
        """A set around `name` that stays at 0. What causes a gain is tried before what it is taken from. A gain that
        vanishes with a set does so with every larger one, and so is looked at only once."""
        trials = [(frozenset([name]), self._places.get(name, []))]
        while trials:
            names, waiting = trials.pop()
            while waiting and self._pieces[waiting[0]].vanishes_with(names):
                waiting = waiting[1:]
            if not waiting:
                return names
            for carrier in reversed(self._pieces[waiting[0]].causes_first):
                more = [place for other in carrier - names for place in self._places.get(other, ())]
                trials.append((names | carrier, sorted(waiting[1:] + more)))
        return None


def _rank(pieces: Sequence[Piece], names: Names, zero: Names) -> Kind:
    """The best kind of gain that lies on a cycle among `names`."""
    kinds = _kinds([piece for piece in pieces if not piece.vanishes_with(zero)], names)
    edges = {piece: [(x, piece.target) for x in _causes(piece, names)] for piece in kinds}
    group = {x: k for k, block in enumerate(blocks(sorted(names), sum(edges.values(), []))) for x in block}
    return min((kinds[p] for p in kinds if any(group[a] == group[b] for a, b in edges[p])), default=Kind.PASSAGE)


def _causes(piece: Piece, names: Names) -> Iterator[str]:
    return (name for carrier in piece.carriers if carrier <= names for name in carrier)


def blocks(nodes: Sequence[Expr], edges: Iterable[tuple[Expr, Expr]]) -> list[list[Expr]]:
    """The strongly connected parts of a graph, in the order of their first nodes."""
    matrix, place = np.zeros((len(nodes),) * 2), {node: k for k, node in enumerate(nodes)}
    for a, b in edges:
        matrix[place[a], place[b]] = 1
    labels = connected_components(matrix, connection="strong")[1].tolist()
    return [[node for node in nodes if labels[place[node]] == label] for label in dict.fromkeys(labels)]


def _kinds(pieces: Sequence[Piece], names: Names) -> dict[Piece, Kind]:
    gains = (piece for piece in pieces if piece.gain and piece.target in names and piece.vanishes_with(names))
    return {piece: _kind(piece, names, pieces) for piece in gains}


def _kind(piece: Piece, names: Names, pieces: Sequence[Piece]) -> Kind:
    if piece.sources:
        return Kind.TAKEN if piece.sources - names else Kind.PASSAGE
    if not piece.is_linear:
        return Kind.DRAWN if piece.donors - names else Kind.PASSAGE if piece.donors else Kind.CONTACT
    losses = (names_in(p.term.value) for p in pieces if not p.gain and p.target in piece.reads)
    is_share = any(loss <= names_in(piece.term.value) for loss in losses)
    return Kind.PASSAGE if is_share and not piece.flow and piece.shape != piece.term.target else Kind.BIRTH


def total_infected(subject: Subject) -> tuple[Expr, str]:
    """The sum of the infected variables in the names of the whole System, and as text."""
    try:
        names = find(subject).names
    except Unknown as reason:
        raise Error(f'extinction needs a condition such as "I < 1", because {reason}') from None
    parts = {}
    for x in subject.whole.of_kind("compartment", "state"):
        if x.name in names or names.issuperset(x.entry_names()):
            parts[f"sum of {x.name}" if x.shape else x.name] = total(x.ref, *x.indices)
        else:
            entries = {x.entry_name(at): x.ref.xreplace(dict(zip(x.indices, at, strict=True))) for at in x.positions()}
            parts |= {name: entry for name, entry in entries.items() if name in names}
    return sp.Add(*parts.values()), " + ".join(parts)
