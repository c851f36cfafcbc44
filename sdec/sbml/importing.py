"""Writes an SBML file as `.sde` text."""

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from sdec.compiler import values
from sdec.compiler.analysis.budget import within
from sdec.compiler.calculus import drift_terms
from sdec.compiler.derivative import Field
from sdec.compiler.evaluate import Values, number
from sdec.compiler.indexed import Expr, names_in
from sdec.compiler.lint import leaks
from sdec.compiler.lowering.driver import lower
from sdec.compiler.lowering.tables.call import no_tables
from sdec.compiler.system import System
from sdec.dsl.diagnostics import Error, printable
from sdec.dsl.source import Source
from sdec.sbml import ANNOTATED, NAMESPACE
from sdec.sbml.documents import read_document
from sdec.sbml.events import event_lines
from sdec.sbml.meanings import Meanings
from sdec.sbml.network import Item, Network, Reaction
from sdec.support.extras import need

if TYPE_CHECKING:
    import libsbml
else:
    libsbml = need("libsbml")

_SECONDS = 120


def to_sde(source: Source, path: Path) -> Source:
    """A species that a reaction can take below 0 becomes a `state`, since SBML does not stop it there."""
    document = read_document(source, path)

    def refuse(reason: str) -> Source:
        raise Error(f"cannot import {source.name}: {reason}")

    def work() -> Source:
        writer = _Writer(document.getModel())
        if problems := list(dict.fromkeys(writer.network.problems)):
            refuse("sdec has no counterpart for" + "".join(f"\n  {printable(problem)}" for problem in problems))
        name = f"{source.name} (as .sde)"
        signed = lower(Source(name, writer.text(writer.network.items)), no_tables)[0]
        starts = values.compute(signed)
        negative = {x.name for x in signed.variables if starts[x.name] < 0}
        system = lower(Source(name, writer.text(negative)), no_tables)[0]
        negative |= {x.name for x, *_ in leaks(system, starts)}
        by_rate_rule = {x.name for x in writer.network.items.values() if x.slope is not None}
        while negative and (led := _led_below_zero(system, starts, negative) & by_rate_rule - negative):
            negative |= led
        return Source(name, writer.text(negative))

    return within(_SECONDS, work, refuse)


def _led_below_zero(system: System, starts: Values, negative: Collection[str]) -> set[str]:
    """The compartments that lose what they do not have, once the others that can be negative are."""
    drift = Field(drift_terms(system))
    flipped = {**starts, **{name: -abs(starts[name]) or -1.0 for name in negative}}
    return {x.name for x in system.of_kind("compartment") if number(drift(x.ref), {**flipped, x.name: 0.0}) < 0}


def _quoted(text: str) -> str:
    return ' "' + re.sub(r'["\\]', r"\\\g<0>", printable(text)) + '"' if text else ""


def _side(numbers: Mapping[str, Expr]) -> str:
    return " + ".join(name if n == 1 else f"{float(n):.15g} {name}" for name, n in numbers.items())


