"""Gives each symbol a name of its own that a model file can use."""

from collections.abc import Sequence

from sdec.paper.alphabet import FUNCTIONS, TIME, Symbol

_RESERVED = {"t", "dt", "pi", "and", "or", "not", "if", "in", "for", "by", "to", "step", "sum", *FUNCTIONS.values()}


def choose_names(moving: Sequence[Symbol], others: Sequence[Symbol]) -> dict[Symbol, str]:
    """`moving` are the variables, which have the first choice. No name is another with a `d` before it."""
    names = {TIME: "t"}
    taken = set(_RESERVED)
    spelled = {str(symbol) for symbol in (*moving, *others)}
    for symbol in (*moving, *others):
        if symbol in names:
            continue
        name = str(symbol)
        plain = str(symbol._replace(accent=""))
        if symbol.accent == "cal" and plain not in spelled:
            name = plain
        while name in taken or f"d{name}" in taken - _RESERVED or (name[0] == "d" and name[1:] in taken):
            name = f"d_{name[1:]}" if name[0] == "d" and name[1:] in taken and name[1:2] != "_" else name + "_"
        names[symbol] = name
        taken.add(name)
    return names
