"""The equations of some of the variables by themselves, with random sizes whose laws may read the state."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from sdec.compiler.algebra import vanishes
from sdec.compiler.calculus import Coefficients, Jump, averaged
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import bernoulli


def read_by(c: Coefficients, exprs: Iterable[Expr]) -> set[sp.Symbol]:
    """What `exprs` read, themselves or through the law of a random size."""
    found = set().union(*(expr.free_symbols for expr in exprs))
    return found.union(*(size.value.free_symbols for size in c.sizes if size.ref in found))


def equation_of(c: Coefficients, x: sp.Symbol) -> Iterator[Expr]:
    yield c.drift[x]
    yield from (g[x] for g in c.columns.values() if x in g)
    yield from (part for jump in c.jumps if x in jump.sizes for part in (jump.intensity, jump.sizes[x]))


def mean_drift(c: Coefficients, x: sp.Symbol) -> Expr:
    """With every jump at its mean rate."""
    return c.drift[x] + sp.Add(*(j.intensity * averaged(j.sizes[x], c.sizes) for j in c.jumps if x in j.sizes))


def upstream(c: Coefficients, wanted: set[sp.Symbol]) -> Coefficients:
    """The states among `wanted`, and all that they depend on."""
    found: set[sp.Symbol] = set()
    while new := [x for x in c.states if x in wanted and x not in found]:
        found.update(new)
        wanted = read_by(c, (part for x in new for part in equation_of(c, x)))
    return restricted(c, [x for x in c.states if x in found], {})


def restricted(c: Coefficients, states: Sequence[sp.Symbol], fixed: Mapping[sp.Symbol, Expr]) -> Coefficients:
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
        tuple(replace(size, value=size.value.xreplace(fixed)) for size in c.sizes),
    )


def with_standard_laws(c: Coefficients, face: Mapping[sp.Symbol, Expr]) -> Coefficients:
    """The same process near `face`, where the infected are 0, with the state moved out of the laws. A continuous size
    becomes a function of the state and of a standard size. An outcome that only infection makes possible becomes a
    jump of its own. Any other Bernoulli law stays as it is."""
    jumps, sizes = list(c.jumps), []
    for size in c.sizes:
        law = size.value
        if law.free_symbols.isdisjoint(c.states):
            sizes.append(size)
        elif not isinstance(law, bernoulli):
            jumps = [_with_size(jump, size.ref, law.from_standard(size.ref)) for jump in jumps]
            sizes.append(replace(size, value=law.standard()))
        elif (usual := _certain_outcome(law.args[0].xreplace(face))) is not None:
            chance = 1 - law.args[0] if usual else law.args[0]
            jumps = [part for jump in jumps for part in _by_outcome(jump, size.ref, usual, chance)]
        else:
            sizes.append(size)
    return replace(c, jumps=tuple(jumps), sizes=tuple(sizes))


def _certain_outcome(chance: Expr) -> int | None:
    return next((outcome for outcome in (0, 1) if vanishes(chance - outcome)), None)


def _with_size(jump: Jump, size: sp.Symbol, value: Expr) -> Jump:
    sizes = {x: change.xreplace({size: value}) for x, change in jump.sizes.items()}
    return replace(jump, sizes={x: change for x, change in sizes.items() if change != 0})


def _by_outcome(jump: Jump, size: sp.Symbol, usual: int, chance: Expr) -> list[Jump]:
    """To first order in `chance`, which is that of the other outcome."""
    if not any(size in change.free_symbols for change in jump.sizes.values()):
        return [jump]
    rare = replace(_with_size(jump, size, sp.Integer(1 - usual)), intensity=jump.intensity * chance)
    return [_with_size(jump, size, sp.Integer(usual)), rare]