class _Writer:
    """Every formula is written once, so that all that must be refused is known before any text is asked for."""

    def __init__(self, model: libsbml.Model) -> None:
        self._model, self.network = model, Network(model)
        self._meanings = meanings = Meanings(self.network)
        network, items = self.network, self.network.items.values()
        self._check_values()
        if network.problems:
            return
        self._starts = {x.name: meanings.text(meanings.at_start(x.start)) for x in items if x.start is not None}
        self._rules = {x.name: meanings.text(x.rule) for x in items if x.rule is not None}
        self._dynamics = [
            [line for reaction in network.reactions for line in self._reaction(reaction)],
            [f"d{x.name}/dt = {meanings.text(x.slope)}" for x in items if x.slope is not None],
            event_lines(network, meanings),
            [f"assume {meanings.text(constraint)}" for constraint in network.constraints if constraint.free_symbols],
        ]
        self._clock = network.new_name("clock")

    def _check_values(self) -> None:
        network, items = self.network, self.network.items.values()
        formulas = [e for x in items for e in (x.start, x.rule, x.slope) if e is not None] + network.constraints
        formulas += [e for r in network.reactions for e in (r.rate, *r.sources.values(), *r.sinks.values())]
        formulas += [e for event in network.events for e in event.formulas]
        needed = {x.name for formula in formulas for x in formula.free_symbols} | self._meanings.changing
        for x in (x for x in items if x.start is None and x.rule is None):
            if x.name in needed:
                network.problems.append(f"`{x.name}` has no finite value")
            else:
                network.remarks.append(f"`{x.name}` has no finite value, and is not used.")

    def _reaction(self, reaction: Reaction) -> Iterator[str]:
        if reaction.is_flow:
            arrow = f"{_side(reaction.sources)} -> {_side(reaction.sinks)}".strip()
            yield f"{reaction.name}: {arrow} @ {self._meanings.text(reaction.rate)}{_quoted(reaction.description)}"
            return
        yield f"# The numbers in `{reaction.name}` are formulas, so it acts gradually under every method."
        for sign, side in (("-", reaction.sources), ("+", reaction.sinks)):
            for name, count in side.items():
                yield f"d{name}/dt {sign}= {self._meanings.text(count * reaction.rate)}"

    def _is_constant_rule(self, x: Item) -> bool:
        if x.rule is None or x.is_species or self._meanings.moving_names(x.rule):
            return False
        others = (self.network.items[name] for name in names_in(x.rule))
        is_of_parameters = all(other.rule is None or self._is_constant_rule(other) for other in others)
        return is_of_parameters and bool(self._meanings.value(x.rule).is_real)

    def _declaration(self, x: Item, keyword: str, ranges: Mapping[str, str]) -> Iterator[str]:
        frozen, description = self._meanings.frozen.get(x.name), _quoted(x.description)
        if x.rule is not None:
            yield f"{keyword} {x.name} = {self._rules[x.name]}{' in (-inf, inf)' * (keyword == 'param')}{description}"
        elif x.start is not None:
            if frozen:
                yield f"param {frozen} = {self._starts[x.name]}"
            limits = f" in {ranges[x.name]}" if x.name in ranges and keyword == "param" else ""
            yield f"{keyword} {x.name} = {frozen or self._starts[x.name]}{limits}{description}"

    def _keyword(self, x: Item, signed: Collection[str]) -> str:
        if x.rule is not None:
            return "param" if self._is_constant_rule(x) else "let"
        if x.is_species:
            return "state" if x.name in signed else "compartment"
        return "param" if x.slope is None else "state"

    def text(self, signed: Collection[str]) -> str:
        network, (statements, ranges) = self.network, _annotation(self._model)
        parameters, variables, lets = list[str](), list[str](), list[str]()
        for x in network.items.values():
            keyword = self._keyword(x, signed)
            {"param": parameters, "let": lets}.get(keyword, variables).extend(self._declaration(x, keyword, ranges))
        lets += [f"let {let} = {name}" for name, let in self._meanings.lets.items()]
        if by_rule := [x.name for x in network.items.values() if x.is_species and x.rule is not None]:
            lets.append(f"record {', '.join(by_rule)}")
        clock = [f'state {self._clock} = 0 "the time, since the model has no variable"', f"d{self._clock}/dt = 1"]
        has_time = any(statement.startswith("time ") for statement in statements)
        sections = [
            [
                "# Converted from SBML. Species are amounts. Units, notes and annotations stay in the original.",
                *(f"# {remark}" for remark in network.remarks),
                f"model {self._model.getId() or 'imported'}{_quoted(self._model.getName())}",
            ],
            *(parameters, variables or clock, lets, *self._dynamics, statements),
            [] if has_time else ["time 0 to 100  # SBML holds no time span, so this one is a placeholder"],
        ]
        return "\n\n".join("\n".join(section) for section in sections if section) + "\n"


def _annotation(model: libsbml.Model) -> tuple[list[str], dict[str, str]]:
    """The statements and the parameters' ranges that an export from sdec left in the file."""

    def children(node: libsbml.XMLNode | None) -> list[libsbml.XMLNode]:
        return [node.getChild(k) for k in range(node.getNumChildren())] if node else []

    ours = [node for part in children(model.getAnnotation()) if part.getURI() == NAMESPACE for node in children(part)]
    texts = [(node.getAttrValue("of"), printable(node.getAttrValue("text"))) for node in ours]
    return [text for of, text in texts if not of and text.partition(" ")[0] in ANNOTATED], dict(texts)
