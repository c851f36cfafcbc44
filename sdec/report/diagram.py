"""The flow diagram: the variables in a row, with numbered arrows, and a table of what each arrow carries."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from sdec.compiler.algebra import factored, tidy
from sdec.compiler.analysis.structure.pieces import Piece, cut
from sdec.compiler.document import Math, Table
from sdec.compiler.document import math as formula
from sdec.compiler.evaluate import Values
from sdec.compiler.indexed import Entry, Expr, Total, indices_in, name_of, names_in
from sdec.compiler.system import System
from sdec.report.markup import escaped

_HEIGHT, _GAP, _STUB = 40, 70, 30


class Arrow(NamedTuple):
    """An end is "" where the arrow comes from or goes to the outside."""

    source: str
    sink: str
    rate: Math | str


def _shown(rate: Expr, otherwise: str) -> Math | str:
    return otherwise if rate.has(Entry, Total) or indices_in(rate) else formula(rate)


def arrows(system: System, values: Values) -> list[Arrow]:
    """Flows as they are. In equations, a gain is traced to the variable that loses it; jumps count at their mean."""
    found, counts = [], system.names("count")
    for flow in system.flows:
        rate = _shown(flow.rate, system.source.text[flow.span.start : flow.span.end].partition("@")[2].strip())
        sources, sinks = (
            [name_of(x) for x, n in flow.changes if sign * n > 0 and name_of(x) not in counts] or [""]
            for sign in (-1, 1)
        )
        found += [Arrow(a, b, rate) for a in sources for b in sinks if a or b]
    return found + list(_traced([piece for piece in cut(system, values) if not piece.flow]))


def _origin(gain: Piece, pieces: list[Piece]) -> str:
    losses = (p for p in pieces if not p.gain and p.target in gain.donors and p.shape == gain.shape)
    shares = [p.target for p in losses if names_in(p.term.value) <= names_in(gain.term.value)]
    return min(gain.sources or shares, default="")


def _traced(pieces: list[Piece]) -> Iterator[Arrow]:
    rates: dict[tuple[str, str], Expr] = {}
    for piece in pieces:
        origin, value = _origin(piece, pieces) if piece.gain else piece.target, piece.term.value
        if piece.gain:
            rates[origin, piece.target] = rates.get((origin, piece.target), sp.S.Zero) + value
        if origin:
            rates[origin, ""] = rates.get((origin, ""), sp.S.Zero) - value
    for (source, sink), rate in rates.items():
        if (short := tidy(rate)) != 0:
            yield Arrow(source, sink, _shown(factored(short), "see the model's text"))


def legend(found: list[Arrow]) -> Table:
    return Table(["", "from", "to", "rate"], [[str(k), *arrow] for k, arrow in enumerate(found, 1)])


def svg(names: list[str], found: list[Arrow], infected: frozenset[str]) -> str:
    """Arrows to the right arch above the row, those to the left below it, and those across the edge are stubs."""
    width = max(64, 11 * max(map(len, names)) + 16)
    x = {name: _GAP / 2 + width / 2 + k * (width + _GAP) for k, name in enumerate(names)}
    numbers: dict[tuple[str, str], list[str]] = {}
    for k, arrow in enumerate(found, 1):
        numbers.setdefault(arrow[:2], []).append(str(k))
    drawn = [_arrow(x.get(a), x.get(b), width, ",".join(ks)) for (a, b), ks in numbers.items()]
    top, bottom = (20 + max([_HEIGHT, *(sign * y for _, y in drawn)]) for sign in (-1, 1))
    boxes = (
        f'<rect class="{"infected" if name in infected else "box"}" x="{at - width / 2}" y="{-_HEIGHT / 2}" '
        f'width="{width}" height="{_HEIGHT}" rx="6"/><text class="name" x="{at}">{escaped(name)}</text>'
        for name, at in x.items()
    )
    total = len(names) * (width + _GAP)
    return (
        f'<svg role="img" aria-label="Flow diagram" width="{total}" viewBox="0 {-top} {total} {top + bottom}">'
        '<marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" orient="auto">'
        f'<polygon points="0,0 8,4 0,8"/></marker>{"".join([*boxes, *(text for text, _ in drawn)])}</svg>'
    )


def _arrow(start: float | None, end: float | None, width: float, label: str) -> tuple[str, float]:
    """Its markup, and how far below the row it reaches."""
    edge = _HEIGHT / 2
    if start is None or end is None:
        at, far = (start, edge + _STUB) if start is not None else (end or 0.0, -edge - _STUB)
        path = f"M{at},{edge} V{far}" if far > 0 else f"M{at},{far} V{-edge}"
        label_at = at, far + math.copysign(10, far)
    elif 0 < end - start <= width + _GAP:
        path, label_at = f"M{start + width / 2},0 H{end - width / 2}", ((start + end) / 2, -11)
    else:
        side, inset = (-1, width / 4) if end > start else (1, -width / 4)
        rise = side * (edge + 40 + 22 * (abs(end - start) / (width + _GAP) + 1))
        path = (
            f"M{start + inset},{side * edge} C{start + inset},{rise} {end - inset},{rise} {end - inset},{side * edge}"
        )
        label_at = (start + end) / 2, (3 * rise + side * edge) / 4 + 10 * side
    markup = f'<path d="{path}" marker-end="url(#tip)"/><text x="{label_at[0]}" y="{label_at[1]}">{label}</text>'
    return markup, label_at[1]
