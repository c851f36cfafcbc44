"""What the drift, the noise, the jumps and the events do to a function, and that all of these are defined."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from sdec.compiler.analysis.proof.check import Check, Goal
from sdec.compiler.analysis.proof.dynamics import Dynamics, support
from sdec.compiler.analysis.proof.polynomials import above_zero, expanded, is_zero, powers
from sdec.compiler.analysis.proof.region import Region, every
from sdec.compiler.analysis.proof.sizes import continuous, defined
from sdec.compiler.analysis.proof.substitution import built, filled
from sdec.compiler.calculus import Jump, along, continuous_drift
from sdec.compiler.indexed import Expr
from sdec.compiler.laws import Mean, average, bernoulli
from sdec.compiler.system import Event, Quantity, T


def require_defined(check: Check, region: Region) -> None:
    """No divisor vanishes, every mean is finite, and every law is valid."""
    model = check.model
    for formula in model.formulas():
        check.require_function(formula, set(model.moving))
        check.require(defined(region, formula), formula, "is defined in the domain")
    for size in model.system.of_kind("random"):
        if not model.is_fixed(size.value):
            check.require(every(defined(region, arg) for arg in size.value.args), f"the law of {size.name} is defined")
            for k, condition in enumerate(sp.And.make_args(size.value.validity())):
                if condition != sp.true:
                    check.require(condition.is_Relational, f"the law of {size.name} is valid")
                    check.show(Goal(f"the law of {size.name} is valid ({k + 1})", region, condition.lts, condition.gts))
    for jump in model.coefficients.jumps:
        for size in jump.sizes.values():
            check.require(defined(firing(region, jump), size), size, "is defined in the domain")
    for event in model.system.events:
        for assignment in event.assignments:
            check.require_function(assignment.value, set(model.moving))
            check.require(defined(region, assignment.value), assignment.value, "is defined in the domain")


def require_intensities(check: Check, region: Region) -> None:
    """A path takes a negative intensity as 0, and then the generator would be another."""
    for jump in check.model.coefficients.jumps:
        check.show(Goal(f"the intensity of {jump.name} is not negative", region, sp.S.Zero, jump.intensity))


def after(leap: Jump | Event, function: Expr) -> Expr:
    """What a function is once a jump or an event has happened."""
    return filled(function, {x: leap.after(x) for x in function.free_symbols if leap.after(x) != x})


def mean_of(model: Dynamics, expr: Expr, sizes: Sequence[Quantity] | None = None) -> Expr:
    """Over the random sizes, or some of them."""
    for size in model.coefficients.sizes if sizes is None else sizes:
        if isinstance(size.value, bernoulli):
            chance = size.value.args[0]
            values = [filled(expr, {size.ref: value}) for value in (sp.S.One, sp.S.Zero)]
            expr = chance * values[0] + (1 - chance) * values[1] if values[0] != values[1] else values[0]
        else:
            expr = average(expr, size.ref, size.value)
    return expr


def firing(region: Region, jump: Jump) -> Region:
    """Where the jump can happen, with the sizes that it can draw there."""
    laws = (size for size in region.model.system.of_kind("random") if not region.model.is_fixed(size.value))
    facts = [fact for size in laws for fact in support(size)]
    if not region.model.is_fixed(jump.intensity):
        facts.append(above_zero(jump.intensity, strictly=True))
    for choice in (factor for factor in sp.Mul.make_args(jump.intensity) if isinstance(factor, sp.Piecewise)):
        if [value == 0 for value, _ in choice.args] == [False, True]:
            facts.append(choice.args[0].cond)
    return region.given(*facts)


@dataclass(frozen=True)
class Occasion:
    """When an event can fire."""

    name: str
    event: Event
    region: Region


def occasions(region: Region) -> Iterator[Occasion]:
    model = region.model
    for number, event in enumerate(model.system.events, 1):
        if event.kind == "at":
            for k, time in enumerate(map(model.written_out, event.triggers), 1):
                name = f"event {number}" if len(event.triggers) == 1 else f"event {number} (time {k})"
                facts = [sp.Eq(T, time, evaluate=False)] if model.is_fixed(time) else []
                yield Occasion(name, event, region.given(*facts))
        else:
            facts = [_turning(region, event)] if event.kind == "when" else []
            yield Occasion(f"event {number}", event, region.given(*facts))


def _turning(region: Region, event: Event) -> Expr:
    """What holds as a condition turns true: its edge; or its closure, if something may leap over the edge; or nothing,
    if it is not continuous or if another event that is due with it may first make it false again."""
    model, condition = region.model, event.triggers[0]
    others = [other for other in model.system.events if other is not event]
    tests = list(sp.ordered(condition.atoms(sp.core.relational.Relational)))
    sides, plain = [side for test in tests for side in test.args], region.general
    if any(defined(plain, side) is None or continuous(plain, side, model.moving) is None for side in sides):
        return sp.true
    if any(condition.has(a.target) for other in others if other.kind == "when" for a in other.assignments):
        return sp.true
    leaping = {x for jump in model.coefficients.jumps for x in jump.sizes} | set(model.symbols("input"))
    leaping |= {a.target for other in others for a in other.assignments}
    if condition.is_Relational and condition.free_symbols.isdisjoint(leaping):
        return sp.Eq(condition.lhs, condition.rhs, evaluate=False)
    return _closure(sp.to_nnf(condition, simplify=False))


def _closure(condition: Expr) -> Expr:
    if isinstance(condition, (sp.And, sp.Or)):
        return condition.func(*map(_closure, condition.args))
    if isinstance(condition, (sp.Ge, sp.Gt, sp.Le, sp.Lt)):
        return above_zero(condition.gts - condition.lts)
    return condition if isinstance(condition, sp.Eq) else sp.true


def require_no_rise(check: Check, region: Region, function: Expr, name: str) -> None:
    """At any event."""
    for occasion in occasions(region):
        if (landed := after(occasion.event, function)) != function:
            step = check.show(Goal(f"{occasion.name} does not raise {name}", occasion.region, landed, function))
            check.note("event does not raise", occasion.name, function, step=step)


def noises(model: Dynamics, function: Expr) -> dict[str, Expr]:
    """The coefficient of each dW in Itô's formula, where that is not 0."""
    found = {name: along(column, function) for name, column in model.coefficients.columns.items()}
    return {name: noise for name, noise in found.items() if not is_zero(noise)}


