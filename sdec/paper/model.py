"""Reads one system of a document, with all that the text gives for it."""

import re
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

from sdec.paper import formulas as f
from sdec.paper import logarithms, lowered, processes, prose, slips, syntax, words
from sdec.paper.alphabet import Symbol
from sdec.paper.definitions import Definer, Definition
from sdec.paper.document import Document
from sdec.paper.equations import Change, read_equation
from sdec.paper.findings import Findings
from sdec.paper.givens import Given, find_givens, typed_names
from sdec.paper.lexemes import lexemes_of
from sdec.paper.notes import Note, Refusal
from sdec.paper.scope import JUST_AFTER, Scope
from sdec.paper.statements import Statement
from sdec.paper.systems import PROOF_WORDS, Form, System
from sdec.paper.tokens import Kind, text_of
from sdec.paper.words import Vocabulary

MOST_EQUATIONS = 300
_PULSE = re.compile(r"[^(]*\(.*\+\}?\)|Δ[A-Za-su-z].*")  # S(t^+), or ΔS
_PROOF = re.compile("|".join(PROOF_WORDS) + r"|\\begin\{(theorem|lemma|proposition|proof)")


@dataclass(frozen=True)
class Model:
    changes: Sequence[Change]
    parameters: Mapping[Symbol, Definition]
    lets: Mapping[Symbol, Definition]
    initial_values: Mapping[Symbol, Definition]
    signed: frozenset[Symbol]  # the variables that may be negative
    wieners: Sequence[Symbol]
    poissons: Mapping[Symbol, Symbol]  # with their intensities
    is_stratonovich: bool
    notes: Sequence[Note]


def read_system(document: Document, system: System, declared: Mapping[str, str]) -> Model:
    findings = Findings([note for equation in system for note in equation.statement.notes])
    scope, sums = _parsed(document, system, declared, findings.notes)
    changes = [read_equation(equation, terms, scope, findings) for equation, terms in zip(system, sums, strict=True)]
    noises = [one.process for change in changes for one in f.differentials_of(change.formula) if one != f.DT]
    kinds = {noise: processes.kind_of(noise, scope, findings) for noise in dict.fromkeys(noises)}
    wieners = [noise for noise, kind in kinds.items() if kind == prose.WIENER]
    poissons = processes.intensities([noise for noise, kind in kinds.items() if kind == prose.POISSON], scope, findings)
    is_stratonovich = processes.is_stratonovich(wieners, scope, findings)

    definer = Definer(scope, findings)
    for formula in [*(change.formula for change in changes), *poissons.values()]:
        definer.define_all_in(formula)
    initial_values = {variable: definer.initial_value(variable) for variable in scope.variables}
    definitions = definer.definitions
    lets = {symbol: found for symbol, found in definitions.items() if definer.varies(symbol)}
    parameters = {symbol: found for symbol, found in definitions.items() if symbol not in lets}
    changes = [replace(change, formula=_without_idle_delays(change.formula, parameters)) for change in changes]
    for symbol, let in lets.items():
        lets[symbol] = replace(let, formula=_without_idle_delays(let.formula or f.ZERO, parameters))

    notes = findings.notes
    notes += slips.misspelt(
        [symbol for symbol, found in parameters.items() if found.formula is None], changes, findings
    )
    notes += slips.unbalanced(changes)
    notes += _left_out(document, system, scope)
    notes += _taken_from_afar([*definitions.values(), *initial_values.values()], scope)
    if Symbol("π") in parameters:
        notes.append(Note(findings.places[Symbol("π")], "`π` is read as the parameter pi_, not as 3.14159..."))
    changes, initial_values, lets = logarithms.as_variables(changes, initial_values, lets)
    signed = _signed(changes, initial_values, wieners, notes)
    _check_exponentials(changes, lets, parameters, signed)
    return Model(changes, parameters, lets, initial_values, signed, wieners, poissons, is_stratonovich, notes)


