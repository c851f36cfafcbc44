"""Translates plain scalar Python to LLVM, for the solver of `ode` and for its kernels.

Numba could compile this code too, but it takes ten times as long over the solver's many small functions, and a first
run would wait for that. Here nothing is inferred: a function's annotations give its types, and a local variable has the
type of its first value.

The language is a small part of Python. Values are int, float, bool, Memory, or a pointer to a Structure that was made
`with_annotated_fields`. Statements are assignments, `if`, `while`, `for` over a `range`, `break` and `return`. Global
names are constants or functions. Arithmetic never raises, `//` and `%` take numbers that are not negative, and `and`
and `or` give a bool.
"""

import ast
import builtins
import ctypes
import inspect
import math
from collections.abc import Callable
from functools import cache
from types import FunctionType

from llvmlite import ir

from sdec.runtime.protocol import Memory
from sdec.runtime.scalar import call_kernel, floor, offset

_INT, _FLOAT, _BOOL = ir.IntType(64), ir.DoubleType(), ir.IntType(1)
_POINTER = _FLOAT.as_pointer()
_TYPES = {int: _INT, float: _FLOAT, bool: _BOOL, Memory: _POINTER, None: ir.VoidType()}

# The builder's method for whole numbers, and for floats.
_OPERATORS = {
    ast.Add: ("add", "fadd"),
    ast.Sub: ("sub", "fsub"),
    ast.Mult: ("mul", "fmul"),
    ast.Div: ("", "fdiv"),
    ast.FloorDiv: ("sdiv", ""),
    ast.Mod: ("srem", ""),
    ast.BitAnd: ("and_", ""),
    ast.BitOr: ("or_", ""),
}
_SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_OF_FLOATS: dict[object, str] = {
    abs: "llvm.fabs.f64",
    floor: "llvm.floor.f64",
    math.sqrt: "llvm.sqrt.f64",
    **{getattr(math, name): name for name in ("exp", "log", "sin", "cos", "tanh", "atan", "pow")},
}


def translate(entry: Callable[..., object], name: str) -> ir.Module:
    """A module that exports `entry` under this name, and holds all that it calls."""
    assert isinstance(entry, FunctionType)
    module = ir.Module()
    _Function(module, entry, name).function.linkage = "external"
    return module


@cache
def _fields(structure: type[ctypes.Structure]) -> dict[str, tuple[int, ir.Type]]:
    annotations = inspect.get_annotations(structure)
    return {name: (place, _TYPES[kind]) for place, (name, kind) in enumerate(annotations.items())}


