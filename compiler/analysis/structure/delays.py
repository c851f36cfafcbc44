"""What a model's delays do near a state. A Subject's `system` has the present in place of the past, and each analysis
asks here whether that changes its answer."""

from collections.abc import Iterator, Set
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from sdec.compiler.algebra import expand
from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.structure.jacobian import Jacobian, packed, unpacked
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.calculus import mean_drift_terms
from sdec.compiler.evaluate import Values, evaluate, number
from sdec.compiler.indexed import Expr, name_of, names_in, rewrite
from sdec.compiler.signs import is_nonnegative


@dataclass(frozen=True)
class Slopes:
    """Of the mean drift, with a row and a column for each entry of the states. `delayed` has a matrix for each lag."""

    present: np.ndarray
    delayed: dict[float, np.ndarray]

    def among(self, entries: np.ndarray) -> "Slopes":
        block = np.ix_(entries, entries)
        return Slopes(self.present[block], {lag: matrix[block] for lag, matrix in self.delayed.items()})

    @property
    def is_cooperative(self) -> bool:
        """Whether more of any entry, now or before, never holds another back, nor its own past itself."""
        across = self.present - np.diag(np.diag(self.present))
        return all((matrix >= 0).all() for matrix in (across, *self.delayed.values()))

    def delayed_loops(self) -> Iterator["Slopes"]:
        """The sets of entries that feed one another with some delay. The others keep their characteristic roots."""
        links = sum((matrix != 0 for matrix in self.delayed.values()), 1 * (self.present != 0))
        count, loops = connected_components(links, connection="strong")
        for block in (self.among(np.flatnonzero(loops == k)) for k in range(count)):
            if any(lag > 0 and matrix.any() for lag, matrix in block.delayed.items()):
                yield block


@lru_cache(maxsize=16)
def _jacobian(subject: Subject) -> Jacobian:
    system = subject.with_delays
    return Jacobian(mean_drift_terms(system), (*subject.states, *system.delayed))


def slopes_at(subject: Subject, rest: Values) -> Slopes:
    """Where the state has always been at `rest`."""
    states, delayed = subject.states, subject.with_delays.delayed
    past = {q.name: np.array(evaluate(q.value, rest, q.indices))[()] for q in delayed}
    size = sum(x.size for x in states)
    matrix, places = _jacobian(subject).at({**rest, **past})[:size], unpacked(states, np.arange(size))
    by_lag: dict[float, np.ndarray] = {}
    column = size
    for q in delayed:
        if name_of(q.value) in places:
            sources = np.ravel(evaluate(q.value, places, q.indices))
            by_lag.setdefault(number(q.lag, rest), np.zeros((size, size)))[:, sources] += matrix[:, column:][
                :, : q.size
            ]
        column += q.size
    return Slopes(matrix[:, :size], by_lag)


def entries_of(subject: Subject, names: Set[str]) -> np.ndarray:
    """Their places among those of the states."""
    return np.flatnonzero(packed(subject.states, {x.name: np.full(x.shape, x.name in names) for x in subject.states}))


def _with_their_pasts(subject: Subject, names: Set[str]) -> set[str]:
    return {*names, *(q.name for q in subject.with_delays.delayed if name_of(q.value) in names)}


def need_prompt_hosts(subject: Subject, infected: Set[str]) -> None:
    """Raises Unknown if a delay acts even with no infection."""
    system = subject.with_delays
    rates = [term.value for term in (*mean_drift_terms(system), *system.terms)]
    for rate in (rewrite(rate, _with_their_pasts(subject, infected), lambda _: sp.S.Zero) for rate in rates):
        for name in sorted(names_in(rate) & system.names("delayed")):
            raise Unknown(f"the delay in `{name}` acts even with no infection, and may keep the hosts from settling")


def reaches(subject: Subject, infected: Set[str]) -> bool:
    """Whether the equations of the infected read any delayed value."""
    system = subject.with_delays
    terms = (term for term in (*mean_drift_terms(system), *system.terms) if name_of(term.target) in infected)
    return any(names_in(term.value) & system.names("delayed") for term in terms)


def need_none_under_way(subject: Subject, infected: Set[str]) -> None:
    """For a disease-free state that depends on the start. Raises Unknown if the past alone moves the hosts there."""
    system = subject.whole
    hosts = (x for x in system.of_kind("compartment", "state") if infected.isdisjoint([x.name, *x.entry_names()]))
    names, present = {x.name for x in hosts}, system.names("compartment", "state")
    for term in (term for term in mean_drift_terms(system) if name_of(term.target) in names):
        target, read = name_of(term.target), names_in(term.value)
        sources = {name_of(q.value) for q in system.delayed if q.name in read}
        is_arrival = sources and target not in sources and present.isdisjoint(read)
        if is_arrival and evaluate(term.value, subject.given, term.loops).any():
            raise Unknown(
                f"some in `{target}` wait out a delay at the start, and the disease-free state depends on where they "
                "end; to have none waiting, write the delayed rate as `if(t > tau, ..., 0)`"
            )


def waiting_rooms(subject: Subject, infected: Set[str]) -> frozenset[str]:
    """Those of the infected that only hold individuals for a fixed time, as the exposed may: they lose at a delayed
    rate, and by themselves bring no gain to any of the infected."""
    terms, late = mean_drift_terms(subject.with_delays), subject.with_delays.names("delayed")
    losing = {name_of(t.target) for t in terms if names_in(t.value) & late and _loses(t.value)}

    def is_idle(name: str) -> bool:
        others = _with_their_pasts(subject, infected - {name})
        for term in (term for term in terms if name_of(term.target) in infected):
            alone = rewrite(term.value, others, lambda _: sp.S.Zero)
            parts = sp.Add.make_args(expand(alone))
            if alone != 0 and not (
                name_of(term.target) == name and all(is_nonnegative(-part, subject.with_delays) for part in parts)
            ):
                return False
        return True

    return frozenset(name for name in losing & infected if len(infected) > 1 and is_idle(name))


def _loses(rate: Expr) -> bool:
    return any(part.could_extract_minus_sign() for part in sp.Add.make_args(expand(rate)))
