"""Certificates as JSON data, and back. What is read is users' input: it is only ever walked, and never evaluated.

A formula is a tree. A name is a string, a whole number is itself, and anything else is a list that starts with an
operation: ["*", ["/", 1, 2], ["^", "sigma", 2]].
"""

import dataclasses
import types
import typing
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import sympy as sp

from sdec.compiler.analysis.proof.claims import (
    Certificate,
    Comparison,
    Condition,
    ExtinctionBound,
    Formula,
    GrowthBounds,
    Invariance,
    LyapunovBound,
    PersistenceBound,
    Shape,
    Step,
)
from sdec.compiler.analysis.proof.dynamics import Rejected
from sdec.compiler.expansion import written_out
from sdec.compiler.indexed import symbol
from sdec.compiler.laws import Mean
from sdec.compiler.system import System
from sdec.dsl.diagnostics import Error

Json = Any

FORMAT, VERSION = "sdec certificate", 1
_RULES = {
    "invariance": Invariance,
    "shape": Shape,
    "lyapunov": LyapunovBound,
    "extinction": ExtinctionBound,
    "comparison": Comparison,
    "persistence": PersistenceBound,
    "growth": GrowthBounds,
}
_MOST_BITS = 4000  # in a number
_HIGHEST_POWER = 200

_CONSTANTS = {"pi": sp.pi, "e": sp.E, "true": sp.true, "false": sp.false}
_SUMS = {"+": sp.Add, "*": sp.Mul, "max": sp.Max, "min": sp.Min}
_FUNCTIONS = {f.__name__.lower(): f for f in (sp.exp, sp.log, sp.sin, sp.cos, sp.tanh, sp.atan, sp.floor, sp.Abs)}
_RELATIONS = {relation.rel_op: relation for relation in (sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.Eq, sp.Ne)}
_LOGIC = {"and": sp.And, "or": sp.Or, "not": sp.Not}
_NAMES = {kind: name for name, kind in {**_SUMS, **_FUNCTIONS, **_RELATIONS, **_LOGIC, "^": sp.Pow}.items()}


def as_data(certificate: Certificate) -> dict[str, Json]:
    rule = next(name for name, kind in _RULES.items() if isinstance(certificate.claim, kind))
    return {
        "format": FORMAT,
        "version": VERSION,
        "rule": rule,
        "claim": _written(certificate.claim),
        "conditions": _written(certificate.conditions),
        "evidence": {label: _written(steps) for label, steps in certificate.evidence.items()},
    }


def _written(value: object) -> Json:
    if isinstance(value, sp.Basic):
        return _tree(value)
    if isinstance(value, tuple):
        return [_written(item) for item in value]
    if dataclasses.is_dataclass(value):
        parts = ((part, getattr(value, part.name)) for part in dataclasses.fields(value))
        return {part.name: _written(item) for part, item in parts if item != part.default}
    return value


def _tree(expr: sp.Basic) -> Json:
    if expr.is_Symbol:
        return expr.name
    if expr.is_Rational:
        return expr.p if expr.q == 1 else ["/", expr.p, expr.q]
    if isinstance(expr, Mean):
        return ["mean", *map(_tree, expr.args[:2])]
    if isinstance(expr, sp.Piecewise):
        return ["if", *(_tree(part) for value, condition in expr.args for part in (condition, value))]
    if isinstance(expr, sp.ITE):
        return _tree(expr.to_nnf(simplify=False))
    if expr in _CONSTANTS.values():
        return [name for name, constant in _CONSTANTS.items() if constant == expr]
    if expr.func not in _NAMES:
        raise Rejected(f"a certificate cannot hold `{expr}`")
    return [_NAMES[expr.func], *map(_tree, expr.args)]


def is_certificate(data: Json) -> bool:
    return isinstance(data, Mapping) and data.get("format") == FORMAT


def all_in(data: Json) -> list[Json]:
    """The distinct certificates anywhere in JSON data."""
    if is_certificate(data):
        return [data]
    found: list[Json] = []
    for part in data.values() if isinstance(data, Mapping) else data if isinstance(data, list) else ():
        found += [certificate for certificate in all_in(part) if certificate not in found]
    return found


def from_data(data: Json, system: System) -> Certificate:
    """Raises Error if this is no certificate that can be read, and Rejected if a part of it is damaged."""
    if not is_certificate(data):
        raise Error(f'this is not a certificate, which is a JSON object with "format": "{FORMAT}"')
    if type(data.get("version")) is not int or data["version"] != VERSION:
        raise Error(f"this certificate has version {data.get('version')!r:.20}, and sdec reads version {VERSION}")
    rule, evidence = data.get("rule"), data.get("evidence")
    if not isinstance(rule, str) or rule not in _RULES:
        raise _damage("rule", f"one of {', '.join(_RULES)}")
    if not isinstance(evidence, Mapping):
        raise _damage("evidence", "an object")
    read = _Reader(system).read
    return Certificate(
        read(_RULES[rule], data.get("claim"), "claim"),
        read(tuple[Condition, ...], data.get("conditions"), "conditions"),
        {label: read(tuple[Step, ...], steps, f"evidence[{label!r}]") for label, steps in evidence.items()},
    )