def _parsed(
    document: Document, system: System, declared: Mapping[str, str], notes: list[Note]
) -> tuple[Scope, list[syntax.Sum]]:
    _check_outline(document, system)
    written = [equation.variable for equation in system]
    has_time_as_subscript = all(variable.without_time() != variable for variable in written)
    variables = tuple(variable.without_time() if has_time_as_subscript else variable for variable in written)
    beside = _beside(document, system)
    vocabulary = _vocabulary(document, system, frozenset([*variables, *written]), beside, notes)
    sums = _right_sides(system, vocabulary, notes)
    factors = [factor for terms in sums for product in syntax.products_in(terms, False) for factor in product]
    bare = frozenset(factor.atom for factor in factors if isinstance(factor.atom, Symbol) and not factor.exponent)
    raised = [factor.exponent for factor in factors if factor.exponent and factor.atom in vocabulary.variables]
    powers = frozenset(symbol for exponent in raised for symbol in syntax.symbols_in(exponent.items[0]))
    first = [factor.atom for factor in factors if factor.exponent and syntax.as_label(factor.exponent) == "1"]
    numbered = frozenset(atom for atom in first if isinstance(atom, Symbol) and atom not in vocabulary.variables)
    givens: dict[Symbol, list[Given]] = {}
    scope = Scope(
        document.source,
        vocabulary,
        variables,
        has_time_as_subscript,
        bare,
        powers,
        numbered,
        givens,
        beside,
        document.prose,
        declared,
    )
    for given in find_givens(document.others, vocabulary):
        givens.setdefault(scope.canonical(given.head.symbol), []).append(given)
    return scope, sums


def _check_outline(document: Document, system: System) -> None:
    if len(system) > MOST_EQUATIONS:
        raise Refusal(system[MOST_EQUATIONS].statement.offset, f"a system may have {MOST_EQUATIONS} equations at most")
    first: dict[Symbol, int] = {}
    for equation in system:
        offset = equation.statement.offset
        if equation.form is Form.UNREADABLE:
            raise Refusal(
                offset, "this left side is not a first, ordinary derivative of one variable by t, nor its differential"
            )
        if equation.variable in first:
            line = document.source.position(first[equation.variable])[0]
            raise Refusal(offset, f"`{equation.variable}` has an equation already, on line {line}")
        first[equation.variable] = offset
        comma, digits = (*equation.statement.rest, None, None)[:2]
        if comma and digits and comma.is_sign(",") and digits.kind is Kind.NUMBER and not digits.is_spaced:
            raise Refusal(comma.offset, "this comma may be a decimal point, or the end of the equation")
    indices = {equation.variable.subscript for equation in system} & set("ijkn")
    for statement in document.others:
        is_near = system[0].statement.offset <= statement.offset <= system[-1].statement.end + 200
        if is_near and text_of(statement.sides[0]) in indices:
            message = "these equations range over an index; write them out, or write the model with strata"
            raise Refusal(statement.offset, message)


def _beside(document: Document, system: System) -> range:
    start, end = system[0].statement.offset, system[-1].statement.end
    later = [other[0].statement.offset for other in document.systems if other[0].statement.offset > end]
    proof = _PROOF.search(document.source.text, end, end + JUST_AFTER)
    later += [proof.start()] if proof else []
    return range(start, min([end + JUST_AFTER, *later]))


def _vocabulary(
    document: Document, system: System, variables: frozenset[Symbol], beside: range, notes: list[Note]
) -> Vocabulary:
    style = replace(document.vocabulary, variables=variables)
    names = {equation.typed: equation.variable for equation in system if equation.typed}
    for token in typed_names(document.others, style):
        if token.offset in beside:
            names.setdefault(token.text, words.whole(token.text, True, style))
    vocabulary = replace(style, names=names)
    sums = _right_sides(system, vocabulary, [])
    for given in find_givens([other for other in document.others if other.offset in beside], vocabulary):
        with suppress(Refusal):
            sums.append(given.parse(vocabulary, []))
    return replace(style, names=lowered.names_in(sums, variables, notes) | names)


def _right_sides(system: System, vocabulary: Vocabulary, notes: list[Note]) -> list[syntax.Sum]:
    statements = [equation.statement for equation in system]
    return [syntax.parse(lexemes_of(one.sides[1], vocabulary, notes), one.offset, notes) for one in statements]


