"""A small infection y, as a linear equation in the random environment that the uninfected make for it:

dy = A y dt + sum of B_k y dW_k + sum of C_m y dM_m.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from sdec.compiler.algebra import factored, vanishes
from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.structure.disease_free import disease_free, imports
from sdec.compiler.analysis.structure.kinks import switches_at
from sdec.compiler.analysis.structure.spectral import matrix_blocks
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.calculus import Coefficients, Jump, averaged, coefficients
from sdec.compiler.derivative import is_smooth, partial
from sdec.compiler.indexed import Expr, names_in
from sdec.compiler.system import exact


@dataclass(frozen=True)
class Kick:
    """A Poisson process that multiplies the infection by 1 + `matrix`."""

    name: str
    intensity: Expr
    matrix: sp.ImmutableMatrix


@dataclass(frozen=True, eq=False)
class Linear:
    """The entries depend on the parameters and on the states of `environment`: those uninfected variables that keep
    fluctuating. `centre` is where these would rest without noise. Unless `symbolic`, numbers stand in for formulas."""

    subject: Subject
    infected: tuple[sp.Symbol, ...]
    drift: sp.ImmutableMatrix
    noises: Mapping[str, sp.ImmutableMatrix]
    kicks: tuple[Kick, ...]
    environment: Coefficients
    centre: Mapping[sp.Symbol, Expr]
    symbolic: bool
    branching: bool

    @property
    def matrices(self) -> list[sp.ImmutableMatrix]:
        return [self.drift, *self.noises.values(), *(kick.matrix for kick in self.kicks)]

    def blocks(self) -> Iterator["Linear"]:
        """The groups of infected variables that feed one another. The growth rate is the greatest of theirs."""
        for part in matrix_blocks(*self.matrices):
            noises = {name: b.extract(part, part) for name, b in self.noises.items()}
            kicks = (replace(kick, matrix=kick.matrix.extract(part, part)) for kick in self.kicks)
            block = replace(
                self,
                infected=tuple(self.infected[k] for k in part),
                drift=self.drift.extract(part, part),
                noises={name: b for name, b in noises.items() if any(b)},
                kicks=tuple(kick for kick in kicks if any(kick.matrix)),
            )
            read = set().union(*(e.free_symbols for e in (*block.matrices, *(kick.intensity for kick in block.kicks))))
            yield replace(block, environment=upstream(self.environment, read))

    def numbers(self, matrix: sp.MatrixBase) -> np.ndarray:
        """With the environment at its centre."""
        return self.subject.numbers(matrix.xreplace(self.centre))


def upstream(c: Coefficients, wanted: set[sp.Symbol]) -> Coefficients:
    """The states among `wanted`, and all that they depend on."""

    def reads(x: sp.Symbol) -> set[sp.Symbol]:
        jumps = (part for jump in c.jumps if x in jump.sizes for part in (jump.intensity, jump.sizes[x]))
        return set().union(
            *(e.free_symbols for e in (c.drift[x], *(g[x] for g in c.columns.values() if x in g), *jumps))
        )

    for _ in c.states:
        wanted = wanted.union(*(reads(x) for x in c.states if x in wanted))
    return _restricted(c, [x for x in c.states if x in wanted], {})


def _restricted(c: Coefficients, states: Sequence[sp.Symbol], fixed: Mapping[sp.Symbol, Expr]) -> Coefficients:
    def field(components: Mapping[sp.Symbol, Expr]) -> dict[sp.Symbol, Expr]:
        values = {x: components[x].xreplace(fixed) for x in states if x in components}
        return {x: value for x, value in values.items() if not vanishes(value)}

    columns = {name: field(g) for name, g in c.columns.items()}
    jumps = (Jump(jump.name, jump.intensity.xreplace(fixed), field(jump.sizes)) for jump in c.jumps)
    return Coefficients(
        tuple(states),
        {x: c.drift[x].xreplace(fixed) for x in states},
        {name: g for name, g in columns.items() if g},
        tuple(jump for jump in jumps if jump.sizes and jump.intensity != 0),
        c.sizes,
    )


def linearise(subject: Subject, switched_off: Mapping[sp.Symbol, Expr]) -> Linear:
    state = disease_free(subject)
    if state.problem:
        raise Unknown(f"{state.problem}, so there is no state for a small infection to grow in")
    if outside := imports(state):
        raise Unknown(f"infections reach {outside[0]} from outside, so the infection cannot die out")
    whole = coefficients(subject.held)
    c = _restricted(whole, whole.states, switched_off)
    infected, uninfected = ([x.ref for x in xs] for xs in (state.infection.infected, state.infection.uninfected))
    face = dict.fromkeys(infected, sp.S.Zero)
    fields = [c.drift, *c.columns.values(), *(jump.sizes for jump in c.jumps)]
    if switches_at((f[x] for f in fields for x in infected if x in f), state.infection.names, state.values):
        raise Unknown("a term switches just where the infection is 0, so a small infection is not linear")
    rest = {x: state.formulas.get(x, exact(state.values[x.name])).xreplace(switched_off) for x in uninfected}
    rest = {x: exact(state.values[x.name]) if value.has(sp.nan, sp.zoo) else value for x, value in rest.items()}
    noisy = _fluctuating(_restricted(c, uninfected, face), rest)
    fixed = {x: value for x, value in rest.items() if x not in noisy}

    def slopes(field: Mapping[sp.Symbol, Expr], what: str) -> sp.ImmutableMatrix:
        rows = [field.get(x, sp.S.Zero) for x in infected]
        if not all(vanishes(row.xreplace(face).xreplace(fixed)) for row in rows):
            raise Unknown(f"{what} does not vanish with the infection, so there is no disease-free state")
        matrix = sp.ImmutableMatrix([[partial(row, x).xreplace(face) for x in infected] for row in rows])
        if matrix.has(sp.nan, sp.zoo):
            raise Unknown(f"{what} is not proportional to a small infection, which then has no exponential rate")
        return matrix

    def settled(matrix: sp.MatrixBase) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(matrix.xreplace(fixed).applyfunc(factored))

    drift = sp.ImmutableMatrix([[partial(c.drift[y], x).xreplace(face) for x in infected] for y in infected])
    kicks, branching = [], False
    for jump in (jump for jump in c.jumps if jump.sizes.keys() & face.keys()):
        if not is_smooth(jump.intensity, state.infection.names):
            raise Unknown(f"the intensity of {jump.name} switches with the infection, so a small one is not linear")
        if vanishes(jump.intensity.xreplace(face)):
            branching = True
            drift += slopes({x: jump.intensity * averaged(size, c.sizes) for x, size in jump.sizes.items()}, jump.name)
        else:
            size = slopes(jump.sizes, f"the jump of {jump.name}")
            kicks.append(Kick(jump.name, jump.intensity.xreplace(face).xreplace(fixed), settled(size)))
    noises = {name: slopes(g, f"the noise from {name}") for name, g in c.columns.items()}
    if drift.has(sp.nan, sp.zoo):
        raise Unknown("the drift is not proportional to a small infection, which then has no exponential rate")
    read = frozenset().union(*(names_in(entry) for matrix in (drift, *noises.values()) for entry in matrix))
    return Linear(
        subject,
        tuple(infected),
        settled(drift),
        {name: settled(b) for name, b in noises.items()},
        tuple(kicks),
        _restricted(c, noisy, face | fixed),
        {x: rest[x] for x in noisy},
        symbolic=all(x in state.formulas for x in fixed if x.name in read or noisy or kicks),
        branching=branching,
    )


def _fluctuating(c: Coefficients, rest: Mapping[sp.Symbol, Expr]) -> list[sp.Symbol]:
    """The uninfected variables that noise or jumps move off their rest, and those that these then move."""
    noisy: list[sp.Symbol] = []
    while True:
        now = _restricted(c, c.states, {x: value for x, value in rest.items() if x not in noisy})
        shaken = {x for field in (*now.columns.values(), *(jump.sizes for jump in now.jumps)) for x in field}
        dragged = {x for x in c.states if any(not vanishes(partial(now.drift[x], y)) for y in noisy)}
        if not (shaken | dragged) - set(noisy):
            return noisy
        noisy = [x for x in c.states if x in {*noisy, *shaken, *dragged}]
