"""The calculus of a System without strata, as results to read: its equations, Itô's formula and Milstein's terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import sympy as sp

from sdec.compiler import calculus
from sdec.compiler.algebra import tidy
from sdec.compiler.calculus import Coefficients, along, coefficients
from sdec.compiler.derivative import Field
from sdec.compiler.document import (
    Document,
    Heading,
    Math,
    Presentable,
    differential,
    differential_form,
    math,
    say,
    show,
)
from sdec.compiler.indexed import Expr, names_in
from sdec.compiler.notation import latex_name, to_text
from sdec.compiler.system import System
from sdec.dsl.diagnostics import Error


def as_column(c: Coefficients, field: Mapping[sp.Symbol, Expr]) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix(len(c.states), 1, [field.get(x, 0) for x in c.states])


def diffusion_matrix(c: Coefficients) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix(
        len(c.states), len(c.columns), [g.get(x, 0) for x in c.states for g in c.columns.values()]
    )


@dataclass(frozen=True, repr=False)
class Equations(Presentable):
    """A model's equations in both calculi."""

    _system: System
    _stratonovich: bool = False

    def _correction(self) -> dict[sp.Symbol, Expr]:
        field = Field(calculus.ito_correction(self._system))
        return {x: tidy(field(x)) for x in coefficients(self._system).states}

    def _drift(self, stratonovich: bool) -> Mapping[sp.Symbol, Expr]:
        drift = coefficients(self._system).drift
        return {x: drift[x] - value for x, value in self._correction().items()} if stratonovich else drift

    def _document(self) -> Document:
        c, drift = coefficients(self._system), self._drift(self._stratonovich)
        document: Document = [Heading(f"Equations, in {'Stratonovich' if self._stratonovich else 'Itô'} form")]
        for x in c.states:
            terms = [(drift[x], "t"), *((tidy(g[x]), name) for name, g in c.columns.items() if x in g)]
            terms += [(jump.sizes[x], jump.name) for jump in c.jumps if x in jump.sizes]
            document.append(show(differential(x.name), " = ", differential_form(terms)))
        document += [
            say(sp.Symbol(jump.name), " is a Poisson process with intensity ", jump.intensity, ".") for jump in c.jumps
        ]
        document += [say("At each jump, ", size.ref, " is drawn from ", size.value, ".") for size in c.sizes]
        if self._system.correlations:
            document.append(
                say("These Wiener processes are independent: the file's correlations are in the coefficients.")
            )
        return document

    def correction(self) -> Document:
        found = {x: value for x, value in self._correction().items() if value != 0}
        opening = (
            "The Itô drift is the Stratonovich drift plus:" if found else "It is 0: both calculi give the same drift."
        )
        return [Heading("Itô correction"), say(opening), *(show(x, ": ", value) for x, value in found.items())]

    def _data(self) -> dict[str, object]:
        c = coefficients(self._system)
        return {
            "states": [x.name for x in c.states],
            "wiener": list(c.columns),
            "drift": c.drift,
            "diffusion": {x: [g.get(x, sp.S.Zero) for g in c.columns.values()] for x in c.states},
            "jumps": {jump.name: {"intensity": jump.intensity, "sizes": jump.sizes} for jump in c.jumps},
            "ito_correction": self._correction(),
            "stratonovich_drift": self._drift(stratonovich=True),
        }


@dataclass(frozen=True, repr=False)
class ItoFormula(Presentable):
    """d`function` = `drift` dt + `diffusion` dW + the sum of `jumps` dM.

    `diffusion` is a row with an entry for each Wiener process, and `jumps` maps each Poisson process to the change that
    it makes. `generator` is LV: the drift plus the mean rate of those changes.
    """

    function: Expr
    drift: Expr
    diffusion: sp.ImmutableMatrix
    jumps: Mapping[str, Expr]
    generator: Expr
    _wiener: tuple[str, ...]

    def _document(self) -> Document:
        terms = [
            (self.drift, "t"),
            *zip(self.diffusion, self._wiener, strict=True),
            *((v, k) for k, v in self.jumps.items()),
        ]
        return [
            Heading("Itô's formula"),
            show("V = ", self.function),
            show("dV = ", differential_form(terms)),
            show("LV = ", self.generator),
        ]

    def _data(self) -> dict[str, object]:
        diffusion = dict(zip(self._wiener, self.diffusion, strict=True))
        return {
            "function": self.function,
            "drift": self.drift,
            "diffusion": diffusion,
            "jumps": self.jumps,
            "generator": self.generator,
        }


