"""The next-generation matrix of van den Driessche and Watmough (2002), in numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.structure import delays
from sdec.compiler.analysis.structure.disease_free import DiseaseFree, disease_free
from sdec.compiler.analysis.structure.infected import Infection, Kind, find, on_face
from sdec.compiler.analysis.structure.jacobian import Jacobian
from sdec.compiler.analysis.structure.kinks import switches_at
from sdec.compiler.analysis.structure.pieces import Piece
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.derivative import is_smooth
from sdec.compiler.evaluate import Values
from sdec.compiler.indexed import Expr

_MOST_INFECTED = 4000


@dataclass(frozen=True, eq=False)
class Split:
    """The drift of the infected as F - V. `new` holds the pieces that make up F."""

    infection: Infection
    new: tuple[Piece, ...]
    notes: tuple[str, ...] = ()
    is_fallback: bool = False  # chosen because the usual split fails at these values

    @property
    def transitions(self) -> list[Piece]:
        return [p for p in self.infection.pieces if p.target in self.infection.names and p not in self.new]

    def jacobian(self, pieces: Sequence[Piece], sign: int = 1) -> Jacobian:
        terms = (replace(piece.term, value=sign * piece.term.value) for piece in pieces)
        return Jacobian(terms, self.infection.infected, lambda expr: on_face(self.infection, expr))

    @cached_property
    def f(self) -> Jacobian:
        return self.jacobian(self.new)

    @cached_property
    def v(self) -> Jacobian:
        return self.jacobian(self.transitions, -1)

    def matrices(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        f, v = self.f.at(values), self.v.at(values)
        if not (np.isfinite(f).all() and np.isfinite(v).all()):
            raise Unknown("the rates have no finite slope at the disease-free state, as with sqrt(I) or an empty group")
        return f, v


@lru_cache(maxsize=16)
def split(subject: Subject) -> Split:
    infection = find(subject)
    if (count := sum(x.size for x in infection.infected)) > _MOST_INFECTED:
        raise Unknown(f"{count:,} infected variables are too many: matrices are formed for up to {_MOST_INFECTED:,}")
    if _switches_with_infection(disease_free(subject)):
        raise Unknown("a rate switches just where the infection is 0, so it has no one slope there")
    if subject.whole.delayed:
        infected_slopes(subject)
    for candidate in _candidates(subject, infection):
        if candidate.new and _ends(candidate.matrices(disease_free(subject).values)[1]):
            return candidate
    if not infection.kinds():
        raise Unknown("nothing brings new infections into the infected variables")
    raise Unknown("a small infection does not end at a positive rate, even with no new infections: V has no inverse")


def need_known_hosts(subject: Subject) -> None:
    """For a model with delays: raises Unknown unless its disease-free state is that of the model without them."""
    delays.need_prompt_hosts(subject, find(subject).names)
    state = disease_free(subject)
    if state.depends_on_start:
        delays.need_none_under_way(subject, find(subject).names)
    if state.unsettled:
        raise Unknown(state.unsettled)


def infected_slopes(subject: Subject) -> delays.Slopes:
    """For a model with delays. Raises Unknown unless they only put gains off, and so leave the threshold as it is."""
    need_known_hosts(subject)
    names = find(subject).names
    slopes = delays.slopes_at(subject, disease_free(subject).values).among(delays.entries_of(subject, names))
    if not slopes.is_cooperative:
        raise Unknown("the infected lose at a delayed rate, so the next generation is not that of the rates alone")
    return slopes


def _switches_with_infection(state: DiseaseFree) -> bool:
    return switches_at(_kinked_rates(state.infection), state.infection.names, state.rest)


@lru_cache(maxsize=16)
def _kinked_rates(infection: Infection) -> list[Expr]:
    rates = (piece.term.value for piece in infection.pieces if piece.target in infection.names)
    return [rate for rate in rates if not is_smooth(rate, infection.names)]


def _candidates(subject: Subject, infection: Infection) -> Iterator[Split]:
    kinds, labels = infection.kinds(), subject.system.infections
    if labels:
        yield Split(infection, tuple(piece for piece in kinds if piece.flow and piece.flow.label in labels))
        return
    contacts = [piece for piece, kind in kinds.items() if kind <= Kind.CONTACT]
    births = [piece for piece, kind in kinds.items() if kind == Kind.BIRTH]
    vertical = [piece for piece in births if piece.target in {contact.target for contact in contacts}]
    shed = [piece for piece in births if piece not in vertical]
    notes = _choice(vertical, "a new infection, as in vertical transmission") + _choice(shed, "a transition: shedding")
    yield Split(infection, (*contacts, *vertical), notes)
    yield Split(infection, (*contacts, *births), _choice(births if contacts else [], "a new infection"), bool(contacts))


def _choice(pieces: Sequence[Piece], role: str) -> tuple[str, ...]:
    targets = ", ".join(dict.fromkeys(piece.target for piece in pieces))
    advice = "To choose otherwise, write the new infections as labelled flows and list them after `infections`."
    return (f"What {targets} gains at no other variable's cost is counted as {role}. {advice}",) * bool(pieces)


def _ends(v: np.ndarray) -> bool:
    """Whether every eigenvalue has a positive real part. For an M-matrix, one solve tells."""
    try:
        if (v - np.diag(np.diag(v)) <= 0).all():
            stays = np.linalg.solve(v, np.ones(len(v)))
            return bool((stays > 0).all() and stays.max() * np.abs(v).max() < 1e14)
        return bool(np.linalg.eigvals(v).real.min() > 1e-14 * np.abs(v).max())
    except np.linalg.LinAlgError:
        return False


def generation(f: np.ndarray, v: np.ndarray) -> np.ndarray:
    """F V^-1 among the variables that infections enter. It takes stacks of matrices too."""
    rows = np.flatnonzero(f.reshape(-1, *f.shape[-2:]).any(axis=(0, 2)))
    return f[..., rows, :] @ np.linalg.solve(
        v, np.broadcast_to(np.eye(v.shape[-1])[:, rows], (*v.shape[:-1], len(rows)))
    )


def radius(f: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.abs(np.linalg.eigvals(generation(f, v))).max(axis=-1, initial=0.0)


def has_negative_rate(f: np.ndarray, v: np.ndarray) -> bool:
    """Whether F and V lack the signs that make R0 a threshold."""
    return bool((f < 0).any() or (v - np.diag(np.diag(v)) > 0).any())


def value_at(state: DiseaseFree) -> float:
    """R0 at a state that was settled at other values of its subject, or NaN."""
    chosen = split(state.subject)
    if not state.sides.are_known or _switches_with_infection(state):
        return np.nan
    try:
        f, v = chosen.matrices(state.values)
    except Unknown:
        return np.nan
    return float(radius(f, v)) if _ends(v) else np.nan
