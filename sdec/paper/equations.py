"""Reads the right side of an equation, and puts it in a form that a model file takes."""

from dataclasses import dataclass

from sdec.paper import formulas as f
from sdec.paper.alphabet import Symbol
from sdec.paper.differentials import Need, has_dt
from sdec.paper.findings import Findings
from sdec.paper.formulas import Differential, Formula, Operation, to_text
from sdec.paper.notes import Note, Refusal
from sdec.paper.reading import Reader, Setting
from sdec.paper.scope import Scope
from sdec.paper.syntax import Sum
from sdec.paper.systems import Equation, Form


@dataclass(frozen=True)
class Change:
    """`dX = formula`, or `dX/dt = formula` if the formula has no differential."""

    variable: Symbol
    formula: Formula
    span: range
    is_of_logarithm: bool = False  # the left side is `d ln X`

    @property
    def is_derivative(self) -> bool:
        return not f.differentials_of(self.formula)


def read_equation(equation: Equation, terms: Sum, scope: Scope, findings: Findings) -> Change:
    statement, variable = equation.statement, scope.canonical(equation.variable)
    offset, notes = statement.offset, findings.notes
    is_derivative = equation.form in (Form.DERIVATIVE, Form.PRIME)
    if equation.form is Form.BARE:
        notes.append(
            Note(offset, f"the left side is `{variable}`, but the right side has dt; it is read as d{variable}")
        )
    if is_derivative and has_dt(terms):
        notes.append(
            Note(offset, f"the left side is a derivative, but the right side has dt; it is read as d{variable}")
        )
        is_derivative = False
    if len(statement.sides) > 2:
        notes.append(Note(offset, "this equation has a second `=`; what follows that is left out"))
    formula = Reader(scope, findings).sum(terms, Setting(Need.PERHAPS if is_derivative else Need.ALWAYS))
    noises = [one for one in f.differentials_of(formula) if one != f.DT]
    findings.white |= {noise.process for noise in noises if noise.is_white_noise}
    if is_derivative or (noises and not has_dt(terms) and all(noise.is_white_noise for noise in noises)):
        if stray := next((noise for noise in noises if not noise.is_white_noise), None):
            name = to_text(stray)
            notes.append(
                Note(offset, f"the left side is a derivative, but the right side has {name}; it is read as {name}/dt")
            )
        formula = _with_noise_apart(formula, noises, offset)
    else:
        formula = _with_dt_supplied(formula, variable, offset, notes)
        if white := [noise for noise in noises if noise.is_white_noise]:
            formula = _with_noise_apart(formula, white, offset)
    if equation.form is Form.RELATIVE:
        formula = f.multiply([variable, formula])
    return Change(variable, formula, range(offset, statement.end + 1), equation.form is Form.LOGARITHMIC)


def _with_dt_supplied(formula: Formula, variable: Symbol, offset: int, notes: list[Note]) -> Formula:
    """`a - b dt + c dB` has lost the brackets around its drift, and `a - b + c dB` its dt too."""
    terms = f.terms_of(formula)
    bare = [term for term in terms if not f.differentials_of(term)]
    if not bare or formula == f.ZERO:
        return formula
    if list(terms[: len(bare)]) != bare:
        late = next(term for term in reversed(terms) if term in bare)
        raise Refusal(offset, f"the term `{to_text(late)}` has no differential: it may lack dt, or that of a noise")
    if len(bare) == len(terms):
        notes.append(Note(offset, f"the right side has no dt, so the left side is read as d{variable}/dt"))
        return formula
    notes.append(Note(offset, f"`{to_text(f.add(bare))}` has no differential, and is read as multiplied by dt"))
    return f.add([f.multiply([f.add(bare), f.DT]), *terms[len(bare) :]])


def _with_noise_apart(formula: Formula, noises: list[Differential], offset: int) -> Formula:
    """`(b + s ξ) X` as `b X dt + s X dB`."""
    if not noises:
        return formula
    has_own_dt = f.DT in f.differentials_of(formula)
    drift = _part(formula, None, noises, offset)
    terms = [] if drift == f.ZERO else [drift if has_own_dt else f.multiply([drift, f.DT])]
    for noise in noises:
        coefficient, differential = _part(formula, noise, noises, offset), Differential(noise.process)
        if has_own_dt and f.DT not in f.differentials_of(coefficient):
            raise Refusal(offset, "white noise stands beside differentials here, and is not multiplied by dt")
        coefficient = f.replaced(coefficient, lambda part: f.ONE if part == f.DT else part)
        terms.append(f.multiply([coefficient, differential]))
    return f.add(terms)


def _part(formula: Formula, noise: Differential | None, noises: list[Differential], offset: int) -> Formula:
    """What multiplies one noise, or none."""

    def is_noisy(part: Formula) -> bool:
        return any(one in noises for one in f.differentials_of(part))

    if not is_noisy(formula):
        return f.ZERO if noise else formula
    if not isinstance(formula, Operation):
        return f.ONE if formula == noise else f.ZERO
    if formula.operator == f.SUM:
        return f.add(_part(term, noise, noises, offset) for term in formula.operands)
    if formula.operator not in (f.NEGATIVE, f.PRODUCT) or sum(map(is_noisy, formula.operands)) > 1:
        raise Refusal(offset, "this equation is not linear in its white noise, so it has no meaning")
    factors = [_part(one, noise, noises, offset) if is_noisy(one) else one for one in formula.operands]
    if f.ZERO in factors:
        return f.ZERO
    return f.negative(factors[0]) if formula.operator == f.NEGATIVE else f.multiply(factors)
