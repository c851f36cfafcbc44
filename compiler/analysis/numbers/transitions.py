"""The flows and jumps of a model as transitions that move whole individuals. Strata are never written out."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from scipy import sparse

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.numbers.scope import is_active
from sdec.compiler.analysis.structure.disease_free import DiseaseFree
from sdec.compiler.analysis.structure.infected import find
from sdec.compiler.analysis.structure.jacobian import packed, slices
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.calculus import mean_drift_terms
from sdec.compiler.derivative import derivative
from sdec.compiler.evaluate import Values, evaluate
from sdec.compiler.indexed import Expr, Index, Ref, fresh, name_of, names_in, ref, same, subscripts_of
from sdec.compiler.laws import bernoulli
from sdec.compiler.system import Quantity, Term

_MOST_COINS = 6  # Bernoulli sizes in one jump


@dataclass(frozen=True)
class Transition:
    """One for each value of `loops`. The subscripts of a move's driver say which of these it belongs to."""

    loops: tuple[Index, ...]
    rate: Expr
    moves: tuple[Term, ...]

    @property
    def count(self) -> int:
        return math.prod(index.size for index in self.loops)

    def rates(self, values: Values) -> np.ndarray:
        return evaluate(self.rate, values, self.loops).ravel()

    def slopes(self, variables: Sequence[Quantity], values: Values) -> np.ndarray:
        """Of the rates, with a column for each entry of `variables`."""
        blocks = []
        for x in variables:
            at = tuple(map(fresh, x.shape))
            slope = derivative(self.rate, {x.name}, lambda entry, at=at: same(subscripts_of(entry), at))  # type: ignore[misc]
            blocks.append(evaluate(slope, values, (*self.loops, *at)).reshape(self.count, -1))
        return np.hstack(blocks)

    def changes(self, variables: Sequence[Quantity], values: Values) -> sparse.csr_array:
        """What a firing adds, with a column for each entry of `variables`."""
        found = sparse.csr_array((self.count, sum(x.size for x in variables)))
        for x, place in zip(variables, slices(variables), strict=True):
            for move in (move for move in self.moves if name_of(move.target) == x.name):
                rows = _positions(move.driver, [index.size for index in self.loops], move.loops)
                columns = place.start + _positions(move.target, x.shape, move.loops)
                sizes = evaluate(move.value, values, move.loops).ravel()
                found += sparse.csr_array((sizes, (rows, columns)), shape=found.shape)
        return found


def _positions(entry: Ref, shape: Sequence[int], loops: Sequence[Index]) -> np.ndarray:
    position = sp.S.Zero
    for subscript, size in zip(subscripts_of(entry), shape, strict=True):
        position = position * size + subscript
    return evaluate(position, {}, loops).astype(int).ravel()


def felt_by_infection(subject: Subject) -> frozenset[str]:
    """The infected, what their rates read, and what moves that in turn."""
    links = [(name_of(term.target), names_in(term.value)) for term in mean_drift_terms(subject.held)]
    reached = find(subject).names
    while more := frozenset().union(*(read for target, read in links if target in reached)) - reached:
        reached |= more
    return reached


def transitions(state: DiseaseFree) -> list[Transition]:
    """Those that the infection feels. It must feel no other chance, such as that of a random environment."""
    subject, system, felt = state.subject, state.subject.held, felt_by_infection(state.subject)

    def is_felt(term: Term) -> bool:
        return name_of(term.target) in felt and is_active(subject, term)

    if noise := next(filter(is_felt, system.driven_by("wiener")), None):
        raise Unknown(f"environmental noise from {name_of(noise.driver)} acts on the infection; set it to 0 for this")
    found = []
    for flow in system.flows:
        moves = (Term(flow.loops, x, number * sp.S.One, ref("flow", flow.loops)) for x, number in flow.changes)
        found.append(Transition(flow.loops, flow.rate, tuple(move for move in moves if name_of(move.target) in felt)))
    for process in system.of_kind("poisson"):
        own = [term for term in system.terms if name_of(term.driver) == process.name and is_felt(term)]
        found += _outcomes(state, process, own)
    found = [each for each in found if each.moves and each.rate.xreplace(subject.zeros) != 0]
    for transition in found:
        _need_small_steps(state, transition)
    return found


def _outcomes(state: DiseaseFree, process: Quantity, moves: Sequence[Term]) -> Iterator[Transition]:
    """A transition for each outcome of the jump's Bernoulli sizes."""
    system, read = state.subject.held, frozenset().union(*(names_in(move.value) for move in moves))
    coins = [size for size in system.of_kind("random") if size.name in read]
    is_fixed = read.isdisjoint(x.name for x in system.variables)
    if not is_fixed or len(coins) > _MOST_COINS or not all(isinstance(coin.value, bernoulli) for coin in coins):
        raise Unknown(f"the jumps of {process.name} do not move a fixed number of whole individuals")
    for sides in itertools.product((sp.S.Zero, sp.S.One), repeat=len(coins)):
        drawn = {coin.ref: side for coin, side in zip(coins, sides, strict=True)}
        chance = sp.Mul(*(coin.value.args[0] if drawn[coin.ref] else 1 - coin.value.args[0] for coin in coins))
        fixed = tuple(replace(move, value=move.value.xreplace(drawn)) for move in moves)
        if any((evaluate(move.value, state.rest, move.loops) % 1).any() for move in fixed):
            raise Unknown(f"the jumps of {process.name} do not move a fixed number of whole individuals")
        yield Transition(process.indices, chance * process.value, fixed)


def _need_small_steps(state: DiseaseFree, transition: Transition) -> None:
    """A `state` that jumps is a random environment, as a regime is. So is a variable that moves by much of its size
    without any infection."""
    for x in state.infection.uninfected:
        if x.kind == "state" and any(name_of(move.target) == x.name for move in transition.moves):
            raise Unknown(f"{x.name} jumps, and the infection feels it: it is an environment, and not a count")
    firing = np.flatnonzero(transition.rates(state.rest) > 0)
    for x in state.infection.uninfected if len(firing) else ():
        steps = abs(transition.changes([x], state.rest)[firing]).max(axis=0).toarray().ravel()
        if (4 * steps**2 > np.abs(packed([x], state.rest))).any():
            raise Unknown(f"{x.name} moves at random by much of its size: it is an environment, or not a large count")
