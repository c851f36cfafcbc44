"""The equilibria of the noise-free model, and their local stability."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, overload

import numpy as np
import scipy.linalg
import sympy as sp

from sdec.compiler.algebra import expand, length, vanishes
from sdec.compiler.analysis.budget import TooMuchWork, Unknown, attempt
from sdec.compiler.analysis.numbers import rest_points
from sdec.compiler.analysis.structure.allowance import Allowance, factored_if_short
from sdec.compiler.analysis.structure.delays import slopes_at
from sdec.compiler.analysis.structure.disease_free import disease_free, imports, while_zero
from sdec.compiler.analysis.structure.elimination import conserved, eliminate_rates, substituted
from sdec.compiler.analysis.structure.infected import find
from sdec.compiler.analysis.structure.jacobian import Jacobian
from sdec.compiler.analysis.structure.kinks import switches_at
from sdec.compiler.analysis.structure.pieces import cut
from sdec.compiler.analysis.structure.spectral import matrix_blocks
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import listed, paragraphs, unknown_because
from sdec.compiler.calculus import mean_drift_terms
from sdec.compiler.derivative import Field
from sdec.compiler.document import Document, Heading, Presentable, say, show
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr, names_in, symbol

_LONGEST_SHOWN = 80
_FOR_STABILITY = 2500  # units of work: conditions that take more are too long to show


@dataclass(frozen=True)
class Equilibrium:
    """`kind` is "disease-free", "endemic", or "equilibrium" in a model with no infection. `state` holds the formulas
    that were found. `stable` is None where the linearisation does not decide. `stable_if`, where it was derived, holds
    the conditions on the parameters for that. `conditions` say where the formulas and `stable_if` hold, if that is only
    at the current values or at one time."""

    kind: str
    values: Mapping[str, float]
    state: Mapping[str, Expr]
    stable: bool | None
    eigenvalues: tuple[complex, ...]
    stable_if: tuple[Expr, ...] | None = None
    isolated: bool = True
    conditions: tuple[str, ...] = ()
    _chain: Mapping[sp.Symbol, Expr] = field(default_factory=dict, repr=False)

    def _asdict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _document(self, said: Sequence[str] = ()) -> Document:
        """Less the conditions that are `said` elsewhere."""
        undecided = "not decided by its linearisation" if self.eigenvalues else "of unknown stability"
        verdict = {True: "locally stable", False: "unstable", None: undecided}[self.stable]
        family = "" if self.isolated else ", one of a continuum"
        leading = (
            [" (the leading eigenvalue has real part ", float(self.eigenvalues[0].real), ")"]
            if self.eigenvalues
            else []
        )
        document: Document = [say(f"{self.kind.capitalize()}{family}: {verdict}", *leading, ".")]
        for name in dict.fromkeys([*(x.name for x in self._chain), *self.values]):
            formula = self._chain.get(symbol(name))
            shown = formula is not None and not formula.is_number and length(formula) <= _LONGEST_SHOWN
            document.append(show(symbol(name), " = ", *([formula, " = "] if shown else []), self.values[name]))
        if self.stable_if and not self.stable and not all(need.free_symbols for need in self.stable_if):
            document.append(say("It is stable at no values of the parameters."))
        elif self.stable_if:
            document.append(say("It is stable where ", *listed(self.stable_if), "."))
        elif self.stable_if is not None:
            document.append(say("It is stable wherever it is positive."))
        return document + paragraphs(condition for condition in self.conditions if condition not in said)


@dataclass(frozen=True, repr=False)
class Equilibria(Presentable, Sequence[Equilibrium]):
    """A sequence, with the disease-free equilibrium first."""

    _found: tuple[Equilibrium, ...] = ()
    notes: tuple[str, ...] = ()
    reason: str = ""

    @overload
    def __getitem__(self, at: int) -> Equilibrium: ...
    @overload
    def __getitem__(self, at: slice) -> Sequence[Equilibrium]: ...
    def __getitem__(self, at: int | slice) -> Equilibrium | Sequence[Equilibrium]:
        return self._found[at]

    def __len__(self) -> int:
        return len(self._found)

    def _document(self) -> Document:
        parts = [block for equilibrium in self for block in equilibrium._document(self.notes)]
        return [
            Heading("Equilibria without noise"),
            *([unknown_because(self.reason)] if self.reason else parts),
            *paragraphs(self.notes),
        ]

    def _data(self) -> dict[str, Any]:
        return {"equilibria": self._found, "notes": self.notes, "reason": self.reason}


def equilibria(subject: Subject) -> Equilibria:
    subject.need_flat()
    flow = _Flow(subject)
    found, notes = [*flow.disease_free(), *flow.others()], [*subject.drift_notes]
    if flow.tallies and len(found) > 1:
        notes.append(f"Left out, because they only accumulate: {', '.join(flow.tallies)}.")
    if subject.whole.delayed:
        notes.append("A delay does not move an equilibrium. Where it may change the stability, that is left open.")
    if all(equilibrium.kind == "disease-free" for equilibrium in found):
        none = "no other" if found else "none"
        notes.append(f"A search from many starts found {none}. That does not prove that there is none.")
    found = [attempt(partial(flow.with_formulas, e)) or e for e in found]
    found = [replace(e, stable_if=attempt(partial(flow.hurwitz, e)), conditions=flow.conditions(e)) for e in found]
    return Equilibria(tuple(found), tuple(notes))


def _hurwitz_terms(matrix: sp.Matrix, work: Allowance) -> Iterator[Expr]:
    """What is positive just where every eigenvalue has a negative real part."""
    work.spend(sum(map(length, matrix)) / 20)
    matrix = matrix.applyfunc(lambda entry: sp.S.Zero if vanishes(entry) else entry)
    parts = matrix_blocks(matrix)
    if any(len(part) > 3 for part in parts):
        raise TooMuchWork("the Jacobian has a block of more than three rows")
    for part in parts:
        block = matrix.extract(part, part)
        block = block.applyfunc(lambda entry: work.tidy(work.factor(entry) if _is_nested(entry) else entry))
        pairs = itertools.combinations(range(block.rows), 2)
        first = -block.trace()
        second = sp.Add(*(block[i, i] * block[j, j] - block[i, j] * block[j, i] for i, j in pairs))
        if block.rows == 3:
            orders = itertools.permutations(range(3))
            third = -sp.Add(*(sp.LeviCivita(*js) * sp.Mul(*(block[i, j] for i, j in enumerate(js))) for js in orders))
            yield from (first, third, first * second - third)
        else:
            yield from (first, second)[: block.rows]


def _is_nested(expr: Expr) -> bool:
    """Whether it has a fraction within a divisor, which swells in a product unless it is cancelled first."""
    divisors = (power.base for power in expr.atoms(sp.Pow) if power.exp.is_negative)
    return any(power.exp.is_negative for divisor in divisors for power in divisor.atoms(sp.Pow))


class _Flow:
    """The mean drift, less the variables that nothing reads and that only grow."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._pieces = subject, cut(subject.held, subject.values)
        used = frozenset().union(*(piece.reads for piece in self._pieces))
        self.tallies = [x.name for x in subject.states if x.name not in used]
        self._variables = [x for x in subject.states if x.name in used]
        self._xs, self._jacobian = (
            [x.ref for x in self._variables],
            Jacobian(mean_drift_terms(subject.held), self._variables),
        )
        self._weights = conserved([[row.xreplace(subject.zeros)] for row in self._jacobian.rows]) if self._xs else []
        if subject.whole.delayed:
            self._need_same_totals()
        self._totals = [
            sp.Add(*(w * (x - subject.initial[x]) for w, x in zip(ws, self._xs, strict=True))) for ws in self._weights
        ]

    def _need_same_totals(self) -> None:
        drift = Field(mean_drift_terms(self._subject.with_delays))
        for weights in self._weights:
            change = sp.Add(*(w * drift(x) for w, x in zip(weights, self._xs, strict=True)))
            if names_in(expand(change)) & self._subject.with_delays.names("delayed"):
                raise Unknown("those who wait out a delay are part of a total, so the equilibria depend on the past")

    @cached_property
    def _strains(self) -> list[frozenset[str]]:
        try:
            infected = find(self._subject).infected
        except Unknown:
            return []
        matrix = (
            Jacobian(mean_drift_terms(self._subject.held), infected)
            .matrix()
            .xreplace({x.ref: sp.S.Zero for x in infected})
        )
        return [frozenset(infected[k].name for k in part) for part in matrix_blocks(matrix)]

    def disease_free(self) -> Iterator[Equilibrium]:
        if self._strains and not (state := disease_free(self._subject)).unsettled and not imports(state):
            values = {x.name: float(state.rest[x.name]) for x in self._subject.states}
            formulas = state.rest_formulas.of
            chain = {x.ref: formulas[x.ref] for x in self._subject.states if x.ref in formulas}
            yield replace(self._judged("disease-free", values), _chain=chain)

    def others(self) -> Iterator[Equilibrium]:
        """With each set of strains present, of a few; or with all, and with each alone."""
        strains, seen = self._strains, set()
        counts = range(len(strains)) if len(strains) <= 3 else (0, len(strains) - 1)
        for absent in (
            frozenset[str]().union(*group) for k in counts or [0] for group in itertools.combinations(strains, k)
        ):
            zero = self._starved(absent)
            unknowns = [x for x in self._xs if x.name not in zero]
            if zero in seen or not unknowns or (strains and all(strain <= zero for strain in strains)):
                continue
            seen.add(zero)
            for point, isolated in rest_points.roots(
                rest_points.Problem(self._subject, unknowns, self._equations(zero))
            ):
                values = {x.name: point.get(x.name, 0.0) for x in self._xs}
                if all(evaluate(a.condition, self._subject.values | values) for a in self._subject.held.assumptions):
                    yield replace(self._judged("endemic" if strains else "equilibrium", values), isolated=isolated)

    def _starved(self, zero: frozenset[str]) -> frozenset[str]:
        """`zero`, and the compartments that then lose and never gain."""
        live = [
            p for p in self._pieces if not p.vanishes_with(zero) and p.term.value.xreplace(self._subject.zeros) != 0
        ]
        starved = {p.target for p in live if not p.gain} - {p.target for p in live if p.gain} - zero
        starved &= self._subject.system.names("compartment")
        return self._starved(zero | starved) if starved else zero

    def _equations(self, zero: frozenset[str]) -> list[Expr]:
        face = {symbol(name): sp.S.Zero for name in zero}
        return [e for e in (row.xreplace(face) for row in (*self._jacobian.rows, *self._totals)) if e != 0]

    def _judged(self, kind: str, values: Mapping[str, float]) -> Equilibrium:
        """Stability among the states with the same conserved totals."""
        slopes = self._jacobian.at({**self._subject.values, **values})
        is_kinked = switches_at(self._jacobian.rows, values, {**self._subject.values, **values})
        if is_kinked or not np.isfinite(slopes).all() or not slopes.size:
            return Equilibrium(kind, values, {}, None, ())
        basis = scipy.linalg.null_space(np.array(self._weights, dtype=float)) if self._weights else np.eye(len(slopes))
        roots = sorted(map(complex, np.linalg.eigvals(basis.T @ slopes @ basis)), key=lambda root: -root.real)
        top, noise = roots[0].real if roots else 0.0, 1e-12 * np.abs(np.linalg.eigvals(slopes)).max()
        stable = None if abs(top) <= noise else top < 0
        rest = {**self._subject.values, **values}
        if self._subject.whole.delayed and (loops := list(slopes_at(self._subject, rest).delayed_loops())):
            keeps_sign = all(loop.is_cooperative for loop in loops)  # though the roots move
            return Equilibrium(kind, values, {}, stable if keeps_sign else None, ())
        return Equilibrium(kind, values, {}, stable, tuple(roots))

    def with_formulas(self, equilibrium: Equilibrium) -> Equilibrium:
        chain, subject = equilibrium._chain, self._subject
        if equilibrium.kind != "disease-free" and equilibrium.isolated:
            zero = frozenset(name for name, value in equilibrium.values.items() if value == 0)
            unknowns = [x for x in self._xs if x.name not in zero]
            chain = {symbol(name): sp.S.Zero for name in sorted(zero)}
            switched_off = dict.fromkeys(self._needed_zeros(replace(equilibrium, _chain=chain)), sp.S.Zero)
            equations = [equation.xreplace(switched_off) for equation in self._equations(zero)]
            chain |= eliminate_rates(equations, unknowns, lambda e: subject.number(e, equilibrium.values))
            chain = {x: factored_if_short(value) for x, value in chain.items()}
        return replace(equilibrium, state={x.name: value for x, value in substituted(chain).items()}, _chain=chain)

    def _needed_zeros(self, equilibrium: Equilibrium) -> frozenset[sp.Symbol]:
        """The parameters that are 0, and that would otherwise change a conserved total or fill an empty variable."""
        rows = dict(zip(self._xs, self._jacobian.rows, strict=True))
        empty = {x: value for x, value in equilibrium._chain.items() if value == 0}
        leaks = [sp.Add(*(w * row for w, row in zip(ws, rows.values(), strict=True))) for ws in self._weights]
        inflows = [rows[x].xreplace(empty) for x in empty if x in rows]
        needed = frozenset(self._subject.zeros) & sp.Tuple(*map(expand, (*leaks, *inflows))).free_symbols
        if equilibrium.kind == "disease-free":
            needed |= disease_free(self._subject).rest_formulas.needed_zeros(equilibrium._chain)
        return needed

    def conditions(self, equilibrium: Equilibrium) -> tuple[str, ...]:
        subject = self._subject
        if not equilibrium._chain:
            return subject.time_notes
        zeros = self._needed_zeros(equilibrium)
        if equilibrium.kind == "disease-free":
            return *subject.time_notes, *disease_free(subject).rest_formulas.conditions(equilibrium._chain, zeros)
        return *subject.time_notes, *while_zero(zeros)

    def _doubtful(self, product: Expr) -> Expr:
        """The factors whose sign is not known."""
        return sp.Mul(*(f for f in sp.Mul.make_args(product) if not self._subject.is_nonnegative(f)))

    def hurwitz(self, equilibrium: Equilibrium) -> tuple[Expr, ...] | None:
        """Routh and Hurwitz's conditions, where the Jacobian falls into blocks of three rows at most."""
        if (
            equilibrium.stable is None
            or self._subject.whole.delayed
            or not all(x.name in equilibrium.state for x in self._xs)
            or len(self._weights) > 1
        ):
            return None
        zeros = list(sp.ordered(self._needed_zeros(equilibrium)))
        switched_off = dict.fromkeys(zeros, sp.S.Zero)
        matrix = self._jacobian.matrix()
        if self._weights:
            k = next(k for k, w in enumerate(self._weights[0]) if w)
            matrix = (matrix - matrix[:, k] * sp.Matrix([self._weights[0]]) / self._weights[0][k]).minor_submatrix(k, k)
        matrix = matrix.xreplace({x: equilibrium.state[x.name] for x in self._xs}).xreplace(switched_off)
        if matrix.has(sp.nan, sp.zoo):
            return None
        work = Allowance(_FOR_STABILITY)
        needs = [work.tidy(self._doubtful(work.factor(need))) for need in _hurwitz_terms(matrix, work)]
        if any(need.has(sp.Piecewise) for need in needs):
            return None
        open_needs = [need for need in dict.fromkeys(needs) if not self._subject.is_nonnegative(need)]
        if sum(map(length, open_needs)) > _LONGEST_SHOWN:
            return None
        return (*(sp.Eq(zero, 0) for zero in zeros), *(sp.Gt(need, 0, evaluate=False) for need in open_needs))
