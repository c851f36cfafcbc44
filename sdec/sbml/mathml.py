"""Between libSBML's formula trees and SymPy."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import sympy as sp

from sdec.compiler.indexed import Expr, RealFunction
from sdec.compiler.lowering import functions
from sdec.compiler.notation import to_text
from sdec.compiler.system import T, exact
from sdec.support.extras import need

if TYPE_CHECKING:
    import libsbml
else:
    libsbml = need("libsbml")

_NAMED_ALIKE = "exp ln abs floor min max sin cos tan sinh cosh tanh"
_LARGEST_FACTORIAL = 170

RateOf = sp.Function("rateOf", real=True)


class Unsupported(Exception):
    """Its message names what cannot be carried over."""


class Earlier(RealFunction):
    """Earlier(value, lag), which is SBML's `delay`."""

    def _sympystr(self, printer: sp.StrPrinter) -> str:
        return f"{printer._print(self.args[0])}({printer._print(T - self.args[1])})"


def _function(name: str) -> Callable[..., Expr]:
    """As the language has it."""
    return lambda *arguments: functions.applied(name, list(arguments))


def _of_inverse(function: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    return lambda x: function(1 / x)


def _asinh(x: Expr) -> Expr:
    return sp.log(x + sp.sqrt(x**2 + 1))


def _acosh(x: Expr) -> Expr:
    return sp.log(x + sp.sqrt(x**2 - 1))


def _atanh(x: Expr) -> Expr:
    return sp.log((1 + x) / (1 - x)) / 2


def _factorial(n: Expr) -> Expr:
    if not (n.is_Integer and 0 <= n <= _LARGEST_FACTORIAL):
        raise Unsupported("the factorial of anything but a plain whole number")
    return sp.factorial(n)


def _truncated(x: Expr) -> Expr:
    return sp.Piecewise((sp.floor(x), x >= 0), (-sp.floor(-x), True))


def _chained(compare: Callable[[Expr, Expr], Expr]) -> Callable[..., Expr]:
    return lambda *xs: sp.And(*map(compare, xs, xs[1:]))


_OF_NUMBERS: dict[str, Callable[..., Expr]] = {
    "PLUS": sp.Add,
    "TIMES": sp.Mul,
    "MINUS": lambda a, b=None: -a if b is None else a - b,
    "DIVIDE": lambda a, b: a / b,
    "POWER": _function("pow"),
    "FUNCTION_POWER": _function("pow"),
    "FUNCTION_ROOT": lambda degree, x: _function("pow")(x, 1 / degree),
    "FUNCTION_LOG": lambda base, x: sp.log(x) / sp.log(base),
    **{f"FUNCTION_{name.upper()}": _function(name) for name in _NAMED_ALIKE.split()},
    **{f"FUNCTION_ARC{name.upper()}": _function(f"a{name}") for name in ("sin", "cos", "tan")},
    "FUNCTION_CEILING": _function("ceil"),
    "FUNCTION_FACTORIAL": _factorial,
    "FUNCTION_QUOTIENT": lambda a, b: _truncated(a / b),
    "FUNCTION_REM": lambda a, b: a - b * _truncated(a / b),
    "FUNCTION_COT": lambda x: sp.cos(x) / sp.sin(x),
    "FUNCTION_SEC": lambda x: 1 / sp.cos(x),
    "FUNCTION_CSC": lambda x: 1 / sp.sin(x),
    "FUNCTION_COTH": lambda x: 1 / sp.tanh(x),
    "FUNCTION_SECH": lambda x: 1 / _function("cosh")(x),
    "FUNCTION_CSCH": lambda x: 1 / _function("sinh")(x),
    "FUNCTION_ARCSINH": _asinh,
    "FUNCTION_ARCCOSH": _acosh,
    "FUNCTION_ARCTANH": _atanh,
    "FUNCTION_ARCSEC": _of_inverse(_function("acos")),
    "FUNCTION_ARCCSC": _of_inverse(_function("asin")),
    "FUNCTION_ARCCOT": lambda x: sp.Piecewise((-sp.pi / 2, x < 0), (sp.pi / 2, True)) - _function("atan")(x),
    "FUNCTION_ARCSECH": _of_inverse(_acosh),
    "FUNCTION_ARCCSCH": _of_inverse(_asinh),
    "FUNCTION_ARCCOTH": _of_inverse(_atanh),
    "FUNCTION_RATE_OF": lambda x: RateOf(x),
    "FUNCTION_DELAY": lambda x, lag: Earlier(x, lag),
    "RELATIONAL_EQ": _chained(sp.Eq),
    "RELATIONAL_NEQ": _chained(sp.Ne),
    "RELATIONAL_LT": _chained(sp.Lt),
    "RELATIONAL_LEQ": _chained(sp.Le),
    "RELATIONAL_GT": _chained(sp.Gt),
    "RELATIONAL_GEQ": _chained(sp.Ge),
    "NAME_TIME": lambda: T,
    "NAME_AVOGADRO": lambda: exact(6.02214179e23),
    "CONSTANT_E": lambda: sp.E,
    "CONSTANT_PI": lambda: exact(math.pi),
}
_OF_CONDITIONS: dict[str, Callable[..., Expr]] = {
    "LOGICAL_AND": sp.And,
    "LOGICAL_OR": sp.Or,
    "LOGICAL_NOT": sp.Not,
    "LOGICAL_XOR": lambda *xs: sp.Xor(*xs).to_nnf(simplify=False),
    "LOGICAL_IMPLIES": lambda a, b: sp.Or(sp.Not(a), b),
    "CONSTANT_TRUE": lambda: sp.true,
    "CONSTANT_FALSE": lambda: sp.false,
}
_KINDS = {getattr(libsbml, f"AST_{name}"): name for name in (*_OF_NUMBERS, *_OF_CONDITIONS, "FUNCTION_PIECEWISE")}


def as_number(value: Expr) -> Expr:
    return value if isinstance(value, sp.Expr) else sp.Piecewise((1, value), (0, True))


def as_condition(value: Expr) -> Expr:
    return sp.Ne(value, 0) if isinstance(value, sp.Expr) else value


def as_text(expr: Expr) -> str:
    """With pi as a number, since a model may have a `pi` of its own."""
    return to_text(expr.xreplace({sp.pi: exact(math.pi)}))


def to_sympy(node: libsbml.ASTNode, meanings: Mapping[str, Expr], model: libsbml.Model) -> Expr:
    """`meanings` says what each id stands for. Calls of the model's function definitions are written out."""
    if node is None:
        raise Unsupported("a missing formula")
    if node.isNumber():
        if not math.isfinite(value := node.getValue()):
            raise Unsupported(f"the number {value}")
        if node.isRational():
            return sp.Rational(node.getNumerator(), node.getDenominator())
        return exact(float(f"{value:.15g}") if node.getType() == libsbml.AST_REAL_E else value)
    if node.getType() == libsbml.AST_NAME:
        if node.getName() not in meanings:
            raise Unsupported(f"the undefined name `{node.getName()}`")
        return meanings[node.getName()]
    arguments = [to_sympy(node.getChild(k), meanings, model) for k in range(node.getNumChildren())]
    if node.getType() == libsbml.AST_FUNCTION:
        return _call(model.getFunctionDefinition(node.getName()), node.getName(), arguments, model)
    if (kind := _KINDS.get(node.getType())) is None:
        raise Unsupported(f"the function `{node.getName()}`")
    try:
        if kind in _OF_CONDITIONS:
            return _OF_CONDITIONS[kind](*map(as_condition, arguments))
        return _OF_NUMBERS[kind](*map(as_number, arguments)) if kind in _OF_NUMBERS else _piecewise(arguments)
    except (TypeError, ValueError, IndexError):
        raise Unsupported(f"the malformed formula `{libsbml.formulaToL3String(node)[:60]}`") from None


def _piecewise(parts: list[Expr]) -> Expr:
    """Where no piece holds and there is no `otherwise`, SBML defines no value. The last piece is taken."""
    pieces = [(as_number(value), as_condition(test)) for value, test in zip(parts[::2], parts[1::2], strict=False)]
    return sp.Piecewise(*pieces, (as_number(parts[::2][-1]), True))


def _call(definition: libsbml.FunctionDefinition, name: str, arguments: list[Expr], model: libsbml.Model) -> Expr:
    if definition is None or definition.getNumArguments() != len(arguments):
        raise Unsupported(f"the call of `{name}`, which has no matching definition")
    annotation = definition.getAnnotationString()
    if "sbml.org/annotations/symbols" in annotation and "Derivative" in annotation:
        return RateOf(*arguments)
    if "sbml.org/annotations/distribution" in annotation:
        raise Unsupported(f"the random function `{name}`")
    names = [definition.getArgument(k).getName() for k in range(len(arguments))]
    return to_sympy(definition.getBody(), dict(zip(names, arguments, strict=True)), model)


_NODES = {
    **{sp.Add: "PLUS", sp.Mul: "TIMES", sp.Pow: "FUNCTION_POWER", sp.exp: "FUNCTION_EXP", sp.log: "FUNCTION_LN"},
    **{f: f"FUNCTION_{f.__name__.upper()}" for f in (sp.Abs, sp.floor, sp.Min, sp.Max, sp.sin, sp.cos, sp.tanh)},
    **{sp.Eq: "RELATIONAL_EQ", sp.Ne: "RELATIONAL_NEQ", sp.Lt: "RELATIONAL_LT", sp.Le: "RELATIONAL_LEQ"},
    **{sp.Gt: "RELATIONAL_GT", sp.Ge: "RELATIONAL_GEQ", sp.And: "LOGICAL_AND", sp.Or: "LOGICAL_OR"},
    **{sp.atan: "FUNCTION_ARCTAN", Earlier: "FUNCTION_DELAY"},
    **{sp.Not: "LOGICAL_NOT", type(sp.true): "CONSTANT_TRUE", type(sp.false): "CONSTANT_FALSE"},
    **{type(sp.pi): "CONSTANT_PI", type(sp.E): "CONSTANT_E"},
}


def _node(kind: str, *children: libsbml.ASTNode) -> libsbml.ASTNode:
    node = libsbml.ASTNode(getattr(libsbml, f"AST_{kind}"))
    for child in children:
        node.addChild(child)
    return node


def to_tree(expr: Expr) -> libsbml.ASTNode:
    """The names of the symbols must be SBML ids."""
    if expr.is_Symbol:
        node = _node("NAME_TIME" if expr == T else "NAME")
        node.setName(expr.name)
        return node
    if expr.is_Rational:
        if expr.q > 1 and exact(float(expr)) != expr and max(abs(expr.p), expr.q) < 2**53:
            return _node("DIVIDE", to_tree(sp.S(expr.p)), to_tree(sp.S(expr.q)))
        node = _node("REAL")
        node.setValue(float(expr))
        return node
    if isinstance(expr, sp.Piecewise):
        return _node("FUNCTION_PIECEWISE", *map(to_tree, [part for piece in expr.args for part in piece][:-1]))
    if isinstance(expr, sp.ITE):
        return to_tree(expr.to_nnf(simplify=False))
    if expr.is_Mul and (below := [1 / f for f in expr.args if f.is_Pow and f.exp.is_negative]):
        above = [f for f in expr.args if not (f.is_Pow and f.exp.is_negative)]
        return _node("DIVIDE", to_tree(sp.Mul(*above)), to_tree(sp.Mul(*below)))
    if expr.func not in _NODES:
        raise Unsupported(f"`{expr.func.__name__}`")
    is_in_order = expr.is_Pow or expr.is_Relational or isinstance(expr, Earlier)
    return _node(_NODES[expr.func], *map(to_tree, expr.args if is_in_order else sp.ordered(expr.args)))
