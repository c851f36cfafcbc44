"""Ways to write the building blocks of a kernel.

A kernel advances up to LANES paths at once. It keeps everything in one float64 array `w`, with a row of LANES numbers
for each quantity, so that `w[row + l]` belongs to the path in lane `l`.

`routine` compiles a plain function with Numba. `inline` instead runs a function once, at compile time, on Values that
record its arithmetic as LLVM instructions in the caller. That compiles several times faster, and `vectors` makes
vector code certain. No fast-math flag is ever set, so vector and scalar code give the same bits on every processor.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.extending import intrinsic, register_jitable

WIDTH = 4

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


def _binary(for_reals: str, for_integers: str = "", swapped: bool = False) -> Callable[["Value", Operand], "Value"]:
    def method(self: "Value", other: Operand) -> "Value":
        operands = (self.ir, self.like(other).ir)[:: -1 if swapped else 1]
        return Value(self.builder, getattr(self.builder, for_reals if self.is_real else for_integers)(*operands))

    return method


def _comparison(sign: str) -> Callable[["Value", Operand], "Value"]:
    def method(self: "Value", other: Operand) -> "Value":
        compare = self.builder.fcmp_ordered if self.is_real else self.builder.icmp_signed
        return Value(self.builder, compare(sign, self.ir, self.like(other).ir))

    return method


class Value:
    """A float64, a 64-bit word or a truth value, or a vector of them. Words wrap, and shift as unsigned."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.ir = builder, value
        self.width = getattr(value.type, "count", 0)
        self.is_real = getattr(value.type, "element", value.type) == _DOUBLE

    __add__ = __radd__ = _binary("fadd", "add")
    __mul__ = __rmul__ = _binary("fmul", "mul")
    __sub__, __rsub__ = _binary("fsub", "sub"), _binary("fsub", "sub", swapped=True)
    __truediv__ = _binary("fdiv")
    __and__, __or__, __xor__ = _binary("", "and_"), _binary("", "or_"), _binary("", "xor")
    __lshift__, __rshift__ = _binary("", "shl"), _binary("", "lshr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))

    def like(self, other: Operand) -> "Value":
        """`other`, a Value or a Python number, as a Value of this type."""
        if isinstance(other, Value):
            return other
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
        operands = [self.ir, *(self.like(other).ir for other in others)]
        kind = ir.FunctionType(self.ir.type, [self.ir.type] * len(operands))
        suffix = f"v{self.width}f64" if self.width else "f64"
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.{suffix}")
        return Value(self.builder, self.builder.call(function, operands))

    def choose(self, then: Operand, otherwise: Operand) -> "Value":
        """`then` where this is true, and `otherwise` elsewhere. One of them must be a Value."""
        model = then if isinstance(then, Value) else otherwise
        assert isinstance(model, Value)
        return Value(self.builder, self.builder.select(self.ir, model.like(then).ir, model.like(otherwise).ir))

    def __invert__(self) -> "Value":
        return self ^ True

    def as_float(self) -> "Value":
        return Value(self.builder, self.builder.sitofp(self.ir, _DOUBLE))

    def spread(self) -> "Value":
        """A vector with this float in every place."""
        first = self.builder.insert_element(ir.Constant(ir.VectorType(_DOUBLE, WIDTH), None), self.ir, _INTEGER(0))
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

    def __setitem__(self, offset: "Value", value: "Value") -> None:
        self.builder.store(value.real.ir, self._vector_at(offset), align=8)

    def element(self, offset: "Value") -> "Value":
        """One float. The read is atomic, so it sees what another thread wrote."""
        return Value(self.builder, self.builder.load_atomic(self.shifted(offset).ir, "monotonic", 8))

    def set_element(self, offset: "Value", value: "Value") -> None:
        self.builder.store(value.real.ir, self.shifted(offset).ir)


def counting(stop: Value, step: int = 1) -> Iterator[Value]:
    """A loop in the compiled code. Its body runs once at compile time."""
    with cgutils.for_range_slice(stop.builder, _INTEGER(0), stop.ir, _INTEGER(step)) as (index, _):
        yield Value(stop.builder, index)


def vectors(n: Value) -> Iterator[Value]:
    """The first lane of each vector among `n` lanes."""
    return counting(n, WIDTH)


def inline(
    result: numba.types.Type | None, *parameters: numba.types.Type
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Decorates a function of Values, given the Numba types of its result (None for none) and its parameters."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
            given = zip(cgutils.unpack_tuple(builder, arguments[0]), signature.args[0], parameters, strict=True)
            value = function(*(Value(builder, context.cast(builder, *argument)) for argument in given))
            return context.get_dummy_value() if value is None else value.ir

        def typer(_: Any, *arguments: Any) -> Any:
            return (result or numba.void)(numba.types.StarArgTuple.from_types(arguments)), emit

        return intrinsic(typer)

    return decorate
