"""Translated code does what Python does with the same function."""

import ctypes
import math

import numpy as np
import pytest

from sdec.runtime.compiling import scalar_object_code
from sdec.runtime.machine import link
from sdec.runtime.protocol import Memory
from sdec.runtime.scalar import copy, floor, maximum, minimum, offset, unless_empty, where, with_annotated_fields

LIMIT = 3


@with_annotated_fields
class Sample(ctypes.Structure):
    count: int
    x: float
    y: float
    out: Memory


def steps_to_one(n: int) -> int:
    steps = 0
    while True:
        if n == 1:
            break
        n = 3 * n + 1 if n % 2 else n // 2
        steps += 1
    return steps


def everything(s: Sample) -> None:
    x, y = s.x, s.y
    x, y = y, x
    s.out[0] = s.out[1] = -x * (y - 1) + s.count / 2
    s.out[2] = x < y <= LIMIT or not (x != x or y > 0 and s.count)
    s.out[3], s.out[4] = min(x, y), max(x, s.count)
    s.out[5], s.out[6] = minimum(x, y), maximum(x, y)
    s.out[7] = where((x == y) | (x > 1) & (y != 2), abs(x), -math.inf)
    s.out[8] = unless_empty(x, y)
    s.out[9] = steps_to_one(s.count + 1) + int(floor(s.count * -0.7)) + math.sqrt(s.count)
    for k in range(s.count, 0, -2):
        if k > 2 * LIMIT:
            s.out[10] += k
        elif k > LIMIT:
            s.out[10] *= 2
        else:
            s.out[10] -= x
    copy(s.out, offset(s.out, 11), 2)
    s.count += 1


def test_each_construct_agrees_with_python():
    compiled = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(link(scalar_object_code(everything)))
    numbers = [-2.5, 0.0, 1.0, 2.0, 7.25, math.inf, math.nan]
    for count, (i, j) in enumerate(np.ndindex(len(numbers), len(numbers))):
        ours = np.zeros(13)
        sample = Sample(count, numbers[i], numbers[j], ours.ctypes.data)
        compiled(ctypes.addressof(sample))
        plain = type("Plain", (), {"count": count, "x": numbers[i], "y": numbers[j], "out": np.zeros(13)})
        with np.errstate(all="ignore"):
            everything(plain)
        np.testing.assert_array_equal(ours, plain.out)
        assert sample.count == plain.count


def narrowing(out: Memory) -> None:
    total = 0
    total += out[0]


def test_a_float_is_never_cut_to_a_whole_number_in_silence():
    with pytest.raises(TypeError, match="`total` in narrowing"):
        scalar_object_code(narrowing)
