"""The names that a file declares, and which of them it uses."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

from sdec.compiler.laws import LAWS
from sdec.compiler.lowering.functions import FUNCTIONS
from sdec.compiler.system import VARIABLE_KINDS, Calendar, Dimension, Quantity, System, TableReading, exact
from sdec.dsl import syntax
from sdec.dsl.diagnostics import AlreadyReported, Fault, Reporter, suggest
from sdec.dsl.slips import advised
from sdec.dsl.slips.spellings import function_for, mistyped_function, near_miss
from sdec.dsl.source import Span

MOST_VARIABLES = 10_000
MOST_ENTRIES = 25_000_000
MOST_REGIME_MEMBERS = 30  # each pair of them may have a process of its own
HAS_DIFFERENTIAL = ("compartment", "state", "wiener", "poisson")
CALLABLE = (*FUNCTIONS, "if", "sum", "at_trigger", "binomial", "poisson")

NOUNS = {
    "param": "a parameter",
    "compartment": "a compartment",
    "state": "a state variable",
    "regime": "a regime",
    "count": "a count",
    "let": "a named expression",
    "input": "an input",
    "delayed": "a delayed value",
    "wiener": "a Wiener process",
    "poisson": "a Poisson process",
    "random": "a random jump size",
    "draw": "a random value for events",
}


@dataclass
class Scope:
    """`broken` names what has been reported already, so that its uses draw no further errors."""

    dimensions: dict[str, Dimension] = field(default_factory=dict)
    quantities: dict[str, Quantity] = field(default_factory=dict)
    broken: set[str] = field(default_factory=set)
    used: set[str] = field(default_factory=set)
    calendar: Calendar | None = None
    readings: list[TableReading] = field(default_factory=list)

    @staticmethod
    def of(system: System) -> "Scope":
        dimensions = {dimension.name: dimension for dimension in system.dimensions}
        return Scope(dimensions, dict(system.named), calendar=system.calendar)

    def is_regime(self, name: str) -> bool:
        """A regime is an index, and a `state` of the same name over it: 1 for the current member, 0 for the others."""
        return name in self.dimensions and name in self.quantities

    def kind_of(self, name: str) -> str:
        """The keyword that declared a quantity."""
        return "regime" if self.is_regime(name) else self.quantities[name].kind

    def find(self, node: syntax.Ref, *kinds: str, role: str = "") -> Quantity:
        """The quantity that `node` names, which must be of one of `kinds` if any are given."""
        if node.name not in self.quantities:
            raise self.undeclared(node)
        self.used.add(node.name)
        kind = self.kind_of(node.name)
        if kinds and kind not in kinds:
            hint = f"it changes by `switch`, or by an event that sets `{node.name}`" if kind == "regime" else ""
            raise Fault("E013", node.span, f"`{node.name}` is {NOUNS[kind]}, but {role}", hint)
        return self.quantities[node.name]

    def undeclared(self, node: syntax.Ref, also: Iterable[str] = ()) -> Exception:
        if node.name in self.broken or (node.name[0] == "d" and node.name[1:] in self.broken):
            return AlreadyReported()
        if node.name in self.dimensions:
            hint = f"repeat over its members with `for k in {node.name}`"
            return Fault("E013", node.span, f"`{node.name}` is an index, not a value", hint)
        processes = (f"d{q.name}" for q in self.quantities.values() if q.kind in ("wiener", "poisson"))
        near = near_miss(node.name, [*also, *self.quantities, *processes])
        hint = f"did you mean `{near}`?" if near else ""
        if node.name[-1] in "²³":
            hint = f"write `{node.name[:-1]}^{'²³'.index(node.name[-1]) + 2}`"
        for dimension in self.dimensions.values():
            if self.is_regime(dimension.name) and node.name in dimension.labels:
                hint = f"it is a member of a regime: write `{dimension.name} == {node.name}`, or start with `switch`"
        if node.name == "e":
            hint = "the exponential is written `exp(...)`"
        has_processes = any(q.kind == "wiener" for q in self.quantities.values())
        if node.name[:2] in ("dB", "dW") and not (hint and has_processes):
            hint = f"declare the process with `wiener {node.name[1:]}`"
        return Fault("E008", node.span, f"`{node.name}` is not declared", hint)

    def not_a_function(self, node: syntax.Call) -> Exception:
        name = node.function
        meant = function_for(name, CALLABLE) or mistyped_function(name, CALLABLE)
        hint = f"did you mean `{meant}`?" if meant and name != "LOG" else f"the functions are {', '.join(CALLABLE)}"
        if name in self.quantities:
            hint = f"it is {NOUNS[self.kind_of(name)]}"
        if name == "table":
            hint = "a table is the whole value of a `param`, `compartment`, `state` or `input`"
        self.used.add(name)
        return Fault("E014", node.span, f"`{name}` is not a function here", hint)

    def dimension(self, node: syntax.Expression) -> Dimension:
        if not isinstance(node, syntax.Ref) or node.subscripts:
            raise Fault("E022", node.span, "the name of an index is expected here", "declare one: `index k = 1..3`")
        if node.name in self.broken and node.name not in self.dimensions:
            raise AlreadyReported
        if node.name not in self.dimensions:
            hint = suggest(node.name, self.dimensions) or f"declare it: `index {node.name} = ...`"
            raise Fault("E008", node.span, f"`{node.name}` is not declared as an index", hint)
        self.used.add(node.name)
        return self.dimensions[node.name]


def declare(file: syntax.File, reporter: Reporter) -> Scope:
    """Every declared name with its kind and shape. The values come later."""
    reporter.adviser = partial(advised, CALLABLE)
    if reporter.is_full:
        reporter.finish()
    scope = Scope()
    first_seen: dict[str, Span] = {}
    for node in sorted(file.statements, key=lambda node: not isinstance(node, syntax.IndexSet)):
        if isinstance(node, (syntax.IndexSet, syntax.Declaration, syntax.Count)):
            name = node.name if isinstance(node, syntax.IndexSet) else node.target.name
            with reporter.guard(node.span):
                _claim(name, node.span, first_seen, reporter)
                scope.broken.add(name)
                _declare(node, scope)
                scope.broken.remove(name)
    scope.quantities = dict(sorted(scope.quantities.items(), key=lambda item: item[1].span))
    scope.broken |= file.broken - set(scope.quantities)
    scope.used |= file.broken
    _check_differentials(scope, reporter)
    _check_size(scope, reporter)
    return scope


def _claim(name: str, span: Span, first_seen: dict[str, Span], reporter: Reporter) -> None:
    if name in ("t", "dt"):
        raise Fault("E010", span, f"`{name}` is reserved for time")
    if name in first_seen:
        raise repeated(f"`{name}` is declared twice", span, first_seen[name], reporter)
    first_seen[name] = span


def repeated(message: str, span: Span, other: Span, reporter: Reporter) -> Fault:
    earlier, later = sorted([span, other])
    return Fault("E009", later, message, f"the first is on line {reporter.source.position(earlier.start)[0]}")


def _declare(node: syntax.IndexSet | syntax.Declaration | syntax.Count, scope: Scope) -> None:
    if isinstance(node, syntax.IndexSet):
        if len(set(node.labels)) < len(node.labels):
            raise Fault("E009", node.span, f"`{node.name}` lists a member twice")
        numbered = node.first is not None
        dimension = Dimension(node.name, node.labels, 1 if node.first is None else node.first, numbered)
        if isinstance(node, syntax.Regime):
            scope.quantities[node.name] = _indicators(node, dimension)
        scope.dimensions[node.name] = dimension
        return
    kind, loops = ("count", ()) if isinstance(node, syntax.Count) else (node.kind, node.loops)
    over = {loop.name: loop.first for loop in loops if loop.last is None}
    dimensions = tuple(scope.dimension(over.get(getattr(s, "name", ""), s)) for s in node.target.subscripts)
    quantity = Quantity(node.target.name, kind, dimensions, description=node.description, span=node.span)
    if quantity.size > MOST_ENTRIES or len(dimensions) > 8:
        raise Fault("E006", node.span, f"an array may have {MOST_ENTRIES:,} entries and 8 indices")
    if kind == "random" and (dimensions or getattr(getattr(node, "value", None), "function", "") not in LAWS):
        quantity = replace(quantity, kind="draw")
    scope.quantities[quantity.name] = quantity


def _indicators(node: syntax.Regime, dimension: Dimension) -> Quantity:
    if len(node.labels) > MOST_REGIME_MEMBERS:
        raise Fault("E006", node.span, f"a regime may have at most {MOST_REGIME_MEMBERS} members")
    start = tuple(exact(label == node.labels[0]) for label in node.labels)
    return Quantity(node.name, "state", (dimension,), start, description=node.description, span=node.span)


def _check_differentials(scope: Scope, reporter: Reporter) -> None:
    for name, quantity in scope.quantities.items():
        other = scope.quantities.get(name[1:]) if name[0] == "d" else None
        if other and other.kind in HAS_DIFFERENTIAL:
            noun = NOUNS[scope.kind_of(other.name)]
            message = f"`{name}` would also read as the differential of `{other.name}`, {noun}"
            reporter.add("E011", quantity.span, message, f"rename it, for instance to `d_{other.name}`")


def _check_size(scope: Scope, reporter: Reporter) -> None:
    for kinds, what in ((VARIABLE_KINDS, "state variables"), (("wiener", "poisson"), "processes")):
        count = 0
        for quantity in scope.quantities.values():
            count += quantity.size if quantity.kind in kinds else 0
            if count > MOST_VARIABLES:
                reporter.add("E006", quantity.span, f"a model may have at most {MOST_VARIABLES:,} {what}")
                reporter.finish()