def only_leaps(model: Dynamics, x: sp.Symbol) -> bool:
    """Whether it has no drift and no noise, and so stands still between jumps and events."""
    return model.coefficients.drift[x] == 0 and not noises(model, x) and not model.feels_delay(x)


def change(region: Region, jump: Jump, function: Expr) -> Expr:
    """What a jump adds to a function."""
    landed = filled(function, {x: sp.factor_terms(x + size) for x, size in jump.sizes.items()})
    return sp.S.Zero if landed == function else expanded(split_logs(region, landed) - split_logs(region, function))


def checked_generator(check: Check, region: Region, function: Expr) -> Expr:
    """LV, once each of its parts is known to be defined. In their sum, a pole or an infinite mean might cancel."""
    c = check.model.coefficients
    check.require(all(map(check.model.is_fixed, function.atoms(Mean))), function, "takes no mean of the state")
    check.require(defined(region, function), function, "is defined in the domain")
    for jump in (jump for jump in c.jumps if function.has(*jump.sizes)):
        sizes = (size for x, size in jump.sizes.items() if function.has(x))
        added = change(region, jump, function)
        means = (mean_of(check.model, added, over) for over in (c.sizes, *([size] for size in c.sizes)))
        parts = (*sizes, after(jump, function), *means)
        check.require(every(defined(region, part) for part in parts), f"the mean effect of {jump.name} is defined")
    return generator(region, function)


def generator(region: Region, function: Expr) -> Expr:
    c = region.model.coefficients
    jumps = (jump.intensity * mean_of(region.model, change(region, jump, function)) for jump in c.jumps)
    return sp.Add(continuous_drift(c, function), *jumps)


def split_logs(region: Region, expr: Expr) -> Expr:
    """ln(c*x) as ln(c) + ln(x) for a positive x, so that what a jump leaves unchanged cancels."""

    def parted(argument: Expr) -> Expr:
        factors = powers(sp.factor_terms(argument))
        own = {x: power for x, power in factors.items() if x in region.model.states and region.known.get(x)}
        rest = sp.Mul(*(base**power for base, power in factors.items() if base not in own))
        return built(sp.log, rest if own else argument) + sp.Add(*(power * sp.log(x) for x, power in own.items()))

    return expr if expr.has(Mean) else expr.replace(sp.log, parted)
