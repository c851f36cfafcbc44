"""Turns the expressions of a syntax tree into SymPy."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeGuard

import sympy as sp

from sdec.compiler.draws import ALL_LAWS, LAWS_OF_EVENTS, Drawn
from sdec.compiler.indexed import (
    Expr,
    Index,
    RealFunction,
    Ref,
    extent,
    fresh,
    names_in,
    ref,
    standard,
    total,
)
from sdec.compiler.laws import Law
from sdec.compiler.lowering import arithmetic, dates, delays, functions, indicators
from sdec.compiler.lowering.functions import FUNCTIONS
from sdec.compiler.lowering.scope import HAS_DIFFERENTIAL, MOST_ENTRIES, NOUNS, Scope
from sdec.compiler.signs import with_firm_numbers
from sdec.compiler.system import AtTrigger, Dimension, Quantity, T, exact
from sdec.dsl import cells, syntax
from sdec.dsl.diagnostics import AlreadyReported, Fault, Reporter, suggest

CONSTANT = frozenset({"param"})
INITIAL = CONSTANT | {"compartment", "state"}
ALONG_PATH = INITIAL | {"time", "input", "delayed"}
DIFFERENTIAL_FORM = ALONG_PATH | {"random", "differential"}
IN_EVENT = ALONG_PATH | {"random", "draw", "law"}

_TIMES = ("`time`", "an event's time")  # the roles in which a time is read
_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}


class Differential(RealFunction):
    """`dt`, or the differential of a process."""


class Bound(NamedTuple):
    """What a loop's variable stands for: its index, the index's value in arithmetic, and whose members it visits."""

    index: Index
    value: Expr
    dimension: Dimension | None


def loop_over(index: syntax.Ref) -> syntax.Loop:
    """The loop in which an index's own name is the variable."""
    return syntax.Loop(index.span, index.name, index, None)


def _label(node: syntax.Expression) -> str:
    """The text of a name, a number or a string."""
    return str(getattr(node, "name", None) or getattr(node, "text", ""))


def _part_of(dimension: Dimension, without_first: bool) -> str:
    """A range over all but its first member, or all but its last."""
    kept = (dimension.labels[1:] if without_first else dimension.labels[:-1]) or dimension.labels
    return "..".join(end if dimension.numbered or end.isidentifier() else f'"{end}"' for end in (kept[0], kept[-1]))


def _fresh_indices(sizes: list[int]) -> list[Index]:
    return [fresh(size) for size in sizes]


