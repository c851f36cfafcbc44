"""A small infection y, as a linear equation in the random environment that the uninfected make for it:

dy = A y dt + sum of B_k y dW_k + sum of C_m y dM_m.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp
from scipy.linalg import null_space

from sdec.compiler.algebra import factored, vanishes
from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.structure.confinement import Confinement
from sdec.compiler.analysis.structure.disease_free import disease_free, imports
from sdec.compiler.analysis.structure.environment import (
    equation_of,
    mean_drift,
    read_by,
    restricted,
    upstream,
    with_standard_laws,
)
from sdec.compiler.analysis.structure.kinks import switches_at
from sdec.compiler.analysis.structure.seasons import need_followable
from sdec.compiler.analysis.structure.spectral import matrix_blocks
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.calculus import Coefficients, Jump, averaged, coefficients
from sdec.compiler.derivative import is_smooth, partial
from sdec.compiler.evaluate import Values
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import bernoulli
from sdec.compiler.system import exact

_TYPICAL = sp.Rational(29, 53)  # a value of a standard variate that no model is likely to single out


@dataclass(frozen=True)
class Kick:
    """A Poisson process that multiplies the infection by 1 + `matrix`."""

    name: str
    intensity: Expr
    matrix: sp.ImmutableMatrix


@dataclass(frozen=True, eq=False)
class Linear:
    """The entries depend on the parameters and on the states of `environment`: those uninfected variables that keep
    fluctuating. `centre` is where these would rest without noise. Unless `symbolic`, numbers stand in for formulas.
    Intensities and chances are clamped as in runs, but for the `unclamped`, which need that only at other values.
    Noise or jumps act directly on the uninfected that are `shaken`."""

    subject: Subject
    infected: tuple[sp.Symbol, ...]
    drift: sp.ImmutableMatrix
    noises: Mapping[str, sp.ImmutableMatrix]
    kicks: tuple[Kick, ...]
    environment: Coefficients
    centre: Mapping[sp.Symbol, Expr]
    symbolic: bool
    branching: bool
    unclamped: tuple[str, ...] = ()
    shaken: frozenset[sp.Symbol] = frozenset()

    @cached_property
    def confinement(self) -> Confinement:
        return Confinement(self.subject, self.environment, _start(self.subject, self.environment), general=False)

    @property
    def matrices(self) -> list[sp.ImmutableMatrix]:
        return [self.drift, *self.noises.values(), *(kick.matrix for kick in self.kicks)]

    def blocks(self) -> Iterator["Linear"]:
        """The groups of infected variables that feed one another. The growth rate is the greatest of theirs."""
        return iter(self._blocks)

    @cached_property
    def _blocks(self) -> list["Linear"]:
        return list(self._split())

    def _split(self) -> Iterator["Linear"]:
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
            entries = (entry for matrix in block.matrices for entry in matrix.values())
            read = read_by(self.environment, (*entries, *(kick.intensity for kick in block.kicks)))
            yield replace(block, environment=upstream(self.environment, read))

    def numbers(self, matrix: sp.MatrixBase) -> np.ndarray:
        """With the environment at its centre."""
        return self.subject.numbers(matrix.xreplace(self.centre))


def _start(subject: Subject, c: Coefficients) -> dict[sp.Symbol, Expr]:
    return {x: subject.initial[x] for x in c.states}


class _Clamps:
    """Runs take a negative intensity as 0, and keep a chance between 0 and 1."""

    def __init__(self, subject: Subject, environment: Coefficients) -> None:
        self._subject, self._environment = subject, environment
        self.left_out: list[str] = []

    @cached_property
    def _always(self) -> Confinement:
        return Confinement(self._subject, self._environment, _start(self._subject, self._environment), general=True)

    @cached_property
    def now(self) -> Confinement:
        return Confinement(self._subject, self._environment, _start(self._subject, self._environment), general=False)

    def _is_nonnegative(self, expr: Expr, what: str) -> bool:
        if self._always.is_nonnegative(expr):
            return True
        if self.now.is_nonnegative(expr):
            self.left_out.append(what)
            return True
        return False

    def intensity(self, expr: Expr, name: str) -> Expr:
        is_safe = self._is_nonnegative(expr, f"the intensity of {name} is not negative")
        return expr if is_safe else sp.Max(0, expr, evaluate=expr.is_number)

    def chance(self, expr: Expr, name: str) -> Expr:
        what = f"the chance of {name} is between 0 and 1"
        above = expr if self._is_nonnegative(expr, what) else sp.Max(0, expr)
        return above if self._is_nonnegative(1 - expr, what) else sp.Min(1, above)

    def environment(self, whole: Coefficients) -> Coefficients:
        """`whole` has the laws as they were before the variables at rest were put in."""
        c = self._environment
        jumps = tuple(replace(jump, intensity=self.intensity(jump.intensity, jump.name)) for jump in c.jumps)
        sizes = list(c.sizes)
        for k, (size, before) in enumerate(zip(c.sizes, whole.sizes, strict=True)):
            if isinstance(size.value, bernoulli) and not before.value.free_symbols.isdisjoint(whole.states):
                sizes[k] = replace(size, value=bernoulli(self.chance(size.value.args[0], size.name)))
        return replace(c, jumps=jumps, sizes=tuple(sizes))


def linearise(subject: Subject, switched_off: Mapping[sp.Symbol, Expr]) -> Linear:
    if subject.mean_of:
        need_followable(subject)
    state = disease_free(subject)
    if state.problem:
        raise Unknown(f"{state.problem}, so there is no state for a small infection to grow in")
    if outside := imports(state):
        raise Unknown(f"infections reach {outside[0]} from outside the infected, so they have no growth rate")
    infected, uninfected = ([x.ref for x in xs] for xs in (state.infection.infected, state.infection.uninfected))
    face = dict.fromkeys(infected, sp.S.Zero)
    whole = coefficients(subject.held)
    c = with_standard_laws(restricted(whole, whole.states, switched_off), face)
    fields = [c.drift, *c.columns.values(), *(jump.sizes for jump in c.jumps)]
    typical = {size.name: subject.number(size.value.sample(_TYPICAL), state.values) for size in whole.sizes}
    point = {**state.values, **typical}
    if switches_at((f[x] for f in fields for x in infected if x in f), state.infection.names, point):
        raise Unknown("a term switches just where the infection is 0, so a small infection is not linear")
    formulas = {x: state.formulas[x].xreplace(switched_off) for x in uninfected if x in state.formulas}
    formulas = {x: value for x, value in formulas.items() if not value.has(sp.nan, sp.zoo)}
    rest = {x: formulas.get(x, exact(state.values[x.name])) for x in uninfected}
    without_infection = restricted(c, uninfected, face)
    noisy = _fluctuating(without_infection, rest, _moved_by_seasons(subject, without_infection))
    fixed = {x: value for x, value in rest.items() if x not in noisy}
    clamps = _Clamps(subject, restricted(c, noisy, face | fixed))
    environment = clamps.environment(c)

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

    def births(jump: Jump) -> sp.ImmutableMatrix:
        """The mean effect of a jump whose intensity vanishes with the infection."""
        rates = [partial(jump.intensity, x).xreplace(face).xreplace(fixed) for x in infected]
        sizes = [jump.sizes.get(x, sp.S.Zero).xreplace(face).xreplace(fixed) for x in infected]
        if any(entry.has(sp.nan, sp.zoo) for entry in (*rates, *sizes)):
            raise Unknown(f"{jump.name} is not proportional to a small infection, which then has no exponential rate")
        clamped = [clamps.intensity(rate, jump.name) for rate in rates]
        acting = [rate for rate in rates if rate != 0]
        if clamped != rates and not all(clamps.now.is_nonnegative(factored(rate / acting[0])) for rate in acting):
            raise Unknown(f"the intensity of {jump.name} is clamped at 0, so a small infection is not linear")
        means = [averaged(size, environment.sizes) for size in sizes]
        return sp.ImmutableMatrix([[mean * rate for rate in clamped] for mean in means])

    drift = sp.ImmutableMatrix([[partial(c.drift[y], x).xreplace(face) for x in infected] for y in infected])
    kicks, branching = [], False
    for jump in (jump for jump in c.jumps if jump.sizes.keys() & face.keys()):
        if not is_smooth(jump.intensity, state.infection.names):
            raise Unknown(f"the intensity of {jump.name} switches with the infection, so a small one is not linear")
        if vanishes(jump.intensity.xreplace(face)):
            branching = True
            drift += births(jump)
        else:
            size = slopes(jump.sizes, f"the jump of {jump.name}")
            intensity = clamps.intensity(jump.intensity.xreplace(face).xreplace(fixed), jump.name)
            kicks.append(Kick(jump.name, intensity, settled(size)))
    noises = {name: slopes(g, f"the noise from {name}") for name, g in c.columns.items()}
    if drift.has(sp.nan, sp.zoo):
        raise Unknown("the drift is not proportional to a small infection, which then has no exponential rate")
    entries = [entry for matrix in (drift, *noises.values()) for entry in matrix.values()]
    read = read_by(c, entries)
    of_jumps = (averaged(jump.intensity * jump.sizes.get(y, 0), c.sizes) for jump in c.jumps for y in infected)
    entries += [partial(mean, x).xreplace(face) for mean in of_jumps if mean != 0 for x in infected]
    _need_one_rest(subject, restricted(c, list(fixed), face), entries, point)
    return Linear(
        subject,
        tuple(infected),
        settled(drift),
        {name: settled(b) for name, b in noises.items()},
        tuple(kicks),
        environment,
        {x: rest[x] for x in noisy},
        symbolic=all(x in formulas for x in fixed if x in read or noisy or kicks or branching),
        branching=branching,
        unclamped=tuple(dict.fromkeys(clamps.left_out)),
        shaken=_shaken(environment),
    )


def _need_one_rest(subject: Subject, c: Coefficients, read: Sequence[Expr], rest: Values) -> None:
    """Noise that dies away on the way to rest leaves its mark where nothing pulls a variable back. That must not
    change what the infection `read`s."""
    fields = [*((sp.S.One, g) for g in c.columns.values()), *((jump.intensity, jump.sizes) for jump in c.jumps)]
    on_the_way = {**rest, **{x.name: (subject.values[x.name] + rest[x.name]) / 2 for x in c.states}}
    pushes = [[subject.number(rate * g.get(x, 0), on_the_way) for x in c.states] for rate, g in fields]
    if not np.any(pushes):
        return
    drift = [mean_drift(c, x) for x in c.states]
    slopes = np.nan_to_num([[subject.number(partial(f, x), rest) for x in c.states] for f in drift])
    kept, idle = null_space(slopes.T, 1e-12).T, null_space(slopes, 1e-12)
    for push in np.nan_to_num(pushes):
        mark = idle @ np.linalg.pinv(kept @ idle) @ kept @ push if idle.size else 0 * push
        if np.abs(mark).max() <= 1e-9 * np.abs(push).max():
            continue
        mark *= 0.01 * max(abs(on_the_way[x.name]) for x in c.states) / np.abs(mark).max()
        moved = {**rest, **{x.name: rest[x.name] + shift for x, shift in zip(c.states, mark, strict=True)}}
        if not all(np.isclose(subject.number(e, moved), subject.number(e, rest), 1e-9, 0) for e in read):
            raise Unknown("chance decides where the uninfected come to rest, so there is no one growth rate")


def _moved_by_seasons(subject: Subject, c: Coefficients) -> list[sp.Symbol]:
    """Where there are pulses or many rests, the way to one matters. Then no variable is taken to be at rest."""
    season = subject.mean_of
    if season is None:
        return []
    forced = [x for x in c.states if season.drives(equation_of(c, x))]
    return list(c.states) if season.pulses or forced and disease_free(subject).depends_on_start else forced


def _fluctuating(c: Coefficients, rest: Mapping[sp.Symbol, Expr], noisy: list[sp.Symbol]) -> list[sp.Symbol]:
    """`noisy`, the uninfected variables that noise or jumps move off their rest, and those that these then move."""
    while True:
        now = restricted(c, c.states, {x: value for x, value in rest.items() if x not in noisy})
        shaken = _shaken(now)
        dragged = {x for x in c.states if x not in noisy and any(_drags(y, now.drift[x]) for y in noisy)}
        if not (shaken | dragged) - set(noisy):
            return noisy
        noisy = [x for x in c.states if x in {*noisy, *shaken, *dragged}]


def _shaken(c: Coefficients) -> frozenset[sp.Symbol]:
    return frozenset(x for field in (*c.columns.values(), *(jump.sizes for jump in c.jumps)) for x in field)


def _drags(y: sp.Symbol, drift: Expr) -> bool:
    """A step in y has no slope, and moves the variable all the same."""
    return y in drift.free_symbols and not (is_smooth(drift, {y.name}) and vanishes(partial(drift, y)))
