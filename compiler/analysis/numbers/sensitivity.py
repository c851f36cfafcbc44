"""How R0 answers to each parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy as sp

from sdec.compiler import values
from sdec.compiler.algebra import factored, length
from sdec.compiler.analysis.budget import Unknown, attempt
from sdec.compiler.analysis.numbers import critical
from sdec.compiler.analysis.numbers.next_generation import value_at
from sdec.compiler.analysis.numbers.reproduction import caveats, formula_conditions, read_variables, reproduction
from sdec.compiler.analysis.structure.allowance import FOR_ONE_FORMULA, Allowance
from sdec.compiler.analysis.structure.disease_free import disease_free, settle
from sdec.compiler.analysis.structure.infected import find
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import Measure, paragraphs, sentence, unknown_because
from sdec.compiler.calculus import mean_drift_terms
from sdec.compiler.derivative import partial
from sdec.compiler.document import Document, Heading, Presentable, Table, math, say
from sdec.compiler.indexed import Expr, names_in, symbol
from sdec.compiler.system import Quantity, exact

_NUDGE = 1e-5


@dataclass(frozen=True, repr=False)
class Sensitivity(Presentable):
    """`elasticities` holds d ln R0 / d ln p. Where there are formulas, `critical` holds the value of each parameter at
    which R0 is 1, and `critical_with_noise` that at which the growth rate is 0."""

    elasticities: Mapping[str, float] = field(default_factory=dict)
    formulas: Mapping[str, Expr] = field(default_factory=dict)
    critical: Mapping[str, Measure] = field(default_factory=dict)
    critical_with_noise: Mapping[str, Measure] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    reason: str = ""

    def _document(self) -> Document:
        if self.reason:
            return [Heading("Sensitivity"), unknown_because(self.reason)]
        columns = {"R0 = 1 at": self.critical, "growth rate 0 at": self.critical_with_noise}
        columns = {title: column for title, column in columns.items() if column}
        names = [name for name, value in self.elasticities.items() if value or name in self.critical_with_noise]
        rows = [
            [
                math(symbol(name)),
                f"{self.elasticities[name]:+.4g}" if self.elasticities[name] else "0",
                *(math(c[name].value) if name in c else "" for c in columns.values()),
            ]
            for name in sorted(names, key=lambda name: -round(abs(self.elasticities[name]), 8))[:40]
        ]
        table = Table(["parameter", "elasticity of R0", *columns], rows) if rows else say("R0 depends on no parameter.")
        return [Heading("Sensitivity"), table, *paragraphs(self.notes)]

    def _data(self) -> dict[str, Any]:
        return dict(vars(self))


def sensitivity(subject: Subject) -> Sensitivity:
    r0, parameters = reproduction(subject), subject.system.of_kind("param")
    if not r0.value:
        raise Unknown("R0 is 0, and so has no elasticities")
    wholes = _taken_for_population(subject) if r0.expr is not None else []
    free = [q for q in parameters if r0.expr is not None and not values.reads(q) and q.ref not in wholes]
    formulas = {q.name: _elasticity(r0.expr, q) for q in free}
    found = {name: subject.number(formula) + 0.0 for name, formula in formulas.items()}
    found |= {q.name: _by_differences(subject, q) for q in parameters if q not in free}
    others = [q for q in parameters if q.ref not in wholes]
    at_one = _critical(subject, critical.above_one(subject), others)
    at_one = {name: root for name, root in at_one.items() if _makes_r0_one(subject, name, root.value)}
    with_noise = _critical(subject, _stochastic_rate(subject), others)
    notes = [*subject.time_notes, *caveats(disease_free(subject))]
    if r0.expr is not None:
        notes += formula_conditions(subject)
    notes += (condition for root in with_noise.values() for condition in root.conditions)
    for whole in wholes:
        notes.append(sentence("The elasticity to ", whole, " is with the initial values as they are written."))
    if any(q.shape for q in parameters):
        notes.append("For an array, all its entries change together.")
    elasticities = {q.name: found[q.name] for q in parameters}
    return Sensitivity(elasticities, formulas, at_one, with_noise, tuple(dict.fromkeys(notes)))


def _taken_for_population(subject: Subject) -> list[Expr]:
    """The formula of R0 does not tell what these parameters do, since the population does not change with them."""
    wholes = disease_free(subject).rest_formulas.wholes
    return list(dict.fromkeys(wholes[x] for x in read_variables(subject) if x in wholes))


def _elasticity(r0: Expr, parameter: Quantity) -> Expr:
    if isinstance(r0, sp.Max) and len(r0.args) > 2:
        return _of_leading_strain(r0, parameter)
    formula = parameter.ref * partial(r0, parameter.ref) / r0
    shorter = attempt(lambda: factored(formula)) if length(formula) < 60 else None
    return formula if shorter is None else shorter


def _of_leading_strain(r0: sp.Max, parameter: Quantity) -> Expr:
    """Built as it stands, since SymPy would try to put every pair of strains in order."""
    strains = (strain for strain in r0.args if strain.has(parameter.ref))
    cases = [(_elasticity(strain, parameter), sp.Ge(strain, r0, evaluate=False)) for strain in strains]
    return sp.Piecewise(*cases, (0, True), evaluate=False) if cases else sp.S.Zero


def _by_differences(subject: Subject, parameter: Quantity) -> float:
    system = subject.system
    reached = values.followers(system, [parameter.name]) | {parameter.name}
    read = frozenset().union(*(names_in(e) for e, _ in subject.whole.dynamics()), *map(values.reads, subject.states))
    if not subject.is_flat and reached.isdisjoint(read):
        return 0.0
    if subject.is_flat and values.reads(parameter):
        return np.nan if subject.whole.named.get(parameter.name) is None else _freed(subject, parameter)
    now = np.asarray(subject.values[parameter.name])
    if not now.any():
        return 0.0
    above, below = (_r0_with(subject, parameter, now * (1 + sign * _NUDGE)) for sign in (1, -1))
    return round(float(np.log(above / below) / (2 * _NUDGE)), 8) + 0.0 if below else np.nan


def _r0_with(subject: Subject, parameter: Quantity, size: Any) -> float:
    """The parameter is set as `with_values` would set it, so that those which are defined from it follow."""
    system = subject.system
    held = [
        replace(q, value=_constant(size if q is parameter else subject.values[q.name]))
        if q is parameter or q in system.switched
        else q
        for q in system.quantities
    ]
    moved = values.compute(replace(system, quantities=tuple(held)))
    return value_at(settle(subject, find(subject), values.at_time(system, moved, subject.values["t"])))


def _makes_r0_one(subject: Subject, name: str, value: float) -> bool:
    """A root of the formula may lie where the model has another disease-free state, or none."""
    return bool(np.isclose(_r0_with(subject, subject.system.named[name], value), 1, rtol=1e-5))


def _constant(value: Any) -> Any:
    return np.asarray(value) if np.ndim(value) else exact(value)


def _freed(subject: Subject, parameter: Quantity) -> float:
    """A derived parameter is cut loose from its definition first."""
    whole = subject.whole
    if parameter.name in whole.followers:
        return np.nan
    loose = [
        replace(q, value=exact(subject.given[q.name])) if q.name == parameter.name else q for q in whole.quantities
    ]
    other = Subject(replace(whole, quantities=tuple(loose)), subject.given, subject.time)
    is_read = any(parameter.name in names_in(piece.value) for piece in mean_drift_terms(other.system))
    is_read |= any(value.has(parameter.ref) for value in other.initial.values())
    return _by_differences(other, other.system.named[parameter.name]) if is_read else 0.0


def _stochastic_rate(subject: Subject) -> Measure | None:
    if not subject.system.of_kind("wiener", "poisson"):
        return None
    try:
        return attempt(lambda: critical.growth_rate(subject, None))
    except Unknown:
        return None


def _critical(subject: Subject, gap: Measure | None, parameters: Sequence[Quantity]) -> dict[str, Measure]:
    if gap is None or gap.expr is None:
        return {}
    names = [q.name for q in parameters if q.name in names_in(gap.expr)]
    work = Allowance(2 * FOR_ONE_FORMULA)
    return {name: found for name in names if (found := critical.from_formula(subject, name, gap, work))}