@dataclass(frozen=True)
class Translator:
    """`allowed` holds the kinds of name that may appear, and `role` says what is being read, for messages. With a
    reporter, a bad name is recorded and reading goes on, so that one expression can draw several errors."""

    scope: Scope
    allowed: frozenset[str] = ALONG_PATH
    role: str = "this"
    reporter: Reporter | None = None
    bound: Mapping[str, Bound] = field(default_factory=dict)

    def reading(self, role: str, allowed: frozenset[str]) -> "Translator":
        return replace(self, role=role, allowed=allowed)

    def number(self, node: syntax.Expression) -> Expr:
        result = self.either(node)
        if not isinstance(result, sp.Expr):
            raise Fault("E013", node.span, "a condition is not a number", "write `if(condition, 1, 0)`")
        return result

    def condition(self, node: syntax.Expression) -> Expr:
        result = self.either(node)
        if isinstance(result, sp.Expr):
            raise Fault("E013", node.span, "a condition is expected here, such as `I > 0`")
        return result

    def either(self, node: syntax.Expression) -> Expr:
        """A number or a condition."""
        match node:
            case syntax.Number():
                return arithmetic.literal(node.text, node.span)
            case syntax.Ref():
                return self._name(node)
            case syntax.Unary(operator="not"):
                return sp.Not(self.condition(node.operand))
            case syntax.Unary():
                return self.number(node.operand) * (-1 if node.operator == "-" else 1)
            case syntax.Chain():
                dated = self._with_dates(node)
                found = self._chain(dated) if isinstance(dated, syntax.Chain) else self.either(dated)
                return arithmetic.checked(found, node.span)
            case syntax.Date():
                return self._day_of(node)
            case syntax.Keyword():
                raise Fault("E001", node.span, "unexpected `=`", "write `==` to compare")
            case syntax.Law():
                return self._drawn(node.call)
            case syntax.Call():
                return arithmetic.checked(self._call(node), node.span)
        what = "a list" if isinstance(node, syntax.Array) else "text in quotes"
        hint = "terms are grouped with round brackets" * isinstance(node, syntax.Array)
        raise Fault("E013", node.span, f"{what} cannot stand here", hint)

    def _with_dates(self, node: syntax.Chain) -> syntax.Expression:
        """`1000-10-5` stays a difference in an initial value. Elsewhere it is a date where a time is expected, or
        if the model has a calendar and the year is a likely one."""
        if self.reporter and (self.role in _TIMES or self.scope.calendar) and dates.written_otherwise(node):
            hint = "a date is written year-month-day, as in 2020-03-23; for arithmetic, put spaces around the signs"
            self.reporter.add("W009", node.span, "this looks like a date, but is read as arithmetic", hint)
        date = dates.first_date(node)
        if date is None or self.role == "an initial value":
            return node
        if self.role in _TIMES or (self.scope.calendar and dates.is_near(date, self.scope.calendar.first)):
            return dates.with_dates(node)
        if self.reporter and dates.is_recent(date):
            hint = f"for a date, start `time` with one; for the difference, write `{date.text.replace('-', ' - ')}`"
            self.reporter.add("W009", date.span, "the model has no calendar, so this is read as a subtraction", hint)
        return node

    def _day_of(self, node: syntax.Date) -> Expr:
        moment = dates.moment_of(node)
        if self.scope.calendar is None:
            if any(q.kind == "input" and q.value is None for q in self.scope.quantities.values()):
                raise AlreadyReported
            hint = "start the run at a date, as in `time 2020-03-01 to 2020-06-30`"
            raise Fault("E027", node.span, "a date needs a calendar, and the model has none", hint)
        return exact(cells.days(self.scope.calendar.first, moment))

    def _each(self, read: Callable[[syntax.Expression], Expr], nodes: Sequence[syntax.Expression]) -> list[Expr]:
        if self.reporter is None:
            return [read(node) for node in nodes]
        results = []
        for node in nodes:
            with self.reporter.guard(node.span):
                results.append(read(node))
        if len(results) < len(nodes):
            raise AlreadyReported
        return results

    def _chain(self, node: syntax.Chain) -> Expr:
        first = node.operators[0]
        if first in ("and", "or"):
            return (sp.And if first == "and" else sp.Or)(*self._each(self.condition, node.operands))
        if node.operators in (("==",), ("!=",)) and (indicator := self._indicator(*node.operands)) is not None:
            return sp.Eq(indicator, 1 if first == "==" else 0)
        values = self._each(self.number, node.operands)
        rest = list(zip(node.operators, values[1:], strict=True))
        if first == "^":
            base = values[0] if values[1].is_Integer else with_firm_numbers(values[0])
            return arithmetic.power(base, values[1], node.span)
        if first in "+-":
            return sp.Add(values[0], *(value if sign == "+" else -value for sign, value in rest))
        if first in "*/":
            return sp.Mul(values[0], *(value if sign == "*" else 1 / value for sign, value in rest))
        sides = zip(node.operators, pairwise(map(with_firm_numbers, values)), strict=True)
        return sp.And(*(_COMPARISONS[sign](*pair) for sign, pair in sides))

    def is_current_regime(self, node: syntax.Expression) -> TypeGuard[syntax.Ref]:
        """Whether `node` is the bare name of a regime. In `param beta[season] = ...` that is a loop's variable."""
        is_bare = isinstance(node, syntax.Ref) and not node.subscripts
        return is_bare and self.scope.is_regime(_label(node)) and _label(node) not in self.bound

    def _regime(self, node: syntax.Ref) -> Quantity:
        """The indicators of the regime that `node` names, if it may be read here."""
        self._permit("state", node, NOUNS["regime"])
        return self.scope.find(node)

    def _indicator(self, left: syntax.Expression, right: syntax.Expression) -> Ref | None:
        """`season[wet]`, if the two are `season` and `wet` in either order."""
        for regime, member in ((left, right), (right, left)):
            if self.is_current_regime(regime):
                dimension, label = self.scope.dimensions[regime.name], _label(member)
                if not dimension.numbered or isinstance(member, syntax.Number) or label in self.bound:
                    return ref(self._regime(regime).name, [self.subscript(member, dimension)])
        return None

    def _regime_number(self, node: syntax.Ref) -> Expr:
        dimension = self.scope.dimensions[node.name]
        if not dimension.numbered:
            last = dimension.labels[-1]
            hint = f"compare it, as in `{node.name} == {last}`; `{node.name}[{last}]` is 1 or 0"
            raise Fault("E026", node.span, f"the regime `{node.name}` is not a number", hint)
        name = self._regime(node).name
        return sp.Add(*(int(label) * ref(name, [k]) for k, label in enumerate(dimension.labels)))

    def _in_current_regimes(self, node: syntax.Ref) -> Expr:
        """`beta[season]`, as the sum over the members of each one's entry times its indicator."""
        regimes = {s.name: s for s in node.subscripts if self.is_current_regime(s)}
        names = [self._regime(regime).name for regime in regimes.values()]
        inner, members = self.within([loop_over(regime) for regime in regimes.values()], _fresh_indices)
        weight = sp.Mul(*(ref(name, [member]) for name, member in zip(names, members, strict=True)))
        entry = inner.either(node)
        if isinstance(entry, sp.Expr):
            return total(weight * entry, *members)
        return total(weight * sp.Piecewise((1, entry), (0, True)), *members) > 0

    def _call(self, node: syntax.Call) -> Expr:
        name, count = node.function, len(node.arguments)
        if node.subscripts:
            return self._called_name(node)
        if name == "sum" or node.loops:
            if name != "sum" or not node.loops:
                raise Fault("E014", node.span, "a sum is written `sum(X[a] for a in index)`")
            inner, indices = self.within(node.loops, _fresh_indices)
            return total(
                inner.reading(self.role, self.allowed - {"law", "trigger"}).number(node.arguments[0]), *indices
            )
        if name in ALL_LAWS and (name not in self.scope.quantities or count > 1):
            return self._drawn(node)
        if name == "at_trigger" and name not in self.scope.quantities:
            return self._at_trigger(node)
        if name == "if":
            functions.check_count(name, count, node.span, 3, 3)
            then, otherwise = self._each(self.number, node.arguments[1:])
            return indicators.choice(self.condition(node.arguments[0]), then, otherwise, self.scope)
        if name not in FUNCTIONS or (name in self.scope.quantities and name not in functions.RESERVED):
            return self._called_name(node)
        functions.check_count(name, count, node.span, FUNCTIONS[name].fewest, FUNCTIONS[name].most)
        return functions.applied(name, self._each(self.number, node.arguments), node.span)

    def _at_trigger(self, node: syntax.Call) -> Expr:
        if "trigger" not in self.allowed:
            raise Fault("E013", node.span, "`at_trigger` belongs in what a `when` sets, outside any sum")
        functions.check_count(node.function, len(node.arguments), node.span, 1, 1)
        return AtTrigger(self.reading("`at_trigger`", ALONG_PATH).number(node.arguments[0]))

    def law(self, node: syntax.Expression, known: Mapping[str, type[Law]]) -> Expr:
        if not isinstance(node, syntax.Call) or node.function not in known:
            hint = (
                suggest(getattr(node, "function", ""), known) if getattr(node, "function", "") not in ALL_LAWS else ""
            )
            raise Fault("E014", node.span, "a law is expected here", hint or f"the laws here are {', '.join(known)}")
        arities: Any = known[node.function].nargs  # SymPy turns the declared number into a set
        (wanted,) = arities
        functions.check_count(node.function, 0 if node.loops else len(node.arguments), node.span, wanted, wanted)
        return known[node.function](*self._each(self.number, node.arguments))

    def _drawn(self, node: syntax.Expression) -> Expr:
        if "law" not in self.allowed:
            hint = "a law may stand in a parameter, an initial value or an event, outside any sum; or after `random`"
            raise Fault("E013", node.span, f"nothing can be drawn here in {self.role}", hint)
        return Drawn(self.law(node, LAWS_OF_EVENTS if "time" in self.allowed else ALL_LAWS), node.span.start)

    def _called_name(self, node: syntax.Call) -> Expr:
        """Papers write I(t) for I, and I(t - tau) for its past. Any other call of a name is a mistake."""
        quantity, name = self.scope.quantities.get(node.function), syntax.Ref(node.span, node.function, node.subscripts)
        if quantity is None or quantity.kind == "param" or len(node.arguments) != 1:
            raise self.scope.not_a_function(node)
        if getattr(node.arguments[0], "name", "") == "t":
            return self._name(name)
        if not any(isinstance(part, syntax.Ref) and part.name == "t" for part in syntax.walk(node.arguments[0])):
            raise self.scope.not_a_function(node)
        self._permit("time", name, "taken at a time")
        present = self.reading("a delayed value", ALONG_PATH)
        return delays.at_time(present.either(name), present.number(node.arguments[0]), node, self.scope)

    def _name(self, node: syntax.Ref) -> Expr:
        name, quantities = node.name, self.scope.quantities
        if name in self.bound and not node.subscripts:
            return self.bound[name].value
        if self.is_current_regime(node):
            return self._regime_number(node)
        if any(map(self.is_current_regime, node.subscripts)):
            return self._in_current_regimes(node)
        if name in quantities:
            return self._quantity(node, self.scope.find(node))
        if name == "dt" or (name[0] == "d" and name[1:] in quantities):
            return self._differential(node)
        if name == "t" and not node.subscripts:
            self._permit("time", node, "time")
            return T
        if name == "pi" and not node.subscripts:
            return sp.pi
        numbers = {d.first + d.labels.index(name) for d in self.scope.dimensions.values() if name in d.labels}
        if len(numbers) == 1 and self.bound and not node.subscripts:
            return sp.Integer(numbers.pop())
        raise self.scope.undeclared(node, also=self.bound)

    def _permit(self, kind: str, node: syntax.Ref, noun: str) -> None:
        if kind not in self.allowed:
            hint = "name an expression that changes along a path with `let`" if self.role == "a parameter" else ""
            raise Fault("E013", node.span, f"{self.role} cannot depend on `{node.name}`, which is {noun}", hint)

    def _quantity(self, node: syntax.Ref, quantity: Quantity) -> Expr:
        if quantity.kind in ("wiener", "poisson"):
            hint = f"its differential is `d{node.name}`; for its value, add `state X = 0` and `dX = d{node.name}`"
            raise Fault("E013", node.span, f"`{node.name}` is {NOUNS[quantity.kind]}, not a value", hint)
        subscripts = self.subscripts(node, quantity)
        if quantity.kind != "let":
            self._permit(quantity.kind, node, NOUNS[self.scope.kind_of(quantity.name)])
            return ref(quantity.name, subscripts)
        if quantity.value is None:
            raise AlreadyReported
        for name in sorted(names_in(quantity.value)):
            kind = "time" if name == T.name else self.scope.quantities[name].kind
            self._permit(kind, node, f"an expression in `{name}`")
        return quantity.at(subscripts)

    def _differential(self, node: syntax.Ref) -> Expr:
        process = None if node.name == "dt" else self.scope.quantities[node.name[1:]]
        if process and process.kind not in HAS_DIFFERENTIAL:
            raise self.scope.undeclared(node)
        if process:
            self.scope.find(replace(node, name=process.name), "wiener", "poisson", role="only a process drives a term")
        if "differential" not in self.allowed:
            hint = "differentials belong in `dX = ...`, `dX += ...` and `perturb`"
            raise Fault("E013", node.span, f"the differential `{node.name}` cannot appear in {self.role}", hint)
        return Differential(ref(process.name, self.subscripts(node, process)) if process else T)

    def target(self, node: syntax.Ref, *kinds: str, role: str) -> Ref:
        """A ref to something of one of `kinds`; `role` finishes the message if it is of another."""
        return ref(node.name, self.subscripts(node, self.scope.find(node, *kinds, role=role)))

    def subscripts(self, node: syntax.Ref, quantity: Quantity) -> tuple[Expr, ...]:
        if len(node.subscripts) != len(quantity.dimensions):
            form = f"{quantity.name}[{', '.join(d.name for d in quantity.dimensions)}]"
            message = (
                f"`{form}` takes one subscript for each index" if quantity.shape else f"`{node.name}` has no strata"
            )
            raise Fault("E022", node.span, message)
        return tuple(map(self.subscript, node.subscripts, quantity.dimensions))

    def subscript(self, node: syntax.Expression, dimension: Dimension) -> Expr:
        """The place in `dimension`, from 0, of the member that `node` names."""
        label = _label(node)
        if label in self.bound and self.bound[label].dimension not in (None, dimension):
            other = self.bound[label].dimension
            if other and not (other.numbered and dimension.numbered) and other.labels != dimension.labels:
                raise Fault("E022", node.span, f"`{label}` runs over `{other.name}`, not `{dimension.name}`")
        if label in dimension.labels and label not in self.bound:
            return sp.Integer(dimension.labels.index(label))
        if self.is_current_regime(node):
            hint = f"repeat with `for k in {label}`; `{label} == k` then holds for the current member"
            raise Fault("E026", node.span, f"one fixed member is needed here, but `{label}` changes along a path", hint)
        if label and label not in self.bound and label not in self.scope.quantities:
            hint = f"add `for k in {label}`, and write `k` here" if label in self.scope.dimensions else ""
            hint = hint or suggest(label, dimension.labels)
            if not hint and self.scope.is_regime(dimension.name):
                hint = f"its members are {', '.join(dimension.labels)}"
            hint = hint or f"to repeat, add `for {label} in {dimension.name}`"
            raise Fault("E022", node.span, f"`{label}` is not a member of `{dimension.name}`", hint)
        position = self.number(node) - dimension.first
        offset, index = position.as_coeff_Add()
        if not offset.is_Integer or not (index == 0 or isinstance(index, Index)):
            if self.scope.is_regime(dimension.name):
                raise Fault("E022", node.span, f"a member of `{dimension.name}` is expected here")
            raise Fault("E022", node.span, "a subscript is a member, a loop's variable, or that plus a whole number")
        low, high = extent(position)
        if low < 0 or high >= len(dimension.labels):
            hint = f"loop over part of it: `for k in {_part_of(dimension, low < 0)}`" if index else ""
            raise Fault("E022", node.span, f"this subscript goes outside `{dimension.name}`", hint)
        return position

    def within(
        self, loops: Sequence[syntax.Loop], make: Callable[[list[int]], Sequence[Index]] = standard
    ) -> tuple["Translator", tuple[Index, ...]]:
        """A translator for the inside of `loops`, and the indices that `make` gives for their sizes."""
        ranges = [self._range(loop) for loop in loops]
        indices = tuple(make([size for _, size, _ in ranges]))
        bound = dict(self.bound)
        for loop, index, (first, _, dimension) in zip(loops, indices, ranges, strict=True):
            if loop.name in bound or loop.name == "t":
                raise Fault("E009", loop.span, f"`{loop.name}` is already in use here")
            bound[loop.name] = Bound(index, index + first, dimension)
            if math.prod(b.index.size for b in bound.values()) > MOST_ENTRIES or len(bound) > 8:
                raise Fault("E006", loop.span, f"loops may nest 8 deep and repeat {MOST_ENTRIES:,} times")
        return replace(self, bound=bound), indices

    def _range(self, loop: syntax.Loop) -> tuple[int, int, Dimension | None]:
        if loop.last is None:
            dimension = self.scope.dimension(loop.first)
            return dimension.first, len(dimension.labels), dimension
        first, last = self._members(loop.first, loop.last) or (self.number(loop.first), self.number(loop.last))
        if not (first.is_Integer and last.is_Integer and first <= last):
            raise Fault(
                "E022", loop.first.span.to(loop.last.span), "a range runs upwards between two whole numbers or members"
            )
        return int(first), int(last - first) + 1, None

    def _members(self, *ends: syntax.Expression) -> tuple[Expr, ...] | None:
        """The numbers of the two members in `young..old`."""
        labels = [_label(end) for end in ends]
        if any(isinstance(end, syntax.Number) or _label(end) in self.bound for end in ends):
            return None
        having = [d for d in self.scope.dimensions.values() if set(labels) <= set(d.labels)]
        places = {tuple(d.first + d.labels.index(label) for label in labels) for d in having}
        if len(places) > 1:
            message = f"these are members of `{having[0].name}` and of `{having[1].name}`, at different places"
            raise Fault("E022", ends[0].span.to(ends[1].span), message, "count them from 1, as in `for k in 1..3`")
        return tuple(map(sp.Integer, places.pop())) if places else None