class _Function:
    """Making one adds the function to the module."""

    def __init__(self, module: ir.Module, source: FunctionType, name: str) -> None:
        self._module, self._source = module, source
        parameters = inspect.get_annotations(source)
        result = _TYPES[parameters.pop("return")]
        self._structures = {name: kind for name, kind in parameters.items() if kind not in _TYPES}
        signature = ir.FunctionType(result, [_TYPES.get(kind, _POINTER) for kind in parameters.values()])
        self.function = ir.Function(module, signature, name)
        self.function.linkage = "internal"
        self._allocator = ir.IRBuilder(self.function.append_basic_block())
        self._builder = ir.IRBuilder(start := self.function.append_basic_block())
        self._locals: dict[str, ir.Value] = {}
        self._loop_ends: list[ir.Block] = []
        for parameter, argument in zip(parameters, self.function.args, strict=True):
            if parameter in self._structures:
                argument.add_attribute("noalias")
            self._store(ast.Name(parameter), argument)
        (definition,) = ast.parse(inspect.getsource(source)).body
        assert isinstance(definition, ast.FunctionDef)
        self._block(definition.body)
        if result == ir.VoidType():
            self._builder.ret_void()
        else:
            self._builder.unreachable()
        self._allocator.branch(start)

    def _unsupported(self, node: ast.AST) -> TypeError:
        return TypeError(f"`{ast.unparse(node)}` in {self._source.__name__} cannot be translated")

    # Statements

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)
            if self._builder.block.is_terminated:
                self._builder.position_at_end(self.function.append_basic_block())

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()):
                pass
            case ast.Expr(value):
                self._value(value)
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                for target, result in zip(targets, [self._value(value) for value in values], strict=True):
                    self._store(target, result)
            case ast.Assign(targets, value):
                result = self._value(value)
                for target in targets:
                    self._store(target, result)
            case ast.AugAssign(target, operator, value):
                self._store(target, self._value(ast.BinOp(target, operator, value)))
            case ast.If(test, body, otherwise):
                with self._builder.if_else(self._as(_BOOL, test)) as (when_true, when_false):
                    with when_true:
                        self._block(body)
                    with when_false:
                        self._block(otherwise)
            case ast.While(test, body, []):
                self._loop(lambda: self._as(_BOOL, test), body)
            case ast.For(target, ast.Call(ast.Name("range"), limits), body, []):
                self._counted_loop(target, limits, body)
            case ast.Break():
                self._builder.branch(self._loop_ends[-1])
            case ast.Return(None):
                self._builder.ret_void()
            case ast.Return(value) if value:
                self._builder.ret(self._as(self.function.ftype.return_type, value))
            case _:
                raise self._unsupported(node)

    def _loop(
        self, goes_on: Callable[[], ir.Value], body: list[ast.stmt], first: Callable[[], None] | None = None
    ) -> None:
        head, inside, end = (self.function.append_basic_block() for _ in range(3))
        self._builder.branch(head)
        self._builder.position_at_end(head)
        self._builder.cbranch(goes_on(), inside, end)
        self._builder.position_at_end(inside)
        if first:
            first()
        self._loop_ends.append(end)
        self._block(body)
        self._loop_ends.pop()
        self._builder.branch(head)
        self._builder.position_at_end(end)

    def _counted_loop(self, target: ast.expr, limits: list[ast.expr], body: list[ast.stmt]) -> None:
        builder, counter = self._builder, self._allocator.alloca(_INT)
        numbers = [self._as(_INT, limit) for limit in limits[:2]]
        start, stop = numbers if len(numbers) == 2 else (_INT(0), numbers[0])
        step = ast.literal_eval(limits[2]) if len(limits) == 3 else 1

        def count() -> None:
            self._store(target, builder.load(counter))
            builder.store(builder.add(builder.load(counter), _INT(step)), counter)

        builder.store(start, counter)
        self._loop(lambda: builder.icmp_signed("<" if step > 0 else ">", builder.load(counter), stop), body, count)

    def _store(self, target: ast.expr, value: ir.Value) -> None:
        if isinstance(target, ast.Name) and target.id not in self._locals:
            self._locals[target.id] = self._allocator.alloca(value.type)
        address = self._address(target)
        if address is None:
            raise self._unsupported(target)
        self._builder.store(self._converted(value, address.type.pointee, target), address)

    # Expressions

    def _address(self, node: ast.expr) -> ir.Value | None:
        """Of a local variable, a field, or an entry of an array."""
        match node:
            case ast.Name(name):
                return self._locals.get(name)
            case ast.Attribute(ast.Name(name) as holder, field) if name in self._structures:
                place, kind = _fields(self._structures[name])[field]
                return self._builder.bitcast(self._builder.gep(self._value(holder), [_INT(place)]), kind.as_pointer())
            case ast.Subscript(array, index):
                return self._builder.gep(self._value(array), [self._as(_INT, index)])
        return None

    def _global(self, node: ast.expr) -> object:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name in self._source.__globals__:
                return self._source.__globals__[name]
            case ast.Name(name):
                return getattr(builtins, name)
            case ast.Attribute(module, name):
                return getattr(self._global(module), name)
        raise self._unsupported(node)

    def _value(self, node: ast.expr) -> ir.Value:
        if (address := self._address(node)) is not None:
            return self._builder.load(address)
        match node:
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return self._arithmetic(node, self._value(left), self._value(right))
            case ast.UnaryOp(ast.Not(), operand):
                return self._builder.not_(self._as(_BOOL, operand))
            case ast.UnaryOp(ast.USub(), operand):
                value = self._value(operand)
                return self._builder.fneg(value) if value.type == _FLOAT else self._builder.neg(value)
            case ast.Compare(left, [sign], [right]):
                return self._compare(_SIGNS[type(sign)], self._value(left), self._value(right))
            case ast.Compare(left, [sign, *signs], [middle, *others]):
                parts: list[ast.expr] = [ast.Compare(left, [sign], [middle]), ast.Compare(middle, signs, others)]
                return self._value(ast.BoolOp(ast.And(), parts))
            case ast.BoolOp(operator, [first, *rest]):
                later = ast.BoolOp(operator, rest) if len(rest) > 1 else rest[0]
                if isinstance(operator, ast.And):
                    return self._choice(first, later, ast.Constant(False), _BOOL)
                return self._choice(first, ast.Constant(True), later, _BOOL)
            case ast.IfExp(test, then, otherwise):
                return self._choice(test, then, otherwise)
            case ast.Call(function, arguments, []):
                return self._call(self._global(function), arguments)
        constant = self._global(node)
        return ir.Constant(_TYPES[type(constant)], constant)

    def _as(self, kind: ir.Type, node: ast.expr) -> ir.Value:
        return self._converted(self._value(node), kind, node)

    def _converted(self, value: ir.Value, kind: ir.Type, node: ast.expr | None = None) -> ir.Value:
        """A number becomes a bool or a wider number. A float becomes an int only through `int`."""
        if value.type == kind:
            return value
        if kind == _BOOL:
            return self._compare("!=", value, _INT(0))
        if value.type == _BOOL:
            return self._converted(self._builder.zext(value, _INT), kind)
        if (value.type, kind) == (_INT, _FLOAT):
            return self._builder.sitofp(value, _FLOAT)
        raise self._unsupported(node or ast.Constant(str(value)))

    def _alike(self, *values: ir.Value) -> list[ir.Value]:
        widest = next(kind for kind in (_FLOAT, _INT, _BOOL) if any(value.type == kind for value in values))
        return [self._converted(value, widest) for value in values]

    def _arithmetic(self, node: ast.BinOp, left: ir.Value, right: ir.Value) -> ir.Value:
        for_wholes, for_floats = _OPERATORS[type(node.op)]
        if for_floats and (not for_wholes or _FLOAT in (left.type, right.type)):
            method, kind = for_floats, _FLOAT
        else:
            method, kind = for_wholes, _BOOL if left.type == right.type == _BOOL and not for_floats else _INT
        return getattr(self._builder, method)(self._converted(left, kind, node), self._converted(right, kind, node))

    def _compare(self, sign: str, left: ir.Value, right: ir.Value) -> ir.Value:
        if _FLOAT not in (left.type, right.type):
            return self._builder.icmp_signed(sign, self._converted(left, _INT), self._converted(right, _INT))
        compare = self._builder.fcmp_unordered if sign == "!=" else self._builder.fcmp_ordered
        return compare(sign, *self._alike(left, right))

    def _choice(self, test: ast.expr, then: ast.expr, otherwise: ast.expr, kind: ir.Type | None = None) -> ir.Value:
        """Only the side that is chosen is evaluated. Unless a `kind` is given, it is that of `then`."""
        sides = []
        with self._builder.if_else(self._as(_BOOL, test)) as branches:
            for branch, node in zip(branches, (then, otherwise), strict=True):
                with branch:
                    value = self._as(kind, node) if kind else self._value(node)
                    sides.append((value, self._builder.block))
                    kind = value.type
        result = self._builder.phi(kind)
        for value, block in sides:
            result.add_incoming(value, block)
        return result

    def _call(self, function: object, nodes: list[ast.expr]) -> ir.Value:
        builder = self._builder
        if function in _OF_FLOATS:
            signature = ir.FunctionType(_FLOAT, [_FLOAT] * len(nodes))
            name = _OF_FLOATS[function]
            callee = self._module.globals.get(name) or ir.Function(self._module, signature, name)
        elif function is int:
            return builder.fptosi(self._as(_FLOAT, nodes[0]), _INT)
        elif function is float:
            return self._as(_FLOAT, nodes[0])
        elif function is min or function is max:
            first, second = self._alike(*map(self._value, nodes))
            return builder.select(self._compare("<" if function is min else ">", second, first), second, first)
        elif function is offset:
            return self._address(ast.Subscript(nodes[0], nodes[1]))
        elif function is call_kernel:
            signature = ir.FunctionType(ir.VoidType(), [_POINTER] * 3)
            callee, nodes = builder.inttoptr(self._as(_INT, nodes[0]), signature.as_pointer()), nodes[1:]
        else:
            assert isinstance(function, FunctionType), f"{function} cannot be called from compiled code"
            name = f"{function.__module__}.{function.__name__}"
            callee = self._module.globals.get(name) or _Function(self._module, function, name).function
        kinds = callee.type.pointee.args
        return builder.call(callee, [self._as(kind, node) for kind, node in zip(kinds, nodes, strict=True)])
