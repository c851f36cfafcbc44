"""Lowers flows, equations and counts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from sdec.compiler.calculus import averaged
from sdec.compiler.indexed import (
    Expr,
    Index,
    Ref,
    Total,
    extent,
    name_of,
    names_in,
    opened,
    ref,
    renamed,
    standard,
    subscripts_of,
)
from sdec.compiler.lowering.expressions import ALONG_PATH, DIFFERENTIAL_FORM, Differential, Translator
from sdec.compiler.lowering.scope import Scope, repeated
from sdec.compiler.system import Flow, T, Term
from sdec.dsl import syntax
from sdec.dsl.diagnostics import AlreadyReported, Fault, Reporter, suggest
from sdec.dsl.source import Span

Piece = tuple[tuple[Index, ...], Ref | None, Expr]  # the loops of any sums around it, its driver, its coefficient


def flow(node: syntax.Flow, translator: Translator, reporter: Reporter) -> Flow | None:
    """The flow, or None once all its faults are reported."""
    if not node.sources and not node.sinks:
        raise Fault("E001", node.span, "a flow needs a variable on one side of its arrow")
    inner, loops = translator.reading("a flow's rate", ALONG_PATH).within(node.loops)
    sides: list[list[tuple[Ref, Expr]]] = [[], []]
    for side, parts in zip(sides, (node.sources, node.sinks), strict=True):
        for part in parts:
            with reporter.guard(part.target.span):
                target = inner.target(part.target, "compartment", "state", role="a flow joins variables")
                side.append((target, inner.number(part.number) if part.number else sp.S.One))
    rate = inner.number(node.rate)
    if len(sides[0]) + len(sides[1]) < len(node.sources) + len(node.sinks):
        return None
    label = node.label.name if node.label else ""
    return Flow(label, loops, tuple(sides[0]), tuple(sides[1]), rate, node.span, node.description)


def equation(node: syntax.Equation, translator: Translator) -> list[Term]:
    inner, loops = translator.within(node.loops)
    name = replace(node.target, name=node.target.name[1:] or "d")
    if name.name not in inner.scope.quantities and name.name not in inner.scope.broken:
        hint = suggest(name.name, inner.scope.quantities) or f"declare it: `compartment {name.name} = ...`"
        raise Fault(
            "E008", name.span, f"`{name.name}` is not declared, so `{node.target.name}` is no differential", hint
        )
    target = inner.target(name, "compartment", "state", role="only a variable has an equation")
    if node.per and node.per.name != "dt":
        raise Fault("E001", node.per.span, f"a derivative is written `{node.target.name}/dt`")
    if not node.per:
        pieces = differential_form(node.value, inner)
    else:
        pieces = [((), T, inner.reading("a derivative", ALONG_PATH).number(node.value))]
    sign = -1 if node.operator == "-=" else 1
    return [term(loops + more, target, sign * value, driver, node.span) for more, driver, value in pieces]


def term(loops: Sequence[Index], target: Ref, value: Expr, driver: Ref, span: Span) -> Term:
    """A Term, with its loops given their standard names."""
    new = standard(index.size for index in loops)
    return Term(new, renamed(target, loops, new), renamed(value, loops, new), renamed(driver, loops, new), span)


def differential_form(node: syntax.Expression, translator: Translator) -> list[tuple[tuple[Index, ...], Ref, Expr]]:
    """An expression that is linear in the differentials, as one piece for each."""
    inner, scope = translator.reading("an equation", DIFFERENTIAL_FORM), translator.scope
    whole = inner.number(node)
    try:
        return [_checked(piece, node.span, scope) for piece in split(whole, node.span)]
    except Fault:
        additive = isinstance(node, syntax.Chain) and node.operators[0] in "+-"
        for part in getattr(node, "operands", ()) if additive else ():
            differential_form(part, translator)
        raise


def _checked(piece: Piece, span: Span, scope: Scope) -> tuple[tuple[Index, ...], Ref, Expr]:
    loops, driver, value = piece
    if driver is None:
        raise Fault("E016", span, "this term has no differential", "multiply it by `dt`, or write `dX/dt = ...`")
    sizes = [scope.quantities[n] for n in sorted(names_in(value) - {T.name}) if scope.quantities[n].kind == "random"]
    if sizes and driver != T and scope.quantities[name_of(driver)].kind == "wiener":
        raise Fault("E013", span, f"the random size `{sizes[0].name}` can only multiply a Poisson differential")
    return loops, driver, averaged(value, [size for size in sizes if size.value is not None]) if driver == T else value


def split(expr: Expr, span: Span) -> list[Piece]:
    """The coefficient of each differential in `expr`. What has no differential gets the driver None."""
    merged: dict[tuple[tuple[Index, ...], Ref | None], Expr] = {}
    for loops, driver, value in _pieces(expr, span):
        merged[loops, driver] = merged.get((loops, driver), 0) + value
    return [(loops, driver, value) for (loops, driver), value in merged.items() if value != 0]


def _pieces(expr: Expr, span: Span) -> Iterator[Piece]:
    if isinstance(expr, Differential):
        yield (), expr.args[0], sp.S.One
    elif not expr.has(Differential):
        yield (), None, expr
    elif expr.is_Add:
        for part in expr.args:
            yield from _pieces(part, span)
    elif isinstance(expr, Total):
        body, index = opened(expr)
        yield from (((index, *loops), driver, value) for loops, driver, value in _pieces(body, span))
    elif isinstance(expr, sp.Piecewise) and not any(condition.has(Differential) for _, condition in expr.args):
        for k, (branch, _) in enumerate(expr.args):
            for loops, driver, value in split(branch, span):
                yield loops, driver, sp.Piecewise(*((value if j == k else 0, c) for j, (_, c) in enumerate(expr.args)))
    elif expr.is_Mul and len(inner := [factor for factor in expr.args if factor.has(Differential)]) == 1:
        rest = sp.Mul(*(factor for factor in expr.args if factor != inner[0]))
        yield from ((loops, driver, rest * value) for loops, driver, value in _pieces(inner[0], span))
    elif expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 1):
        raise Fault("E015", span, "this multiplies one differential by another", "`dB*dB` is `dt`; the others are 0")
    else:
        raise Fault("E015", span, "a differential may only be a factor of a term")


def check_equations(
    nodes: Sequence[syntax.Equation], flows: Sequence[Flow], translator: Translator, reporter: Reporter
) -> None:
    """`dX =` is the whole story of X: it cannot stand beside flows, or beside another `dX =`."""
    moved: dict[str, list[tuple[Ref, Span]]] = {}
    whole: dict[str, list[tuple[Ref, Span]]] = {}
    for one in flows:
        for target, _ in one.changes:
            moved.setdefault(name_of(target), []).append((target, one.span))
    for node in (node for node in nodes if node.operator == "="):
        name = node.target.name[1:]
        with reporter.guard(node.span):
            target = translator.within(node.loops)[0].target(replace(node.target, name=name), role="")
            if any(_overlap(target, other) for other, _ in moved.get(name, ())):
                hint = f"to add terms to the flows, write `d{name} += ...`"
                raise Fault("E017", node.target.span, f"`{name}` has flows, so this cannot be its whole equation", hint)
            for other, span in whole.get(name, ()):
                if _overlap(target, other):
                    raise repeated(f"`{name}` has two equations", node.target.span, span, reporter)
            whole.setdefault(name, []).append((target, node.span))


def _overlap(first: Ref, second: Ref) -> bool:
    pairs = zip(map(extent, subscripts_of(first)), map(extent, subscripts_of(second)), strict=True)
    return all(a[0] <= b[1] and b[0] <= a[1] for a, b in pairs)


def labelled(node: syntax.Ref, flows: Sequence[Flow], translator: Translator) -> str:
    """The label that `node` names."""
    labels = {one.label for one in flows} - {""}
    if node.name in labels and not node.subscripts:
        return node.name
    if node.name in translator.scope.broken:
        raise AlreadyReported
    hint = suggest(node.name, labels) or f"label one like this: `{node.name}: S -> I @ ...`"
    raise Fault("E008", node.span, f"no flow is labelled `{node.name}`", hint)


def counted(node: syntax.Count, flows: Sequence[Flow], translator: Translator) -> list[Flow]:
    """The flows, with those that `node` counts also adding to its variable."""
    labels = {labelled(label, flows, translator) for label in node.flows}
    count = translator.scope.find(node.target)

    def entry(one: Flow) -> Ref:
        """The count's strata are those of the first variable that the flow gives to, or else takes from."""
        for target, _ in (*one.sinks, *one.sources):
            own = list(zip(translator.scope.quantities[name_of(target)].dimensions, subscripts_of(target), strict=True))
            found = [next((k for dimension, k in own if dimension == wanted), None) for wanted in count.dimensions]
            if None not in found:
                return ref(count.name, found)
        raise Fault("E022", node.span, f"the flow `{one.label}` has no variable with the strata of `{count.name}`")

    return [replace(one, sinks=(*one.sinks, (entry(one), sp.S.One))) if one.label in labels else one for one in flows]