def _damage(place: str, expected: str) -> Rejected:
    return Rejected(f"the certificate is damaged: {place[:200]} should be {expected}")


class _Reader:
    def __init__(self, system: System) -> None:
        self._system = system

    def read(self, kind: Any, data: Json, place: str) -> Any:
        """`data` as a value of the type `kind`."""
        if kind in (Formula, Condition):
            if not isinstance(formula := self._formula(data, place), kind):
                raise _damage(place, "a number, and not a condition")
            return formula
        if isinstance(kind, types.UnionType):
            return None if data is None else self.read(typing.get_args(kind)[0], data, place)
        if typing.get_origin(kind) is tuple:
            if not isinstance(data, (list, tuple)):
                raise _damage(place, "a list")
            return tuple(self.read(typing.get_args(kind)[0], item, f"{place}[{k}]") for k, item in enumerate(data))
        if dataclasses.is_dataclass(kind):
            return self._record(kind, data, place)
        if not isinstance(data, kind):
            raise _damage(place, "text" if kind is str else "true or false")
        return data

    def _record(self, kind: Any, data: Json, place: str) -> Any:
        kinds = typing.get_type_hints(kind)
        required = {part.name for part in dataclasses.fields(kind) if part.default is dataclasses.MISSING}
        if not isinstance(data, Mapping) or not required <= data.keys() <= kinds.keys():
            raise _damage(place, f"an object with the keys {', '.join(kinds)}")
        return kind(**{name: self.read(kinds[name], item, f"{place}.{name}") for name, item in data.items()})

    def _formula(self, data: Json, place: str) -> sp.Basic:
        if isinstance(data, str) and data:
            return symbol(data)
        if type(data) is int:
            return _limited(sp.Integer(data), place)
        if not isinstance(data, (list, tuple)) or not data or not isinstance(data[0], str):
            raise _damage(place, "a name, a whole number, or a list that starts with an operation")
        args = [self._formula(item, place) for item in data[1:]]
        build = self._operation(data[0], args)
        if build is None:
            raise _damage(place, f"a formula, but {data[0][:20]!r} does not take these parts")
        formula = build(*args)
        if formula.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
            raise _damage(place, "real and finite")
        return _limited(formula, place)

    def _operation(self, name: str, args: list[sp.Basic]) -> Callable[..., sp.Basic] | None:
        """What builds it, if the parts are of the right kinds and number."""
        kinds = "".join("n" if isinstance(arg, sp.Expr) else "c" for arg in args)
        if name in _CONSTANTS and not args:
            return lambda: _CONSTANTS[name]
        if name in _SUMS and set(kinds) == {"n"}:
            return partial(_SUMS[name], evaluate=name in "+*")
        if name in _FUNCTIONS and kinds == "n":
            return _FUNCTIONS[name] if args[0].free_symbols or name != "floor" else None
        if name in _RELATIONS and kinds == "nn":
            return partial(_RELATIONS[name], evaluate=False)
        if name in _LOGIC and set(kinds) == {"c"} and (name != "not" or len(args) == 1):
            return _LOGIC[name]
        if name == "/" and kinds == "nn":
            return lambda top, bottom: top / bottom
        if name == "^" and kinds == "nn" and not (args[1].is_Rational and abs(args[1]) > _HIGHEST_POWER):
            return sp.Pow
        if name == "if" and args and kinds == "cn" * (len(args) // 2):
            return lambda *parts: sp.Piecewise(*zip(parts[1::2], parts[::2], strict=True))
        if name == "mean" and kinds == "nn":
            laws = {size.ref: size.value for size in written_out(self._system).of_kind("random")}
            return (lambda body, size: Mean(body, size, laws[size])) if args[1] in laws else None
        return None


def _limited(formula: sp.Basic, place: str) -> sp.Basic:
    """So that a short text cannot stand for a vast number or power."""
    parts = (formula, *formula.args)
    if any(part.is_Rational and max(part.p.bit_length(), part.q.bit_length()) > _MOST_BITS for part in parts):
        raise _damage(place, "of numbers with fewer digits")
    if any(part.is_Pow and part.exp.is_Rational and abs(part.exp) > _HIGHEST_POWER for part in parts):
        raise _damage(place, "of lower powers")
    return formula
