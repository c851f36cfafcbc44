"""Prints one loop as Python source. This is the only place where SymPy expressions become text that is run."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from sdec.compiler.codegen.layout import Layout, plain
from sdec.compiler.codegen.statements import (
    INFINITY,
    PER_BLOCK,
    PER_LANE,
    PER_RUN,
    PER_STEP,
    Call,
    Least,
    Loop,
    Most,
    Size,
    UnlessEmpty,
    Where,
)
from sdec.compiler.indexed import Expr, IfBelow, Index, Ref, Same, Sealed, is_ref, name_of, names_in, subscripts_of
from sdec.dsl.diagnostics import Error

_MEMORY = {PER_LANE: "w", PER_STEP: "s", PER_RUN: "p"}
_FUNCTIONS = {
    sp.exp: "exp",
    sp.log: "log",
    sp.Abs: "abs",
    Size: "abs",
    sp.sin: "sin",
    sp.cos: "cos",
    sp.tanh: "tanh",
    sp.atan: "atan",
    Where: "where",
    UnlessEmpty: "unless_empty",
}
_FOLDS = {sp.Min: "minimum", Least: "minimum", sp.Max: "maximum", Most: "maximum"}
_CONDITION, _SUM, _PRODUCT, _ATOM = range(4)
_LONGEST_EXPRESSION = 100


class _Words(NamedTuple):
    """What is spelt differently in code that is recorded on vectors, and in plain scalar code."""

    loop: str
    real: str
    negation: str
    power: str


_OF_LANES = _Words("counting", "real", "fails({})", "power")
_OF_ONE_PATH = _Words("range", "float", "not {}", "math.pow")


class Code(NamedTuple):
    text: str
    binding: int = _ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


class Output(NamedTuple):
    """A line of source. One that only stores to the array `stores` is dropped if nothing loads that array."""

    text: str
    stores: str = ""


class LoopPrinter:
    """Each value is computed once, and before the loop over lanes if it is the same in all of them. `numbers` keeps the
    local variables of a kernel distinct."""

    def __init__(self, layout: Layout, loaded: set[str], has_lanes: bool, numbers: Iterator[int]) -> None:
        self._layout, self._loaded, self._has_lanes, self._numbers = layout, loaded, has_lanes, numbers
        self._words = _OF_LANES if has_lanes else _OF_ONE_PATH
        self._hoisted: list[Output] = []
        self._body: list[Output] = []
        self._known: dict[tuple[Expr, bool], Code] = {}
        self._uses: Counter[Expr] = Counter()

    def print(self, loop: Loop) -> list[Output]:
        for _, value in loop.assignments:
            self._count(value)
        for target, value in loop.assignments:
            self._assign(target, value)
        lines = self._hoisted + self._body
        if self._has_lanes:
            lines = [*self._hoisted, Output("for l in vectors(n):"), *indented(self._body)]
        for index in reversed(loop.indices):
            lines = [Output(f"for {_index(index)} in {self._words.loop}({index.size}):"), *indented(lines)]
        return lines

    def _count(self, expr: Expr) -> None:
        self._uses[expr] += 1
        if self._uses[expr] == 1:
            for arg in expr.args:
                self._count(arg)

    def _assign(self, target: Ref, value: Expr) -> None:
        code, name = self._name(self._code(value), per_lane=True, of=target), name_of(target)
        self._body.append(Output(f"{self._address(target)} = {code.text}", name))
        self._known = {key: old for key, old in self._known.items() if name not in names_in(key[0])}
        self._known[target, False] = code

    def _name(self, code: Code, per_lane: bool, of: Expr | None = None) -> Code:
        """The value `of` an array is named for it."""
        if code.text.isidentifier():
            return code
        word = f"{'v' if per_lane else 'c'}{next(self._numbers)}"
        if of is not None and is_ref(of):
            array = self._layout.array(name_of(of))
            word += f"_{plain(array.key if array.role in ('x', 'p') else f'{array.role.lower()}_{array.key}')}"
        (self._body if per_lane else self._hoisted).append(Output(f"{word} = {code.text}"))
        return Code(word)

    def _varies(self, expr: Expr) -> bool:
        return any(map(self._layout.is_per_lane, names_in(expr))) or (isinstance(expr, Call) and expr.draws)

    def _moves(self, expr: Expr) -> bool:
        return any(map(self._layout.moves, names_in(expr))) or (isinstance(expr, Call) and expr.draws)

    def _code(self, expr: Expr, exact: bool = False) -> Code:
        """`exact` keeps each division a division, for comparisons and `floor`: 49*(1/49) is less than 1."""
        if expr == INFINITY:
            return Code("math.inf")
        if isinstance(expr, Index):
            return Code(f"{self._words.real}({_index(expr)})")
        if not expr.args and not isinstance(expr, (sp.Symbol, Call)):
            return _constant(expr)
        key = (expr, exact and not is_ref(expr))
        if key in self._known:
            return self._known[key]
        code, varies = self._compute(expr, exact), self._varies(expr)
        if isinstance(expr, Call) and expr.draws:
            return self._name(code, per_lane=True)
        if not self._moves(expr) or is_ref(expr) or self._uses[expr] > 1 or len(code.text) > _LONGEST_EXPRESSION:
            code = self._known[key] = self._name(code, varies, expr)
        return code

    def _compute(self, expr: Expr, exact: bool) -> Code:
        if is_ref(expr):
            self._loaded.add(name_of(expr))
            return Code(self._address(expr))
        if expr.is_Add:
            return self._sum(expr, exact)
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_negative):
            return self._product(expr, exact)
        if expr.is_Pow:
            return self._power(expr.base, expr.exp, exact)
        if expr.is_Relational:
            return Code(f" {expr.rel_op} ".join(self._code(side, True).text for side in expr.args), _CONDITION)
        if isinstance(expr, sp.floor):
            return Code(f"floor({self._code(expr.args[0], True).text})")
        if isinstance(expr, sp.Piecewise):
            (value, condition), *rest = expr.args
            otherwise = rest[0].expr if rest[0].cond == sp.true else sp.Piecewise(*rest, evaluate=False)
            return self._compute(Where(condition, value, otherwise, evaluate=False), exact)
        if isinstance(expr, Same):
            return Code("where({} == {}, 1.0, 0.0)".format(*map(_subscript, expr.args)))
        return self._function(expr, [self._code(arg, exact) for arg in expr.args])

    def _function(self, expr: Expr, args: list[Code]) -> Code:
        texts, atoms = [arg.text for arg in args], [arg.within(_ATOM) for arg in args]
        if isinstance(expr, (sp.And, sp.Or)):
            return Code((" & " if isinstance(expr, sp.And) else " | ").join(atoms), _CONDITION)
        if isinstance(expr, sp.Not):
            return Code(self._words.negation.format(atoms[0]), _CONDITION)
        if isinstance(expr, sp.ITE):
            otherwise = self._words.negation.format(atoms[0])
            return Code(f"({atoms[0]} & {atoms[1]}) | (({otherwise}) & {atoms[2]})", _CONDITION)
        if isinstance(expr, Sealed):
            return args[0]
        if isinstance(expr, IfBelow):
            return Code("where({} < {}, {}, {})".format(*texts))
        if isinstance(expr, Call):
            return Code(expr.template.format(*texts))
        if expr.func in _FUNCTIONS:
            return Code(f"{_FUNCTIONS[expr.func]}({', '.join(texts)})")
        if expr.func not in _FOLDS:
            raise Error(f"a kernel cannot compute the function {expr.func}")
        result = args[0]
        for text in texts[1:]:
            result = Code(f"{_FOLDS[expr.func]}({self._name(result, self._varies(expr)).text}, {text})")
        return result

    def _parts(self, expr: Expr) -> list[Expr]:
        """The terms or factors of `expr`, with those that are the same in every lane joined into one."""
        fixed = [arg for arg in expr.args if not self._moves(arg)]
        if len(fixed) in (0, len(expr.args)):
            return list(expr.args)
        return [expr.func(*fixed), *(arg for arg in expr.args if self._moves(arg))]

    def _sum(self, expr: Expr, exact: bool) -> Code:
        signed = [(-1, -term) if term.as_coeff_Mul()[0] < 0 else (1, term) for term in self._parts(expr)]
        text = ""
        for sign, term in sorted(signed, key=lambda pair: -pair[0]):
            if len(text) > _LONGEST_EXPRESSION:
                text = self._name(Code(text, _SUM), self._varies(expr)).text
            operand = self._code(term, exact).within(_PRODUCT)
            text += (" - " if text else "-") + operand if sign < 0 else (" + " if text else "") + operand
        return Code(text, _SUM)

    def _product(self, expr: Expr, exact: bool) -> Code:
        if expr.as_coeff_Mul()[0] == -1:
            return Code("-" + self._code(-expr, exact).within(_PRODUCT), _SUM)
        above, below = [], []
        for factor in sp.Mul.make_args(expr) if exact or not expr.is_Mul else self._parts(expr):
            if exact and factor.is_Rational and 1 < factor.q < 2**53 and abs(factor.p) < 2**53:
                above.append(sp.Integer(factor.p))
                below.append(sp.Integer(factor.q))
            elif factor.is_Pow and factor.exp.is_negative and (exact or self._moves(factor) == self._moves(expr)):
                below.append(sp.Pow(factor.base, -factor.exp))
            else:
                above.append(factor)
        top = " * ".join(self._code(factor, exact).within(_ATOM) for factor in above) or "1.0"
        bottom = [self._code(factor, exact).within(_ATOM) for factor in below]
        return Code(" / ".join([top, *bottom]), _PRODUCT)

    def _power(self, base: Expr, exponent: Expr, exact: bool) -> Code:
        x = self._name(self._code(base, exact), self._varies(base)).text
        if exponent.is_Rational and exponent.q <= 2 and exponent <= 8:
            factors = [x] * (exponent.p // exponent.q) + [f"sqrt({x})"] * (exponent.q - 1)
            return Code(" * ".join(factors), _PRODUCT if len(factors) > 1 else _ATOM)
        return Code(f"{self._words.power}({x}, {self._code(exponent, exact).text})")

    def _address(self, target: Ref) -> str:
        array = self._layout.array(name_of(target))
        if array.place == PER_BLOCK:
            return f"w.element({self._layout.constant(name_of(target))})"
        strides = [math.prod(array.shape[axis + 1 :]) for axis in range(len(array.shape))]
        flat = sp.Add(*(subscript * stride for subscript, stride in zip(subscripts_of(target), strides, strict=True)))
        parts = [self._layout.constant(name_of(target))]
        is_in_lanes = self._has_lanes and array.place == PER_LANE
        if flat != 0 and is_in_lanes:
            parts.append(f"({_subscript(flat)}) * LANES" if flat.is_Add else f"{_subscript(flat)} * LANES")
        elif flat != 0:
            parts.append(_subscript(flat))
        if is_in_lanes:
            parts.append("l")
        return f"{_MEMORY[array.place]}[{' + '.join(parts)}]"


def _constant(expr: Expr) -> Code:
    if isinstance(expr, sp.logic.boolalg.BooleanAtom):
        return Code(str(bool(expr)))
    value = float(expr) if expr.is_extended_real else math.nan
    text = repr(value) if math.isfinite(value) else repr(value).replace("inf", "math.inf").replace("nan", "math.nan")
    return Code(text, _SUM if value < 0 else _ATOM)


def _index(index: Index) -> str:
    return index.name.partition(":")[0]


def _subscript(expr: Expr) -> str:
    terms = [term.as_coeff_Mul() for term in expr.as_ordered_terms()]
    return " + ".join(str(k) if i == 1 else _index(i) if k == 1 else f"{k} * {_index(i)}" for k, i in terms)


def indented(lines: list[Output]) -> list[Output]:
    return [Output("    " + text, stores) for text, stores in lines]
