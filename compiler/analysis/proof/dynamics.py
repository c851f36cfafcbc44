"""A System as the rules read it: what is fixed, what moves, and what is known of each before any proof."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache

import sympy as sp

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.proof.enclosure import is_above_zero
from sdec.compiler.analysis.proof.polynomials import above_zero, expanded, is_zero
from sdec.compiler.analysis.proof.substitution import filled
from sdec.compiler.calculus import Coefficients, Jump, along, coefficients
from sdec.compiler.derivative import partial
from sdec.compiler.expansion import switched_entries, written_out
from sdec.compiler.guards import unguarded
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import LAWS, Mean, bernoulli, uniform
from sdec.compiler.signs import has_delicate_number, is_nonnegative
from sdec.compiler.system import Event, Quantity, System, T, exact
from sdec.compiler.values import reads, valued_in_order

# All that the rules were proved for. A System that holds anything else is refused, until they are proved for that too.
_PARTS = {"source", "name", "title", "dimensions", "quantities", "flows", "terms", "events", "correlations"}
_PARTS |= {"stratonovich", "perturbed", "followers", "infected", "infections", "assumptions", "lyapunov"}
_PARTS |= {"horizon", "scenarios", "calendar", "readings", "recorded_lets"}
_KINDS = {"param", "compartment", "state", "count", "let", "input", "wiener", "poisson", "random", "delayed"}
_EVENTS = {"at", "every", "when"}
_EVENT_PARTS = {"kind", "triggers", "assignments", "span", "first", "last"}  # an `every` is taken to fire at any time


class Rejected(Unknown):
    """The checker does not accept a claim. That does not make the claim false."""


def refuse_drawn(system: System) -> None:
    for quantity in system.drawn:
        raise Rejected(f"`{quantity.name}` is drawn for each path, so each has its own answer; set it to one value")


def refuse_the_unfamiliar(system: System) -> None:
    refuse_drawn(system)
    if system.has_queue:
        raise Rejected("no rule covers a `when` with `after`, `lasting`, `priority`, `initially` or `at_trigger`")
    if system.lagged != system.delayed:
        raise Rejected("no rule covers an input with a delay")
    if any(map(system.draws, system.events)):
        raise Rejected("no rule covers an event that draws at random")
    strange = {part.name for part in fields(system) if part.name not in _PARTS and getattr(system, part.name)}
    strange |= {quantity.kind for quantity in system.quantities} - _KINDS
    strange |= {event.kind for event in system.events} - _EVENTS
    for event in system.events:
        strange |= {part.name for part in fields(event) if getattr(event, part.name) != part.default} - _EVENT_PARTS
    if strange:
        raise Rejected(f"no rule covers a model with `{min(strange)}`")


@lru_cache(maxsize=32)
def dynamics(system: System, nonnegative: bool) -> "Dynamics":
    """Guards such as max(I, 0) are left out only if the compartments are to be `nonnegative`."""
    refuse_the_unfamiliar(system)
    flat = written_out(system)
    flat = unguarded(flat) if nonnegative else flat
    if not flat.delayed:
        return Dynamics(flat, switched_entries(system))
    present = Dynamics(flat.without_delays(), switched_entries(system))
    return replace(present, delays=tuple(_delays(flat, present)))


@dataclass(frozen=True)
class Delay:
    """The drift of each variable in `column` has that constant times `past`, which is `source` a `lag` ago."""

    past: sp.Symbol
    source: sp.Symbol
    lag: Expr
    column: Mapping[sp.Symbol, Expr]

    def slope(self, function: Expr) -> Expr:
        """The coefficient of `past` in the drift of a function."""
        return expanded(along(self.column, function))


def _delays(system: System, present: "Dynamics") -> Iterator[Delay]:
    c, pasts = coefficients(system), [quantity.ref for quantity in system.delayed]
    others = [*(g for column in c.columns.values() for g in column.values()), *(size.value for size in c.sizes)]
    others += [part for jump in c.jumps for part in (jump.intensity, *jump.sizes.values())]
    if system.events or any(formula.has(*pasts) for formula in [*others, *(a.condition for a in system.assumptions)]):
        raise Rejected("no rule covers a delay beside events, or in the noise")
    for quantity in system.delayed:
        column = {x: partial(drift, quantity.ref) for x, drift in c.drift.items() if drift.has(quantity.ref)}
        rest = (expanded(c.drift[x] - slope * quantity.ref) for x, slope in column.items())
        if not all(map(present.is_fixed, column.values())) or any(part.has(quantity.ref) for part in rest):
            raise Rejected(f"no rule covers `{quantity.name}` in a term that is not a constant multiple of it")
        if quantity.value not in present.symbols("compartment"):
            raise Rejected(f"no rule covers `{quantity.name}`, which is not the past of a compartment")
        yield Delay(quantity.ref, quantity.value, present.written_out(quantity.lag), column)


@dataclass(frozen=True, eq=False)
class Dynamics:
    """`system` has no strata and no derived parameters, and has `numbers` in place of those parameters. It has the
    present in place of each of the `delays`, and `proof.delays` checks that a claim survives that."""

    system: System
    switched_names: frozenset[str]
    numbers: Mapping[sp.Symbol, Expr] = field(default_factory=dict)
    delays: tuple[Delay, ...] = ()

    def symbols(self, *kinds: str) -> tuple[sp.Symbol, ...]:
        return tuple(quantity.ref for quantity in self.system.of_kind(*kinds))

    @cached_property
    def coefficients(self) -> Coefficients:
        return coefficients(self.system)

    @cached_property
    def leaps(self) -> tuple[Jump | Event, ...]:
        return (*self.coefficients.jumps, *self.system.events)

    @cached_property
    def states(self) -> tuple[sp.Symbol, ...]:
        return self.symbols("compartment", "state")

    @cached_property
    def switched(self) -> tuple[sp.Symbol, ...]:
        """The parameters that events set, and the other entries of their arrays."""
        return tuple(x for x in self.symbols("param") if x.name in self.switched_names)

    @cached_property
    def fixed(self) -> frozenset[sp.Symbol]:
        """The independent parameters that nothing sets. Every other symbol is taken to move."""
        return frozenset(q.ref for q in self.system.of_kind("param") if not reads(q)) - set(self.switched)

    @cached_property
    def moving(self) -> frozenset[sp.Symbol]:
        return frozenset((*self.states, *self.switched, *self.symbols("input"), T))

    def is_fixed(self, expr: Expr) -> bool:
        return expr.free_symbols <= self.fixed

    @cached_property
    def start(self) -> Mapping[sp.Symbol, Expr]:
        """The exact value of each parameter and variable at the start."""
        values: dict[sp.Symbol, Expr] = {}
        for quantity in valued_in_order(self.system):
            values[quantity.ref] = filled(quantity.value, values)
        return values

    @cached_property
    def values(self) -> Mapping[sp.Symbol, Expr]:
        return {x: self.system.named[x.name].value for x in self.fixed}

    @cached_property
    def with_numbers(self) -> "Dynamics":
        """With the current values in place of the fixed parameters."""
        numbers = self.values
        delays = tuple(
            replace(d, lag=filled(d.lag, numbers), column={x: filled(c, numbers) for x, c in d.column.items()})
            for d in self.delays
        )
        system = self.system.mapped(lambda formula: filled(formula, numbers))
        return replace(self, system=system, numbers=numbers, delays=delays)

    def feels_delay(self, function: Expr) -> bool:
        """Whether a delayed value is in the drift of this function."""
        return any(not is_zero(delay.slope(function)) for delay in self.delays)

    def is_true_now(self, gap: Expr, strictly: bool) -> bool:
        """Whether a fixed `gap` is above zero at the current values."""
        return is_above_zero(gap, strictly, self.values)

    def written_out(self, expr: Expr) -> Expr:
        """With each derived parameter replaced by its definition."""
        derived = {q.ref: q.value for q in self.system.of_kind("param") if reads(q) and q.ref not in self.switched}
        while not expr.free_symbols.isdisjoint(derived):
            expr = filled(expr, derived)
        return expr

    def formulas(self) -> Iterator[Expr]:
        """All that moves a path, but for the sizes of jumps and what events assign."""
        c = self.coefficients
        yield from c.drift.values()
        for column in c.columns.values():
            yield from column.values()
        for jump in c.jumps:
            yield jump.intensity

    @cached_property
    def divisors(self) -> tuple[Expr, ...]:
        """The non-negative parameters, and sums of them, without which the model is not defined anywhere."""
        found = set()
        for formula in (*self.formulas(), *(self.written_out(self.system.named[x.name].value) for x in self.states)):
            nodes = sp.preorder_traversal(formula)
            for node in nodes:
                if isinstance(node, (sp.Piecewise, Mean)):
                    nodes.skip()
                elif node.is_Pow and node.exp.is_negative and node.base.free_symbols and self.is_fixed(node.base):
                    found.add(node.base)
        return tuple(d for d in sp.ordered(found) if is_nonnegative(d, self.system) and self.is_true_now(d, True))

    @cached_property
    def facts(self) -> tuple[Expr, ...]:
        """The ranges of the fixed parameters, the time, the inputs and the random sizes."""
        facts = [above_zero(divisor, strictly=True) for divisor in self.divisors]
        for parameter in self.system.of_kind("param"):
            limits, value = parameter.limits, self.written_out(parameter.ref)
            for gap, is_open in ((value - limits.low, limits.low_open), (limits.high - value, limits.high_open)):
                gap = self.written_out(gap)
                if not gap.has(sp.oo, -sp.oo) and self.is_fixed(gap) and self.is_true_now(gap, is_open):
                    facts.append(above_zero(gap, is_open))
        first = self.written_out(self.system.horizon.start) if self.system.horizon else sp.S.Zero
        if self.is_fixed(first):
            facts.append(above_zero(T - first))
        for series in self.system.of_kind("input"):
            facts.append(above_zero(series.ref - exact(series.value.values.min())))
            facts.append(above_zero(exact(series.value.values.max()) - series.ref))
        for size in self.system.of_kind("random"):
            if self.is_fixed(size.value):
                facts += support(size)
        return tuple(facts)


def support(size: Quantity) -> list[Expr]:
    """What a random size meets almost surely, where its law is valid."""
    law = size.value
    if type(law) not in LAWS.values():
        raise Rejected(f"no rule covers the law of `{size.name}`")
    low, high = law.support()
    spread = high - low if isinstance(law, uniform) else law.args[-1]
    is_open = not isinstance(law, bernoulli) and (law.gaussian or _is_positive(spread))
    facts = [above_zero(gap, is_open) for gap in (size.ref - low, high - size.ref) if not gap.has(sp.oo)]
    if isinstance(law, bernoulli):
        facts.append(sp.Eq(size.ref**2, size.ref, evaluate=False))
    return facts


def _is_positive(spread: Expr) -> bool:
    return not has_delicate_number(spread) and bool(spread.is_positive)
