"""Ways to write the building blocks of a kernel.

A kernel advances up to LANES paths at once. It keeps everything in one float64 array `w`, with a row of LANES numbers
for each quantity, so that `w[row + l]` belongs to the path in lane `l`.

`routine` compiles a plain function with Numba, which is for a kernel's control flow. `inline` and `vectorised` instead
run a function once, at compile time, on Values that record its arithmetic as LLVM instructions. That compiles several
times faster, and makes vector code certain. No fast-math flag is ever set, so every processor gives the same bits.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, register_jitable

_FEATURES = get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES
WIDTH = 8 if "+avx512f" in _FEATURES else 4  # lanes in a vector. It changes the speed, and never a result.

Operand: TypeAlias = "Value | float"

POINTER, REAL, WHOLE, TRUTH = numba.types.CPointer(numba.float64), numba.float64, numba.int64, numba.boolean

routine: Callable[[Callable[..., Any]], Callable[..., Any]] = register_jitable(
    error_model="numpy", no_cfunc_wrapper=True, _nrt=False
)


def entry_point(kernel: Callable[..., None]) -> CFunc:
    """Compiles even under NUMBA_DISABLE_JIT, which people set for their own code: a kernel cannot run as Python."""
    was_disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
    try:
        return numba.cfunc(numba.void(*[POINTER] * 5), error_model="numpy", _nrt=False)(kernel)
    finally:
        numba.config.DISABLE_JIT = was_disabled


_DOUBLE, _INTEGER = ir.DoubleType(), ir.IntType(64)
_builder: ContextVar[ir.IRBuilder] = ContextVar("builder")  # where the function that is being recorded goes


def _binary(for_reals: str, for_integers: str = "", swapped: bool = False) -> Callable[["Value", Operand], "Value"]:
    def method(self: "Value", other: Operand) -> "Value":
        operands = [value.ir for value in alike(self, other)][:: -1 if swapped else 1]
        return Value(self.builder, getattr(self.builder, for_reals if self.is_real else for_integers)(*operands))

    return method


def _comparison(sign: str) -> Callable[["Value", Any], Any]:
    def method(self: "Value", other: Operand) -> "Value":
        of_reals = self.builder.fcmp_unordered if sign == "!=" else self.builder.fcmp_ordered
        compare = of_reals if self.is_real else self.builder.icmp_signed
        return Value(self.builder, compare(sign, *(value.ir for value in alike(self, other))))

    return method


def as_value(operand: Operand) -> "Value":
    """A Python number counts as a float, and a bool as a truth value."""
    if isinstance(operand, Value):
        return operand
    return Value(_builder.get(), ir.IntType(1)(operand) if isinstance(operand, bool) else _DOUBLE(float(operand)))


def alike(*operands: Operand) -> list["Value"]:
    """Of one type: vectors, if any is one."""
    values = [operand for operand in operands if isinstance(operand, Value)] or [as_value(operands[0])]
    model = max(values, key=lambda value: value.width)
    return [model.like(operand) for operand in operands]


class Value:
    """A float64, a 64-bit word or a truth value, or a vector of them. Words wrap, and shift as unsigned."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.ir = builder, value
        self.width = getattr(value.type, "count", 0)
        self.is_real = getattr(value.type, "element", value.type) == _DOUBLE

    __add__ = __radd__ = _binary("fadd", "add")
    __mul__ = __rmul__ = _binary("fmul", "mul")
    __sub__, __rsub__ = _binary("fsub", "sub"), _binary("fsub", "sub", swapped=True)
    __truediv__, __rtruediv__ = _binary("fdiv"), _binary("fdiv", swapped=True)
    __and__ = __rand__ = _binary("", "and_")
    __or__ = __ror__ = _binary("", "or_")
    __xor__ = _binary("", "xor")
    __lshift__, __rshift__ = _binary("", "shl"), _binary("", "lshr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = _comparison("=="), _comparison("!=")

    def __bool__(self) -> bool:
        raise TypeError("a Value is not known until the kernel runs")

    def like(self, other: Operand) -> "Value":
        """`other`, a Value or a Python number, as a Value of this type."""
        if isinstance(other, Value):
            return other.spread() if self.width and not other.width else other
        number = float(other) if self.is_real else other
        return Value(self.builder, ir.Constant(self.ir.type, [number] * self.width if self.width else number))

    def _cast(self, element: ir.Type) -> "Value":
        return Value(
            self.builder, self.builder.bitcast(self.ir, ir.VectorType(element, self.width) if self.width else element)
        )

    @property
    def bits(self) -> "Value":
        return self._cast(_INTEGER)

    @property
    def real(self) -> "Value":
        return self._cast(_DOUBLE)

    def call(self, name: str, *others: Operand) -> "Value":
        """One of LLVM's own functions of floats, such as sqrt or fma."""
        values = alike(self, *others)
        kind = ir.FunctionType(values[0].ir.type, [value.ir.type for value in values])
        suffix = f"v{values[0].width}f64" if values[0].width else "f64"
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.{suffix}")
        return Value(self.builder, self.builder.call(function, [value.ir for value in values]))

    def call_c(self, name: str, *others: Operand) -> "Value":
        """A function of floats from the C library, lane by lane."""
        builder, values = self.builder, alike(self, *others)
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        function.attributes.add("readnone")
        if not values[0].width:
            return Value(builder, builder.call(function, [value.ir for value in values]))
        result = ir.Constant(values[0].ir.type, None)
        for lane in map(_INTEGER, range(WIDTH)):
            one = builder.call(function, [builder.extract_element(value.ir, lane) for value in values])
            result = builder.insert_element(result, one, lane)
        return Value(builder, result)

    def choose(self, then: Operand, otherwise: Operand) -> "Value":
        """`then` where this is true, and `otherwise` elsewhere."""
        options = (option.spread() if self.width and not option.width else option for option in alike(then, otherwise))
        return Value(self.builder, self.builder.select(self.ir, *(option.ir for option in options)))

    def packed(self) -> "Value":
        """This vector of truth values as the low bits of a word."""
        return Value(self.builder, self.builder.zext(self.builder.bitcast(self.ir, ir.IntType(WIDTH)), _INTEGER))

    def any(self) -> "Value":
        """Whether this vector of truth values holds in any lane."""
        return self.packed() != 0

    def __neg__(self) -> "Value":
        return Value(self.builder, self.builder.fneg(self.ir))

    def __abs__(self) -> "Value":
        return self.call("fabs")

    def __invert__(self) -> "Value":
        return self ^ True

    def as_float(self) -> "Value":
        return Value(self.builder, self.builder.sitofp(self.ir, _DOUBLE))

    def spread(self) -> "Value":
        """A vector with this value in every place."""
        first = self.builder.insert_element(ir.Constant(ir.VectorType(self.ir.type, WIDTH), None), self.ir, _INTEGER(0))
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
        return Value(self.builder, self.builder.shuffle_vector(first, first, zeros))

    def shifted(self, offset: "Value") -> "Value":
        """This pointer, moved on."""
        return Value(self.builder, self.builder.gep(self.ir, [offset.ir]))

    def _vector_at(self, offset: "Value") -> ir.Value:
        return self.builder.bitcast(self.shifted(offset).ir, ir.VectorType(_DOUBLE, WIDTH).as_pointer())

    def __getitem__(self, offset: "Value") -> "Value":
        """The vector of WIDTH floats that starts at `offset` from this pointer."""
        return Value(self.builder, self.builder.load(self._vector_at(offset), align=8))

    def __setitem__(self, offset: "Value", given: Operand) -> None:
        value = as_value(given)
        self.builder.store((value if value.width else value.spread()).real.ir, self._vector_at(offset), align=8)

    def element(self, offset: "Value | int") -> "Value":
        """One float. The read is atomic, so it sees what another thread wrote."""
        return Value(self.builder, self.builder.load_atomic(self.shifted(as_whole(offset)).ir, "monotonic", 8))

    def set_element(self, offset: "Value | int", value: "Value") -> None:
        self.builder.store(value.real.ir, self.shifted(as_whole(offset)).ir)


class Shared:
    """A pointer to floats that are the same in every lane."""

    def __init__(self, pointer: Value) -> None:
        self._pointer = pointer

    def __getitem__(self, offset: Value | int) -> Value:
        builder = self._pointer.builder
        return Value(builder, builder.load(self._pointer.shifted(as_whole(offset)).ir))


class Slot:
    """A variable that the turns of a loop share."""

    def __init__(self, first: Value) -> None:
        self._builder, self._address = first.builder, cgutils.alloca_once_value(first.builder, first.ir)

    @property
    def value(self) -> Value:
        return Value(self._builder, self._builder.load(self._address))

    @value.setter
    def value(self, new: Value) -> None:
        self._builder.store(new.ir, self._address)


def as_whole(number: Value | int) -> Value:
    return number if isinstance(number, Value) else Value(_builder.get(), _INTEGER(number))


def counting(stop: Value | int, step: int = 1) -> Iterator[Value]:
    """A loop in the compiled code. Its body runs once at compile time."""
    end = as_whole(stop)
    with cgutils.for_range_slice(end.builder, _INTEGER(0), end.ir, _INTEGER(step)) as (index, _):
        yield Value(end.builder, index)


@contextmanager
def while_any(lanes: Slot) -> Iterator[None]:
    """A loop in the compiled code, which goes on for as long as this vector of truth values holds in any lane."""
    builder = _builder.get()
    test, body, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(lanes.value.any().ir, body, end)
    builder.position_at_end(body)
    yield
    builder.branch(test)
    builder.position_at_end(end)


@contextmanager
def _recording(builder: ir.IRBuilder) -> Iterator[None]:
    token = _builder.set(builder)
    try:
        yield
    finally:
        _builder.reset(token)


def vectors(n: Value) -> Iterator[Value]:
    """The first lane of each vector among `n` lanes, of which there must be some. The loop is not unrolled, so it is
    quick to compile and to enter."""
    builder, before = n.builder, n.builder.block
    body = builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    lane = builder.phi(_INTEGER)
    lane.add_incoming(_INTEGER(0), before)
    yield Value(builder, lane)
    following, end = Value(builder, lane) + WIDTH, builder.append_basic_block()
    lane.add_incoming(following.ir, builder.block)
    branch = builder.cbranch((following < n).ir, body, end)
    branch.set_metadata("llvm.loop", _not_unrolled(builder.module))
    builder.position_at_end(end)


def _not_unrolled(module: ir.Module) -> ir.MDValue:
    """LLVM knows a loop by a node that starts with itself."""
    node = ir.MDValue(module, [], name=str(len(module.metadata)))
    node.operands = (node, module.add_metadata(["llvm.loop.unroll.disable"]))
    return node


def inline(
    result: numba.types.Type | None, *parameters: numba.types.Type
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Decorates a function of Values, given the Numba types of its result (None for none) and its parameters."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
            given = zip(cgutils.unpack_tuple(builder, arguments[0]), signature.args[0], parameters, strict=True)
            with _recording(builder):
                value = function(*(Value(builder, context.cast(builder, *argument)) for argument in given))
            return context.get_dummy_value() if value is None else value.ir

        def typer(_: Any, *arguments: Any) -> Any:
            return (result or numba.void)(numba.types.StarArgTuple.from_types(arguments)), emit

        return intrinsic(typer)

    return decorate


def called(function: Callable[..., Any], name: str, result: ir.Type, *arguments: Value) -> Value:
    """Records a function of Values once, as a function of its own, and calls it. No two pointers may overlap."""
    caller = _builder.get()
    if name not in caller.module.globals:
        callee = ir.Function(caller.module, ir.FunctionType(result, [value.ir.type for value in arguments]), name)
        callee.linkage = "internal"
        for pointer in (parameter for parameter in callee.args if isinstance(parameter.type, ir.PointerType)):
            pointer.add_attribute("noalias")
        builder = ir.IRBuilder(callee.append_basic_block())
        with _recording(builder):
            value = function(*(Value(builder, parameter) for parameter in callee.args))
        if value is None:
            builder.ret_void()
        else:
            builder.ret(value.ir)
    return Value(caller, caller.call(caller.module.globals[name], [value.ir for value in arguments]))


def vectorised(function: Callable[[Value, Shared, Shared, Value], None]) -> Callable[..., Any]:
    """Decorates a kernel's loops over lanes, which take the work array, the arguments, a schedule row and the lanes."""

    def body(w: Value, p: Value, s: Value, n: Value) -> None:
        function(w, Shared(p), Shared(s), n)

    def call(*arguments: Value) -> None:
        called(body, f"sdec.{function.__name__}", ir.VoidType(), *arguments)

    return inline(None, POINTER, POINTER, POINTER, WHOLE)(call)
