"""The laws of random jump sizes, and averages over them.

Each law is a function of one standard variate, uniform on (0, 1) or normal. That is all a kernel needs to draw it,
and all that a quadrature needs to average over it.
"""

import sympy as sp

from sdec.compiler.indexed import Expr, RealFunction, fresh, names_in, total

_NODES = 401


class Law(RealFunction):
    """A law with its parameters as arguments. `gaussian` says which standard variate `sample` takes."""

    gaussian = False

    def sample(self, variate: Expr) -> Expr:
        raise NotImplementedError

    def moment(self, n: int) -> Expr:
        raise NotImplementedError

    def validity(self) -> Expr:
        """The condition on the parameters."""
        return self.args[-1] >= 0

    def support(self) -> tuple[Expr, Expr]:
        return sp.S.Zero, sp.oo


class uniform(Law):
    nargs = 2

    def sample(self, variate: Expr) -> Expr:
        low, high = self.args
        return low * (1 - variate) + high * variate

    def moment(self, n: int) -> Expr:
        low, high = self.args
        return sp.Add(*(low**k * high ** (n - k) for k in range(n + 1))) / (n + 1)

    def validity(self) -> Expr:
        return self.args[0] <= self.args[1]

    def support(self) -> tuple[Expr, Expr]:
        return self.args[0], self.args[1]


class exponential(Law):
    """By its mean."""

    nargs = 1

    def sample(self, variate: Expr) -> Expr:
        return -self.args[0] * sp.log(variate)

    def moment(self, n: int) -> Expr:
        return sp.factorial(n) * self.args[0] ** n


class bernoulli(Law):
    nargs = 1

    def sample(self, variate: Expr) -> Expr:
        return sp.Piecewise((1, variate < self.args[0]), (0, True))

    def validity(self) -> Expr:
        return sp.And(self.args[0] >= 0, self.args[0] <= 1)

    def support(self) -> tuple[Expr, Expr]:
        return sp.S.Zero, sp.S.One


class normal(Law):
    """By its mean and standard deviation."""

    nargs = 2
    gaussian = True

    def sample(self, variate: Expr) -> Expr:
        return self.args[0] + self.args[1] * variate

    def moment(self, n: int) -> Expr:
        mean, sd = self.args
        return sp.Add(*(sp.binomial(n, k) * sp.factorial2(k - 1) * sd**k * mean ** (n - k) for k in range(0, n + 1, 2)))

    def support(self) -> tuple[Expr, Expr]:
        return -sp.oo, sp.oo


class lognormal(Law):
    """By the mean and standard deviation of its logarithm."""

    nargs = 2
    gaussian = True

    def sample(self, variate: Expr) -> Expr:
        return sp.exp(self.args[0] + self.args[1] * variate)

    def moment(self, n: int) -> Expr:
        return sp.exp(n * self.args[0] + (n * self.args[1]) ** 2 / 2)


LAWS = {law.__name__: law for law in (uniform, exponential, bernoulli, normal, lognormal)}


class Mean(RealFunction):
    """Mean(body, size, law): the average of `body` over the random `size`, where it has no closed form."""

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set().union(*(arg.free_symbols for arg in self.args)) - {self.args[1]}

    def quadrature(self) -> Expr:
        """A sum that equals the mean to rounding where `body` is smooth: the trapezoid rule for a normal variate, and
        the tanh-sinh rule for a uniform one."""
        body, size, law = self.args
        node = fresh(_NODES)
        width = sp.Rational(24 if law.gaussian else 6, _NODES - 1)
        x = width * (node - _NODES // 2)
        if law.gaussian:
            variate, density = x, sp.exp(-(x**2) / 2) / sp.sqrt(2 * sp.pi)
        else:
            variate = 1 / (1 + sp.exp(sp.pi * (sp.exp(-x) - sp.exp(x)) / 2))
            density = sp.pi * (sp.exp(x) + sp.exp(-x)) / 2 * variate * (1 - variate)
        return total(width * density * body.xreplace({size: law.sample(variate)}), node)

    def _sympystr(self, printer: sp.StrPrinter) -> str:
        return "E[{} for {} ~ {}]".format(*map(printer._print, self.args))

    def _latex(self, printer: sp.StrPrinter) -> str:
        return r"\mathbb{{E}}_{{{1} \sim {2}}}\left[{0}\right]".format(*map(printer._print, self.args))


def average(expr: Expr, size: sp.Symbol, law: Law) -> Expr:
    """The mean of `expr` over a random size: in closed form for polynomials, and for linear exponents and logarithms
    of the usual laws."""
    if size.name not in names_in(expr):
        return expr
    if isinstance(law, bernoulli):
        return law.args[0] * expr.xreplace({size: sp.S.One}) + (1 - law.args[0]) * expr.xreplace({size: sp.S.Zero})
    if expr.is_Add:
        return sp.Add(*(average(term, size, law) for term in expr.args))
    outside, inside = expr.as_independent(size, as_Add=False)
    if outside != 1:
        return outside * average(inside, size, law)
    if expr.is_polynomial(size) and sp.degree(expr, size) <= 20:
        return sp.Add(*(c * law.moment(n) for (n,), c in sp.Poly(expr, size).terms()))
    if isinstance(law, lognormal) and expr == sp.log(size):
        return law.args[0]
    if isinstance(law, normal) and isinstance(expr, sp.exp) and not (slope := expr.exp.diff(size)).has(size):
        return sp.exp(expr.exp.xreplace({size: law.args[0]}) + (slope * law.args[1]) ** 2 / 2)
    return Mean(expr, size, law)
