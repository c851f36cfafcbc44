"""Correctors as formulas: solutions of the Poisson equation L(corrector) + drift = constant, in a basis."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from sdec.compiler.algebra import length
from sdec.compiler.analysis.proof.generator import generator
from sdec.compiler.analysis.proof.polynomials import cleared, monomials, whole
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search.extent import neat
from sdec.compiler.indexed import Expr
from sdec.compiler.system import T

_HIGHEST_DEGREE = 2
_MOST_UNKNOWNS = 10
_LONGEST_EQUATIONS = 900


@dataclass(frozen=True)
class Solution:
    """drift + L(corrector) = constant + the sum of `extras` times their terms."""

    corrector: Expr
    constant: Expr
    extras: tuple[Expr, ...] = ()


def modes(region: Region) -> list[Expr]:
    """What a coefficient of a corrector may vary with: the indicators of regimes, and the waves of the seasons."""
    model = region.model
    regimes = [x for x in model.symbols("state") if whole(x) in region.facts and x not in region.solved]
    phases = {wave.args[0] for formula in model.formulas() for wave in formula.atoms(sp.sin, sp.cos)}
    seasons = [wave(phase) for phase in sp.ordered(phases) for wave in (sp.cos, sp.sin)]
    return [*regimes, *(wave for wave in seasons if wave.free_symbols - model.fixed == {T})]


def feeding(region: Region, drift: Expr, empty: Mapping[sp.Symbol, Expr]) -> list[sp.Symbol]:
    """The compartments that `drift` reads while those in `empty` are 0, and all that these then depend on."""
    model, read = region.model, drift.xreplace(empty).free_symbols
    for _ in model.states:
        read = read.union(*(generator(region, x).xreplace(empty).free_symbols for x in model.states if x in read))
    return [x for x in model.symbols("compartment") if x in read]


def choices(
    region: Region, drift: Expr, infected: Sequence[sp.Symbol]
) -> Iterator[tuple[list[Expr], dict[sp.Symbol, Expr]]]:
    """Bases of rising degree in the hosts, times the modes, each with the values where the infected are 0."""
    zeros, solved = dict.fromkeys(infected, sp.S.Zero), region.solved_without(set(infected))
    empty = {y: value.xreplace(zeros) for y, value in solved.items()} | zeros
    hosts = [y for y in feeding(region, drift, zeros) if y not in empty]
    for degree in range(_HIGHEST_DEGREE + 1 if hosts else 1):
        factors = (itertools.combinations_with_replacement(hosts, k) for k in range(degree + 1))
        powers = [sp.Mul(*chosen) for chosen in itertools.chain(*factors)]
        yield [mode * power for power in powers for mode in (sp.S.One, *modes(region)) if mode * power != 1], empty


def solve(
    region: Region, drift: Expr, basis: Sequence[Expr], at: Mapping[sp.Symbol, Expr], extras: Sequence[Expr] = ()
) -> Solution | None:
    """The equation is to hold where the variables in `at` have those values. An unknown that is left free is 0."""
    unknowns = sp.symbols(f"#:{len(basis) + len(extras) + 1}")
    constant, weights, multiples = unknowns[0], unknowns[1 : 1 + len(basis)], unknowns[1 + len(basis) :]
    if len(basis) > _MOST_UNKNOWNS:
        return None
    residual = drift - constant + sp.Add(*(w * generator(region, b) for w, b in zip(weights, basis, strict=True)))
    residual -= sp.Add(*(multiple * term for multiple, term in zip(multiples, extras, strict=True)))
    residual = residual.xreplace(at)
    if residual.has(sp.nan, sp.zoo):
        return None
    fixed = region.model.fixed | set(unknowns)
    is_rational = any(p.exp.is_negative and not p.free_symbols <= fixed for p in residual.atoms(sp.Pow))
    equations = list(monomials(cleared(residual)[0] if is_rational else residual, fixed).values())
    if length(sp.Tuple(*equations)) > _LONGEST_EQUATIONS:
        return None
    values = _solved(equations, unknowns)
    if values is None:
        return None
    corrector = sp.Add(*(values[w] * b for w, b in zip(weights, basis, strict=True)))
    return Solution(corrector, values[constant], tuple(values[multiple] for multiple in multiples))


def _solved(equations: Sequence[Expr], unknowns: Sequence[sp.Symbol]) -> dict[sp.Symbol, Expr] | None:
    """Irrational parts of the coefficients count as symbols, which keeps the elimination quick."""
    parts = sp.Tuple(*equations)
    atoms = [
        *parts.atoms(sp.Function, sp.Max, sp.Min, sp.NumberSymbol),
        *(p for p in parts.atoms(sp.Pow) if not p.exp.is_Integer),
    ]
    hidden = {atom: sp.Symbol(f"#atom {k}") for k, atom in enumerate(sp.ordered(atoms))}
    solution = next(iter(sp.linsolve(list(parts.xreplace(hidden)), unknowns)), None)
    if solution is None:
        return None
    shown = {name: atom for atom, name in hidden.items()} | dict.fromkeys(unknowns, sp.S.Zero)
    return {x: neat(sp.factor(value).xreplace(shown)) for x, value in zip(unknowns, solution, strict=True)}


def solved_in_factors(equations: Sequence[Expr], unknowns: Sequence[sp.Symbol]) -> dict[sp.Symbol, Expr] | None:
    """The one solution of linear equations. The sums among their coefficients, such as gamma + mu, stay whole."""
    if not unknowns:
        return {}
    hidden = _names_for_sums(sp.Tuple(*equations), unknowns)
    values = _solved([equation.xreplace(hidden) for equation in equations], unknowns)
    shown = {name: part for part, name in hidden.items()}
    return values and {x: value.xreplace(shown) for x, value in values.items()}


def in_factors(total: Expr) -> Expr:
    """A sum of products, with what they share taken out."""
    hidden = _names_for_sums(sp.Tuple(*sp.Add.make_args(total)), ())
    shown = {name: part for part, name in hidden.items()}
    return sp.factor_terms(sp.Add(*(term.xreplace(hidden) for term in sp.Add.make_args(total)))).xreplace(shown)


def _names_for_sums(formulas: sp.Tuple, unknowns: Sequence[sp.Symbol]) -> dict[Expr, sp.Symbol]:
    sums = (part for part in formulas.atoms(sp.Add) if not part.has(*unknowns))
    return {part: sp.Symbol(f"#sum {k}") for k, part in enumerate(sp.ordered(sums))}