def _without_idle_delays(formula: f.Formula, constants: Container[Symbol]) -> f.Formula:
    """A constant was the same at every earlier time."""
    if not isinstance(formula, f.Operation):
        return formula
    if formula.operator == f.DELAY and formula.operands[0] in constants:
        return formula.operands[0]
    return replace(formula, operands=tuple(_without_idle_delays(operand, constants) for operand in formula.operands))


def _left_out(document: Document, system: System, scope: Scope) -> Iterator[Note]:
    """What stands among the equations or just after them, and may be wrongly in or out of the model."""
    understood = {id(given.statement) for givens in scope.givens.values() for given in givens}
    for statement in document.others:
        is_among = system[0].statement.offset < statement.offset < system[-1].statement.end
        if (
            statement.offset in scope.beside
            and statement.relation == "="
            and _PULSE.fullmatch(text_of(statement.sides[0]))
        ):
            yield Note(statement.offset, "this jump is left out; write it as an event, with `every`, `at` or `when`")
        elif is_among and statement.relation == "=" and id(statement) not in understood:
            yield Note(statement.offset, "this statement is not understood, and is left out")
        elif statement.offset in scope.beside and statement.relation == "→" and _replaces_symbol(statement):
            yield Note(
                statement.offset, "this replacement is not made; if it adds noise to a parameter, write `perturb`"
            )
    for equation in system:
        if equation.follows_prose:
            yield Note(
                equation.statement.offset, "this equation is read as part of the system, though prose comes between"
            )
        for token in equation.statement.rest:
            if token.kind in (Kind.PROSE, Kind.EDGE):
                break
            if token.kind in (Kind.WORD, Kind.COMMAND):
                yield Note(token.offset, "what starts here is in no equation, and is left out")
                break


def _taken_from_afar(definitions: Sequence[Definition], scope: Scope) -> Iterator[Note]:
    far = sorted(found.offset for found in definitions if found.offset is not None and not scope.is_near(found.offset))
    if far:
        lines = ", ".join(dict.fromkeys(str(scope.line(offset)) for offset in far))
        yield Note(
            far[0], f"values are taken from elsewhere in the text (line {lines}); check that they are this system's"
        )


def _check_exponentials(
    changes: Sequence[Change],
    lets: Mapping[Symbol, Definition],
    parameters: Mapping[Symbol, Definition],
    signed: Container[Symbol],
) -> None:
    """Pasted text brings down the power in e^x, where x is an Ornstein-Uhlenbeck process."""
    if Symbol("e") not in parameters or parameters[Symbol("e")].formula is not None:
        return
    placed = [(change.span.start, change.formula) for change in changes]
    for offset, formula in placed + [(let.offset or 0, let.formula or f.ZERO) for let in lets.values()]:
        for part in f.parts_of(formula):
            for first, second in pairwise(f.factors_of(part)):
                if first == Symbol("e") and second in signed:
                    raise Refusal(
                        offset,
                        f"`e{second}` may be exp({second}), or a product; write `exp({second})`, or give `e` a value",
                    )


def _replaces_symbol(statement: Statement) -> bool:
    old, new = map(text_of, statement.sides[:2])
    return bool(old) and new.startswith(old + "+")


def _signed(
    changes: Sequence[Change], initial_values: Mapping[Symbol, Definition], wieners: Sequence[Symbol], notes: list[Note]
) -> frozenset[Symbol]:
    """Those that start below 0, and those that only follow their own noise, as an Ornstein-Uhlenbeck process does."""
    signed = set()
    for change in changes:
        variable, start = change.variable, initial_values[change.variable].formula
        is_alone = not set(f.symbols_of(change.formula)) & set(initial_values) - {variable}
        additive = [term for term in f.terms_of(change.formula) if variable not in f.symbols_of(term)]
        if change.is_of_logarithm or (start is not None and f.operands_of(start, f.NEGATIVE)):
            signed.add(variable)
        elif is_alone and any(one.process in wieners for term in additive for one in f.differentials_of(term)):
            signed.add(variable)
            message = f"the noise can take `{variable}` below 0, so it is read as a `state`, not as a compartment"
            notes.append(Note(change.span.start, message))
    return frozenset(signed)
