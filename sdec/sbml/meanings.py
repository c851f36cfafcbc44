"""What the formulas of a Network come to: without its rules, at the start, and at an earlier time."""

import sympy as sp

from sdec.compiler.indexed import Expr, names_in, symbol
from sdec.compiler.system import T
from sdec.sbml.mathml import Earlier, as_text
from sdec.sbml.network import Network


class Meanings:
    """`frozen` names a parameter for the start of each changing thing that another's start reads. `lets` names a `let`
    for each parameter that is delayed, since only a `let` or a variable can be."""

    def __init__(self, network: Network) -> None:
        self._network, items = network, network.items.values()
        self._variables = {x.name for x in items if x.rule is None and (x.is_species or x.slope is not None)}
        self.changing = self._variables | {name for event in network.events for name in event.values}
        self.frozen: dict[str, str] = {}
        self.lets: dict[str, str] = {}

    def without_rules(self, expr: Expr) -> Expr:
        items = (self._network.items.get(x.name) for x in expr.free_symbols)
        return expr.xreplace({symbol(x.name): self.without_rules(x.rule) for x in items if x and x.rule is not None})

    def moving_names(self, expr: Expr) -> frozenset[str]:
        """Of the time, and of what changes. Under a delay, even a constant may have varied before the start."""
        return names_in(self._delayed(self.without_rules(expr))) & {T.name, *self.changing}

    def at_start(self, expr: Expr) -> Expr:
        """In parameters that never change."""
        expr = self._delayed(self.without_rules(expr)).replace(Earlier, lambda x, _: x).xreplace({T: sp.S.Zero})
        for name in sorted(names_in(expr) & self.changing - self.frozen.keys()):
            self.frozen[name] = self._network.new_name(f"{name}_0")
        return expr.xreplace({symbol(name): symbol(frozen) for name, frozen in self.frozen.items()})

    def value(self, expr: Expr) -> Expr:
        """At the start, with the file's values."""
        expr = self._from_starts(expr).replace(Earlier, lambda x, lag: x.xreplace({T: T - lag}))
        return expr.xreplace({T: sp.S.Zero})

    def _from_starts(self, expr: Expr) -> Expr:
        expr = self.without_rules(expr)
        starts = {x: self._network.items[x.name].start for x in expr.free_symbols - {T}}
        return expr.xreplace({x: self._from_starts(start) for x, start in starts.items() if start is not None})

    def text(self, expr: Expr) -> str:
        return as_text(self._delayed(expr).replace(Earlier, self._callable))

    def _delayed(self, expr: Expr) -> Expr:
        """With each delay moved inwards, until it holds one name."""
        return expr.replace(Earlier, self._earlier)

    def _earlier(self, value: Expr, lag: Expr) -> Expr:
        if self.moving_names(lag):
            self._network.problems.append("a `delay` whose length changes during the run")
        value, lag = self.without_rules(value), self.without_rules(lag)
        inner = {node: Earlier(node.args[0], node.args[1] + lag) for node in value.atoms(Earlier)}
        present = {x: self._name_earlier(x, lag) for x in value.free_symbols - {T}}
        return value.xreplace({**inner, **present, T: T - lag}) if lag != 0 else value

    def _name_earlier(self, x: sp.Symbol, lag: Expr) -> Expr:
        """Before the start an initial assignment holds, at each time."""
        since_start = Earlier(x, lag) if x.name in self.changing else x
        if not self._from_starts(x).has(T):
            return since_start
        start = self.without_rules(self._network.items[x.name].start)
        if any(other.name in self.changing or self._from_starts(other).has(T) for other in start.free_symbols - {T}):
            self._network.problems.append(f"a `delay` of `{x}`, whose values before the start follow others in time")
        return sp.Piecewise((start.xreplace({T: T - lag}), lag > T), (since_start, True))

    def _callable(self, x: sp.Symbol, lag: Expr) -> Expr:
        if x.name not in self._variables and x.name not in self.lets:
            self.lets[x.name] = self._network.new_name(f"{x.name}_now")
        return Earlier(symbol(self.lets.get(x.name, x.name)), lag)
