"""Values that are drawn: once for each path in a parameter or an initial value, and at each firing in an event."""

import sympy as sp

from sdec.compiler.indexed import Expr, RealFunction
from sdec.compiler.laws import LAWS, Law


class poisson(Law):
    nargs = 1
    needs = "its mean must not be negative"

    def mean(self) -> Expr:
        return self.args[0]


class binomial(Law):
    """By the number of trials and the chance. A fraction of a trial gives its mean."""

    nargs = 2
    needs = "its trials must not be negative, and its chance must lie in [0, 1]"

    def mean(self) -> Expr:
        return self.args[0] * self.args[1]

    def validity(self) -> Expr:
        trials, chance = self.args
        return sp.And(trials >= 0, chance >= 0, chance <= 1)


class negbinomial(Law):
    """By its mean and its size."""

    nargs = 2
    needs = "its mean must not be negative, and its size must be positive"

    def mean(self) -> Expr:
        return self.args[0]

    def validity(self) -> Expr:
        return sp.And(self.args[0] >= 0, self.args[1] > 0)


class gamma(Law):
    """By its shape and its scale."""

    nargs = 2
    needs = "its shape and its scale must be positive"

    def mean(self) -> Expr:
        return self.args[0] * self.args[1]

    def validity(self) -> Expr:
        return sp.And(self.args[0] > 0, self.args[1] > 0)


class beta(Law):
    nargs = 2
    needs = "both its shapes must be positive"

    def mean(self) -> Expr:
        return self.args[0] / (self.args[0] + self.args[1])

    def validity(self) -> Expr:
        return sp.And(self.args[0] > 0, self.args[1] > 0)


LAWS_OF_EVENTS = LAWS | {law.__name__: law for law in (poisson, binomial)}
ALL_LAWS = LAWS_OF_EVENTS | {law.__name__: law for law in (negbinomial, gamma, beta)}


class Drawn(RealFunction):
    """Drawn(law, tag). The tag keeps two draws from one law apart, and in a repeated statement each turn has its own.
    Where a single number is needed, it stands for its mean."""

    is_number = False

    def _sympystr(self, printer: sp.StrPrinter) -> str:
        return str(printer._print(self.args[0]))

    _latex = _sympystr


def draws_in(expr: Expr) -> list[Drawn]:
    """Inner ones first."""
    return list(dict.fromkeys(node for node in sp.postorder_traversal(expr) if isinstance(node, Drawn)))


def at_means(expr: Expr) -> Expr:
    return expr.replace(Drawn, lambda law, _: law.mean()) if expr.has(Drawn) else expr
