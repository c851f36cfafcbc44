"""Writes an SBML file as `.sde` text."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING

import sympy as sp

from sdec.compiler import values
from sdec.compiler.analysis.budget import within
from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.lint import leaks
from sdec.compiler.lowering.driver import lower
from sdec.compiler.lowering.tables.call import no_tables
from sdec.compiler.notation import to_text
from sdec.compiler.system import T
from sdec.dsl.diagnostics import Error, printable
from sdec.dsl.source import Source
from sdec.sbml import ANNOTATED, NAMESPACE
from sdec.sbml.network import Item, Network, Reaction, Trigger
from sdec.support.extras import need

if TYPE_CHECKING:
    import libsbml
else:
    libsbml = need("libsbml")

_SECONDS = 120
_HARMLESS = {*range(10401, 10405), *range(10801, 10805)}  # faults in annotations and notes
_JUST_AFTER = sp.Rational(1, 10**12)


def to_sde(source: Source) -> Source:
    """A species that a reaction can take below 0 becomes a `state`, since SBML does not stop it there."""
    document = _document(source)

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
        return Source(name, writer.text(negative | {x.name for x, *_ in leaks(system, starts)}))

    return within(_SECONDS, work, refuse)


def _document(source: Source) -> libsbml.SBMLDocument:
    if "<!DOCTYPE" in source.text or "\0" in source.text:
        raise Error(f"cannot import {source.name}: SBML has neither a DOCTYPE nor NUL characters")
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", source.text)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and error.getErrorId() not in _HARMLESS:
            message = " ".join(error.getMessage().split())
            raise Error(printable(f"cannot import {source.name}, line {error.getLine()}: {message}"))
    if document.getModel() is None:
        raise Error(f"cannot import {source.name}: it holds no SBML model")
    for name in (document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins())):
        if name not in ("layout", "render", "groups", "l3v2extendedmath"):
            raise Error(f"cannot import {source.name}: sdec has no counterpart for the SBML package `{name}`")
    return document


def _quoted(text: str) -> str:
    return ' "' + re.sub(r'["\\]', r"\\\g<0>", printable(text)) + '"' if text else ""


def _side(numbers: Mapping[str, Expr]) -> str:
    return " + ".join(name if n == 1 else f"{float(n):.15g} {name}" for name, n in numbers.items())


def _flow(reaction: Reaction) -> str:
    arrow = f"{_side(reaction.sources)} -> {_side(reaction.sinks)}".strip()
    return f"{reaction.name}: {arrow} @ {to_text(reaction.rate)}{_quoted(reaction.description)}"


class _Writer:
    def __init__(self, model: libsbml.Model) -> None:
        self._model, self.network = model, Network(model)
        items, events = self.network.items.values(), self.network.events
        self._changing = {x.name for x in items if x.is_species or x.slope is not None}
        self._changing |= {name for event in events for name in event.assignments}
        self._frozen: dict[str, str] = {}
        self._starts = {x.name: self._at_start(x.start) for x in items if x.start is not None}
        formulas = [e for x in items for e in (x.start, x.rule, x.slope) if e is not None]
        formulas += [r.rate for r in self.network.reactions] + self.network.constraints
        formulas += [e for event in events for e in (event.condition, *event.assignments.values())]
        needed = {x.name for formula in formulas for x in formula.free_symbols} | self._changing
        for x in (x for x in items if x.start is None and x.rule is None):
            if x.name in needed:
                self.network.problems.append(f"`{x.name}` has no finite value")
            else:
                self.network.remarks.append(f"`{x.name}` has no finite value, and is not used.")
        self._events = [] if self.network.problems else [line for event in events for line in self._event(event)]

    def _without_rules(self, expr: Expr) -> Expr:
        items = (self.network.items.get(x.name) for x in expr.free_symbols)
        return expr.xreplace({symbol(x.name): self._without_rules(x.rule) for x in items if x and x.rule is not None})

    def _at_start(self, expr: Expr) -> Expr:
        """In parameters that never change. The start of anything else gets a parameter of its own."""
        expr = self._without_rules(expr).xreplace({T: sp.S.Zero})
        for name in sorted({x.name for x in expr.free_symbols} & self._changing - self._frozen.keys()):
            self._frozen[name] = self.network.new_name(f"{name}_0")
        return expr.xreplace({symbol(name): symbol(frozen) for name, frozen in self._frozen.items()})

    def _value(self, expr: Expr, time: Expr = sp.S.Zero) -> Expr:
        expr = self._without_rules(expr).xreplace({T: time})
        return expr.xreplace({x: self._value(self.network.items[x.name].start) for x in expr.free_symbols})

    def _is_constant(self, expr: Expr) -> bool:
        return not {x.name for x in expr.free_symbols} & {T.name, *self._changing}

    def _moment(self, condition: Expr) -> Expr | None:
        """The time at which a comparison of `t` with a constant starts to hold."""
        if not condition.is_Relational or isinstance(condition, sp.Ne):
            return None
        gap = self._without_rules(
            condition.lhs - condition.rhs if condition.is_Equality else condition.gts - condition.lts
        )
        slope = gap.diff(T)
        if not self._is_constant(slope) or not self._is_constant(level := sp.expand(gap - slope * T)):
            return None
        return -level / slope if self._value(abs(slope) if condition.is_Equality else slope) > 0 else None

    def _event(self, event: Trigger) -> Iterator[str]:
        def line(head: str, guard: Expr = sp.true) -> str:
            guarded = {x: sp.Piecewise((v, guard), (symbol(x), True)) for x, v in event.assignments.items()}
            settings = ", ".join(f"{name} = {to_text(value)}" for name, value in guarded.items())
            comment = f"  # {printable(event.name)}" if event.name else ""
            return f"{head}: {settings}{comment}"

        parts = sp.And.make_args(event.condition)
        instants = [part for part in parts if part.is_Equality or len(parts) == 1]
        timed = next(((part, at) for part in instants if (at := self._moment(part)) is not None), None)
        now, soon = (self._value(event.condition, time) == sp.true for time in (sp.S.Zero, _JUST_AFTER))
        if timed and self._value(timed[1]) > 0:
            yield line(f"at {to_text(timed[1])}", sp.And(*(part for part in parts if part != timed[0])))
            return
        if not timed and any(
            self._without_rules(e).has(T) for e in event.condition.atoms(sp.Eq) if not e.has(sp.floor)
        ):
            self.network.problems.append(f"event `{event.name}`: an equality in time inside a larger trigger")
        if event.armed if now else soon:
            yield line("at 0")
        if not timed:
            yield line(f"when {to_text(event.condition)}" if event.condition.free_symbols else "when t < 0")

    def _declaration(self, x: Item, keyword: str, ranges: Mapping[str, str]) -> Iterator[str]:
        if x.rule is not None:
            yield f"let {x.name} = {to_text(x.rule)}{_quoted(x.description)}"
        elif x.start is not None:
            value = to_text(self._starts[x.name])
            if x.name in self._frozen:
                yield f"param {self._frozen[x.name]} = {value}"
            limits = f" in {ranges[x.name]}" if x.name in ranges and keyword == "param" else ""
            yield f"{keyword} {x.name} = {self._frozen.get(x.name, value)}{limits}{_quoted(x.description)}"

    def text(self, signed: Collection[str]) -> str:
        network, (statements, ranges) = self.network, _annotation(self._model)
        items = network.items.values()
        variables = [x for x in items if x.rule is None and (x.is_species or x.slope is not None)]
        kinds = {x.name: "compartment" if x.is_species and x.name not in signed else "state" for x in variables}
        has_time = any(statement.startswith("time ") for statement in statements)
        sections = [
            [
                "# Converted from SBML. Species are amounts. Units, notes and annotations stay in the original.",
                *(f"# {remark}" for remark in network.remarks),
                f"model {self._model.getId() or 'imported'}{_quoted(self._model.getName())}",
            ],
            [s for x in items if x.rule is None and x.name not in kinds for s in self._declaration(x, "param", ranges)],
            [s for x in variables for s in self._declaration(x, kinds[x.name], ranges)],
            [s for x in items if x.rule is not None for s in self._declaration(x, "let", ranges)],
            list(map(_flow, network.reactions)),
            [f"d{x.name}/dt = {to_text(x.slope)}" for x in items if x.slope is not None],
            self._events,
            [*(f"assume {to_text(constraint)}" for constraint in network.constraints), *statements],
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
