"""Checks of the arguments that users pass."""

import math
import numbers
from collections.abc import Sequence

import numpy as np

from sdec.dsl.diagnostics import Error, suggest


def positive(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise Error(f"`{name}` must be a positive number, not {value!r}")
    return float(value)


def whole(name: str, value: object, least: int, most: float = 2**53) -> int:
    if isinstance(value, (int, np.integer, float)) and least <= value <= most and value % 1 == 0:
        return int(value)
    raise Error(f"`{name}` must be a whole number from {least} up, not {value!r}")


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    if value not in choices:
        hint = suggest(str(value), choices) or f"it is one of {', '.join(choices)}"
        raise Error(f"`{name}` cannot be `{value}`; {hint}")
    return str(value)


def as_list(given: str | Sequence[str]) -> list[str]:
    """One text stands for a list of one."""
    return [given] if isinstance(given, str) else list(given)
