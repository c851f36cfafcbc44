"""The library of scalar code, which is the solver of `ode` and its kernels.

`translator` knows `offset`, `call_kernel` and `floor` as instructions. It compiles the others like any function.
"""

import ctypes
import inspect
import math
from typing import Any, TypeVar

from sdec.runtime.protocol import Memory

S = TypeVar("S", bound=ctypes.Structure)

_C_TYPES: dict[object, Any] = {int: ctypes.c_int64, float: ctypes.c_double, Memory: ctypes.c_void_p}


def with_annotated_fields(structure: type[S]) -> type[S]:
    """Gives a Structure a field of eight bytes for each of its annotations."""
    fields = [(name, _C_TYPES[kind]) for name, kind in inspect.get_annotations(structure).items()]
    structure._fields_ = fields  # noqa: SLF001
    return structure


def offset(array: Memory, count: int) -> Memory:
    return array[count:]


def call_kernel(address: int, work: Memory, arguments: Memory, row: Memory) -> None:
    """Calls the compiled kernel at this address."""
    raise TypeError("only compiled code can call an address")


def copy(source: Memory, target: Memory, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


def where(condition: bool, then: float, otherwise: float) -> float:
    return then if condition else otherwise


def minimum(x: float, y: float) -> float:
    """NaN if either is."""
    return x if x < y or x != x else y


def maximum(x: float, y: float) -> float:
    """NaN if either is."""
    return x if x > y or x != x else y


def floor(x: float) -> float:
    return float(math.floor(x))


def unless_empty(value: float, stock: float) -> float:
    return 0.0 if stock == 0 and not abs(value) < math.inf else value
