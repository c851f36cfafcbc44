"""Reads an SBML model into plain SymPy, with every species as an amount. All that cannot be read is refused at once."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

import sympy as sp

from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.system import exact
from sdec.dsl.diagnostics import Fault
from sdec.sbml.mathml import Earlier, RateOf, Unsupported, as_condition, as_number, to_sympy
from sdec.support.extras import need
from sdec.support.names import unused

if TYPE_CHECKING:
    import libsbml
else:
    libsbml = need("libsbml")

R = TypeVar("R")


@dataclass(frozen=True)
class Item:
    """A species, a compartment or a parameter. A `rule` gives its value, and a `slope` its rate of change."""

    name: str
    description: str
    is_species: bool
    start: Expr | None
    rule: Expr | None = None
    slope: Expr | None = None


@dataclass(frozen=True)
class Reaction:
    """A number on either side may be a formula."""

    name: str
    description: str
    sources: Mapping[str, Expr]
    sinks: Mapping[str, Expr]
    rate: Expr

    @property
    def is_flow(self) -> bool:
        numbers = [*self.sources.values(), *self.sinks.values()]
        return bool(numbers) and all(number.is_Rational for number in numbers)


@dataclass(frozen=True)
class Trigger:
    """An event. It sets each name to its value times its scale, which is a compartment's size for a concentration.
    Unless it `is_armed`, it does not fire if its condition holds at the start. If it `keeps_values`, they are those of
    the time at which it was triggered."""

    name: str
    condition: Expr
    values: Mapping[str, Expr]
    scales: Mapping[str, Expr]
    delay: Expr | None
    priority: Expr | None
    is_armed: bool
    is_persistent: bool
    keeps_values: bool

    @property
    def formulas(self) -> list[Expr]:
        parts = (self.condition, *self.values.values(), *self.scales.values(), self.delay, self.priority)
        return [part for part in parts if part is not None]


class Network:
    """`problems` names all that was refused. `remarks` are for the reader of the converted file."""

    def __init__(self, model: libsbml.Model) -> None:
        self._model = model
        self.problems: list[str] = []
        self.remarks: list[str] = []
        self.items: dict[str, Item] = {}
        rules = list(filter(_has_math, model.getListOfRules()))
        self.problems += ["an algebraic rule" for rule in rules if rule.isAlgebraic()]
        self._rules = {rule.getVariable(): rule for rule in rules if not rule.isAlgebraic()}
        self._set = {a.getVariable() for event in model.getListOfEvents() for a in _assignments(event)}
        self._starts = {a.getSymbol(): a for a in filter(_has_math, model.getListOfInitialAssignments())}
        targets = {*self._rules, *self._set, *self._starts}
        self._stoichiometries = {r.getId(): r for r in _references(model) if r.getId() in targets}
        self._names = self._chosen_names()
        self._sizes = {c.getId(): self._size(c) for c in model.getListOfCompartments()}
        self._meanings = self._all_meanings()
        others = sorted(x for x in targets if x not in self._names or model.getReaction(x))
        self.problems += [f"an assignment to `{x}`, which is no species, compartment or parameter" for x in others]
        declared = (*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters())
        for element in (*declared, *self._stoichiometries.values()):
            with self._reading(element):
                self._declare(element)
        self.reactions = self._each(model.getListOfReactions(), self._reaction)
        self.events = self._each(model.getListOfEvents(), self._event)
        self.constraints = self._each(
            filter(_has_math, model.getListOfConstraints()), lambda c: [as_condition(self._math(c))]
        )

    @contextmanager
    def _reading(self, element: libsbml.SBase) -> Iterator[None]:
        try:
            yield
        except (Unsupported, Fault) as problem:
            name = f" `{element.getId()}`" if element.getId() else ""
            self.problems.append(f"{element.getElementName()}{name}: {getattr(problem, 'message', problem)}")

    def _each(self, elements: Iterable[libsbml.SBase], read: Callable[[libsbml.SBase], list[R]]) -> list[R]:
        found: list[R] = []
        for element in elements:
            with self._reading(element):
                found += read(element)
        return found

    def _chosen_names(self) -> dict[str, str]:
        """Each id as it is, unless the language reserves it or would read it as a differential."""
        m = self._model
        groups = (m.getListOfSpecies(), m.getListOfCompartments(), m.getListOfParameters(), m.getListOfReactions())
        ids = [element.getId() for group in groups for element in group] + list(self._stoichiometries)
        clashes = {"t", "dt"} | {f"d{x}" for x in ids if m.getSpecies(x) or x in self._rules}
        self._reserved = clashes | set(ids)
        names = {x: self.new_name(f"{x}_") if x in clashes else x for x in ids}
        self.remarks += [f"`{x}` is called `{name}` here." for x, name in names.items() if x != name]
        return names

    def new_name(self, wanted: str) -> str:
        name = unused(wanted, self._reserved)
        self._reserved |= {name, f"d{name}"}
        return name

    def _size(self, compartment: libsbml.Compartment) -> Expr:
        """A compartment that always has size 1, or that has no size, is left out of the formulas."""
        name = compartment.getId()
        is_fixed = name not in self._rules and name not in self._set and name not in self._starts
        if is_fixed and (not compartment.isSetSize() or compartment.getSize() == 1):
            self.remarks.append(f"The compartment `{name}` has size 1, so its amounts are also concentrations.")
            return sp.S.One
        return symbol(self._names[name])

    def _scale(self, name: str) -> Expr:
        """What turns the value of an id in SBML's formulas into the value that is kept."""
        species = self._model.getSpecies(name)
        is_amount = not species or species.getHasOnlySubstanceUnits()
        return sp.S.One if is_amount else self._sizes.get(species.getCompartment(), sp.S.One)

    def _all_meanings(self) -> dict[str, Expr]:
        given = {r.getId(): _finite(r.getStoichiometry()) for r in _references(self._model) if r.getId()}
        numbers = {name: number for name, number in given.items() if number is not None}
        rates = {r.getId(): symbol(f"#{r.getId()}") for r in self._model.getListOfReactions()}
        return numbers | {x: symbol(name) / self._scale(x) for x, name in self._names.items()} | self._sizes | rates

    def _math(self, holder: libsbml.SBase, local: Mapping[str, Expr] | None = None) -> Expr:
        expr = to_sympy(holder and holder.getMath(), self._meanings | dict(local or {}), self._model)
        rates = {x: self._rate(self._model.getReaction(x.name[1:])) for x in expr.free_symbols if x.name[0] == "#"}
        expr = expr.xreplace(rates).replace(RateOf, self._rate_of)
        if expr.has(sp.nan, sp.zoo, sp.I):
            raise Unsupported("a formula that is not a real number")
        return expr

    def _rate_of(self, expr: Expr) -> Expr:
        if expr.has(Earlier):
            raise Unsupported("the rate of change of a delayed value")
        ids = {name: x for x, name in self._names.items()}
        return sp.Add(*(expr.diff(x) * self._slope(ids[x.name]) for x in expr.free_symbols if x.name in ids))

    def _slope(self, name: str) -> Expr:
        """The rate of change of what is kept."""
        if rule := self._rules.get(name):
            if not rule.isRate():
                raise Unsupported(f"the rate of change of `{name}`, which has an assignment rule")
            size = self._scale(name)
            return size * as_number(self._math(rule)) + symbol(self._names[name]) / size * self._rate_of(size)
        changes = (
            (side.get(self._names[name], 0) * sign, reaction)
            for reaction in self._model.getListOfReactions()
            for sign, side in zip((-1, 1), self._sides(reaction), strict=True)
        )
        return sp.Add(*(number * self._rate(reaction) for number, reaction in changes if number))

    def _declare(self, element: libsbml.SBase) -> None:
        name, rule = element.getId(), self._rules.get(element.getId())
        if self._sizes.get(name) == 1:
            return
        is_species, size = bool(self._model.getSpecies(name)), self._scale(name)
        is_resized = any(x.name in (*self._rules, *self._set) for x in size.free_symbols)
        if is_species and element.getConstant() and is_resized:
            raise Unsupported("a constant concentration in a compartment whose size changes")
        value = size * as_number(self._math(rule)) if rule and not rule.isRate() else None
        start = self._start(element) if value is None else None
        slope = self._slope(name) if rule and rule.isRate() else None
        description = element.getName() if element.getName() != name else ""
        self.items[self._names[name]] = Item(self._names[name], description, is_species, start, value, slope)

    def _start(self, element: libsbml.SBase) -> Expr | None:
        if assignment := self._starts.get(element.getId()):
            return self._scale(element.getId()) * as_number(self._math(assignment))
        if element.getId() in self._sizes:
            return _finite(element.getSize())
        if element.getId() in self._stoichiometries:
            return _finite(element.getStoichiometry())
        if not self._model.getSpecies(element.getId()):
            return _finite(element.getValue() if element.isSetValue() else None)
        if element.isSetInitialConcentration() and (value := _finite(element.getInitialConcentration())) is not None:
            return value * self._sizes.get(element.getCompartment(), 1)
        return _finite(element.getInitialAmount() if element.isSetInitialAmount() else None)

    def _sides(self, reaction: libsbml.Reaction) -> tuple[dict[str, Expr], dict[str, Expr]]:
        """Reactants and products, less the boundary species, which a reaction does not change."""
        sides: tuple[Counter[str], Counter[str]] = Counter(), Counter()
        for side, references in enumerate((reaction.getListOfReactants(), reaction.getListOfProducts())):
            for reference in references:
                if (species := self._model.getSpecies(reference.getSpecies())) is None:
                    raise Unsupported(f"the undefined species `{reference.getSpecies()}`")
                if species.getBoundaryCondition():
                    continue
                if (number := self._stoichiometry(reference) * self._factor(species)) != 0:
                    is_negative = bool(number.is_negative)
                    sides[side ^ is_negative][self._names[species.getId()]] += -number if is_negative else number
        return dict(sides[0]), dict(sides[1])

    def _stoichiometry(self, reference: libsbml.SpeciesReference) -> Expr:
        if reference.getId() in self._stoichiometries:
            return self._meanings[reference.getId()]
        if _has_math(formula := reference.getStoichiometryMath()):
            return as_number(self._math(formula))
        if (number := _finite(reference.getStoichiometry())) is None:
            raise Unsupported(f"a stoichiometry of `{reference.getSpecies()}` that has no value")
        return number / reference.getDenominator()

    def _factor(self, species: libsbml.Species) -> Expr:
        """What a unit of a reaction's extent is in units of this species."""
        name = species.getConversionFactor() or self._model.getConversionFactor()
        if name and name not in self._meanings:
            raise Unsupported(f"the undefined conversion factor `{name}`")
        return self._meanings[name] if name else sp.S.One

    def _rate(self, reaction: libsbml.Reaction) -> Expr:
        if (law := reaction.getKineticLaw()) is None:
            raise Unsupported("no kinetic law")
        local = {}
        for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            key = f"{reaction.getId()} {parameter.getId()}"
            if key not in self._names:
                name = self._names[key] = self.new_name(f"{parameter.getId()}_{reaction.getId()}")
                self.items[name] = Item(
                    name, "", False, _finite(parameter.getValue() if parameter.isSetValue() else None)
                )
            local[parameter.getId()] = symbol(self._names[key])
        return as_number(self._math(law, local))

    def _reaction(self, reaction: libsbml.Reaction) -> list[Reaction]:
        """A reversible reaction whose law is a difference becomes two flows, so that each can fire as an event.
        The rate of one that is not just one flow is kept as a rule."""
        if reaction.getFast():
            raise Unsupported("a fast reaction")
        name, (sources, sinks), rate = self._names[reaction.getId()], self._sides(reaction), self._rate(reaction)
        description = reaction.getName() if reaction.getName() != name else ""
        whole = Reaction(name, description, sources, sinks, rate)
        both = _directions(rate) if whole.is_flow and reaction.getReversible() else None
        if whole.is_flow and not both:
            return [whole]
        self.items[name] = Item(name, "" if both else description, False, None, rule=rate)
        if both:
            return [
                replace(whole, rate=both[0]),
                Reaction(self.new_name(f"{name}_reverse"), "", sinks, sources, both[1]),
            ]
        return [replace(whole, rate=symbol(name))] if sources or sinks else []

    def _event(self, event: libsbml.Event) -> list[Trigger]:
        """One with no trigger never fires."""
        if not _has_math(event.getTrigger()):
            return []
        targets = {a.getVariable(): a for a in _assignments(event) if a.getVariable() in self._names}
        delay, priority = (
            as_number(self._math(part)) if _has_math(part) else None for part in (event.getDelay(), event.getPriority())
        )
        trigger = Trigger(
            name=re.sub(r"\s+", " ", event.getName() or event.getId()),
            condition=as_condition(self._math(event.getTrigger())),
            values={self._names[x]: as_number(self._math(a)) for x, a in targets.items()},
            scales={self._names[x]: self._scale(x) for x in targets},
            delay=None if delay == 0 else delay,
            priority=priority,
            is_armed=not event.getTrigger().getInitialValue(),
            is_persistent=event.getTrigger().getPersistent(),
            keeps_values=event.getUseValuesFromTriggerTime(),
        )
        return [trigger] if targets else []


def _has_math(holder: libsbml.SBase | None) -> bool:
    """From Level 3 Version 2 on a formula may be left out, and its rule or assignment then does nothing."""
    return holder is not None and holder.isSetMath()


def _assignments(event: libsbml.Event) -> list[libsbml.EventAssignment]:
    return list(filter(_has_math, event.getListOfEventAssignments()))


def _references(model: libsbml.Model) -> list[libsbml.SpeciesReference]:
    return [r for x in model.getListOfReactions() for r in (*x.getListOfReactants(), *x.getListOfProducts())]


def _finite(value: float | None) -> Expr | None:
    return exact(value) if value is not None and abs(value) < float("inf") else None


def _directions(rate: Expr) -> tuple[Expr, Expr] | None:
    """a*(b - c) as a*b and a*c."""
    for factor in (factor for factor in sp.Mul.make_args(rate) if factor.is_Add):
        losses = sp.Add(*(-term for term in factor.args if term.could_extract_minus_sign()))
        if losses != 0 and factor + losses != 0 and not (rate / factor).could_extract_minus_sign():
            return rate / factor * (factor + losses), rate / factor * losses
    return None
