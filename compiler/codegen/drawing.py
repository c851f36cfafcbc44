"""What an event draws when it fires."""

from dataclasses import replace

import sympy as sp

from sdec.compiler import draws
from sdec.compiler.codegen.statements import Array, Call, Least, Loop, Where, assign, beside, beside_entry, over
from sdec.compiler.draws import Drawn, at_means, draws_in
from sdec.compiler.indexed import Expr, Index, Ref, names_in, rewrite
from sdec.compiler.system import Event, System

_FIRST, _SECOND = Array("first_variate").ref, Array("second_variate").ref


class Binomial(Call):
    template, draws = "binomial(w, LEAP_STREAM + l, {}, {})", True


class Poisson(Call):
    template, draws = "poisson(w, LEAP_STREAM + l, {})", True


class Uniform(Call):
    """In the lanes where its argument is positive."""

    template, draws = "uniform(w, LEAP_STREAM + l, {} > 0)", True


def with_mean_draws(system: System) -> System:
    """For a run without noise."""

    def plain(value: Expr) -> Expr:
        return rewrite(at_means(value), system.names("random", "draw"), lambda x: system.definition(x).mean())

    def calm(event: Event) -> Event:
        return replace(event, assignments=tuple(replace(a, value=plain(a.value)) for a in event.assignments))

    return replace(system, events=tuple(map(calm, system.events))) if any(map(system.draws, system.events)) else system


def drawn_values(system: System, k: int, event: Event, is_firing: Ref) -> tuple[list[Loop], list[Expr]]:
    """The statements that draw in the lanes where `is_firing` is positive, and then the value of each assignment."""
    read = frozenset().union(*(names_in(assignment.value) for assignment in event.assignments))
    named = [quantity for quantity in system.of_kind("random", "draw") if quantity.name in read]
    statements = [_draw(beside("drawn", q), q.value, q.indices, is_firing) for q in named]
    values = []
    for j, assignment in enumerate(event.assignments):
        value = rewrite(assignment.value, {q.name for q in named}, lambda x: beside_entry("drawn", x, system))
        while value.has(Drawn):
            inner, place = draws_in(value)[0], over("drawn", f"{k}.{j}.{len(statements)}", assignment.loops)
            statements.append(_draw(place, inner.args[0], assignment.loops, is_firing))
            value = value.xreplace({inner: place})
        values.append(value)
    return statements, values


def _draw(place: Ref, law: Expr, loops: tuple[Index, ...], is_firing: Ref) -> Loop:
    """A lane uses up random numbers only if it fires, so that no path depends on its neighbours."""

    def when_firing(value: Expr) -> Expr:
        return Where(sp.And(is_firing > 0, value > 0), value, 0)

    if isinstance(law, draws.poisson):
        return assign(place, Poisson(when_firing(law.args[0])), loops)
    if isinstance(law, draws.binomial):
        steps = [(_FIRST, when_firing(law.args[0])), (_SECOND, Least(when_firing(law.args[1]), 1))]
        whole = sp.floor(_FIRST)
        return Loop(loops, (*steps, (place, Binomial(whole, _SECOND) + (_FIRST - whole) * _SECOND)))
    steps = [(_FIRST, Uniform(is_firing))]
    if law.gaussian:
        normal = sp.sqrt(-2 * sp.log(_FIRST)) * sp.cos(2 * sp.pi * _SECOND)
        steps += [(_SECOND, Uniform(is_firing)), (_FIRST, normal)]
    return Loop(loops, (*steps, (place, law.sample(_FIRST))))