def check_function(system: System, v: Expr) -> None:
    if not isinstance(v, sp.Expr):
        raise Error(f"`{to_text(v)}` is a condition; a function of the state is needed")
    if inputs := sorted(names_in(v) & system.names("input", "random")):
        raise Error(f"`{inputs[0]}` has no derivative in time, so it cannot be part of this function")


def ito_formula(system: System, v: Expr) -> ItoFormula:
    check_function(system, v)
    c = coefficients(system)
    drift = tidy(calculus.continuous_drift(c, v))
    diffusion = sp.ImmutableMatrix(1, len(c.columns), [tidy(along(g, v)) for g in c.columns.values()])
    jumps = {jump.name: tidy(jump.after(v) - v) for jump in c.jumps}
    mean = sp.Add(*(jump.intensity * calculus.averaged(jumps[jump.name], c.sizes) for jump in c.jumps))
    return ItoFormula(v, drift, diffusion, MappingProxyType(jumps), drift + mean, tuple(c.columns))


@dataclass(frozen=True, repr=False)
class MilsteinTerms(Presentable):
    """`terms[j, k]` is the column L^j g_k. `noncommuting` lists the pairs j < k that need a Lévy area."""

    terms: Mapping[tuple[int, int], sp.ImmutableMatrix]
    noncommuting: tuple[tuple[int, int], ...]
    _states: tuple[sp.Symbol, ...]
    _wiener: tuple[str, ...]

    @property
    def commutative(self) -> bool:
        return not self.noncommuting

    def _document(self) -> Document:
        document: Document = [Heading("Milstein terms")]
        if not self._wiener:
            return [*document, say("The model has no Wiener noise.")]
        step = Math(
            "X' = X + f*h + sum_j g_j*dW_j + sum_jk L^j g_k*((dW_j*dW_k - h*[j = k])/2 + A_jk)",
            r"X' = X + f h + \sum_j g_j \Delta W_j + \sum_{j,k} L^j g_k "
            r"\left(\frac{\Delta W_j \Delta W_k - h \delta_{jk}}{2} + A_{jk}\right)",
        )
        document += [
            show(step),
            say("The terms that are not 0:" if any(map(any, self.terms.values())) else "Every term is 0."),
        ]
        for (j, k), column in self.terms.items():
            a, b = self._wiener[j], self._wiener[k]
            for x, value in zip(self._states, column, strict=True):
                label = Math(
                    f"L^{a} g_{b} [{x}]",
                    rf"\left(L^{{{latex_name(a)}}} g_{{{latex_name(b)}}}\right)_{{{latex_name(x.name)}}}",
                )
                if value != 0:
                    document.append(show(label, " = ", value))
        if self.commutative:
            return [*document, say("The noise commutes, so no Lévy areas ", math("A"), " are needed.")]
        pairs = ", ".join(f"({self._wiener[j]}, {self._wiener[k]})" for j, k in self.noncommuting)
        return [*document, say(f"The noise does not commute. Lévy areas are drawn for {pairs}.")]

    def _data(self) -> dict[str, object]:
        terms = [{"j": j, "k": k, "column": list(column)} for (j, k), column in self.terms.items()]
        return {"commutative": self.commutative, "noncommuting": self.noncommuting, "terms": terms}


def milstein_terms(system: System) -> MilsteinTerms:
    c = coefficients(system)
    names, columns = list(c.columns), list(c.columns.values())
    if len(names) ** 2 * len(c.states) > 2_000_000:
        raise Error(f"{len(names):,} Wiener processes have too many Milstein terms to write out")
    terms = {
        (j, k): as_column(c, {x: tidy(along(g_j, value)) for x, value in g_k.items()})
        for j, g_j in enumerate(columns)
        for k, g_k in enumerate(columns)
    }
    pairs = tuple((names.index(a.name), names.index(b.name)) for a, b in calculus.clashing_pairs(system))
    return MilsteinTerms(MappingProxyType(terms), pairs, c.states, tuple(names))
