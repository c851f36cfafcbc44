"""The laws of random jump sizes, and averages over them.

Each law is a function of one standard variate, uniform on (0, 1) or normal. That is all a kernel needs to draw it.
For averages it is a rising function of a size with a `standard` law, which has no parameters.
"""

from collections.abc import Callable, Mapping, Set
from functools import lru_cache

import sympy as sp

from sdec.compiler import quadrature
from sdec.compiler.cuts import degree, logarithm, quotient
from sdec.compiler.indexed import Expr, RealFunction, names_in
from sdec.compiler.integrands import Integrand

_HIGHEST_DEGREE = 20


class Law(RealFunction):
    """A law with its parameters as arguments. `gaussian` says which standard variate `sample` takes, and
    `needs` is its `validity` in words."""

    gaussian = False
    needs: str
    axis: quadrature.Axis

    def sample(self, variate: Expr) -> Expr:
        raise NotImplementedError

    def moment(self, n: int) -> Expr:
        raise NotImplementedError

    def mean(self) -> Expr:
        return self.moment(1)

    def validity(self) -> Expr:
        """The condition on the parameters."""
        return self.args[-1] >= 0

    def support(self) -> tuple[Expr, Expr]:
        return sp.S.Zero, sp.oo

    def standard(self) -> "Law":
        """Of a continuous law."""
        return normal(0, 1) if self.gaussian else uniform(0, 1)

    def from_standard(self, size: Expr) -> Expr:
        return self.sample(size)

    def to_standard(self, size: Expr) -> Expr:
        raise NotImplementedError


class uniform(Law):
    nargs = 2
    needs = "its first end must not be above its second"
    axis = quadrature.UNIFORM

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

    def to_standard(self, size: Expr) -> Expr:
        low, high = self.args
        return quotient(size - low, high - low)


class exponential(Law):
    """By its mean."""

    nargs = 1
    needs = "its mean must not be negative"
    axis = quadrature.EXPONENTIAL

    def sample(self, variate: Expr) -> Expr:
        return -self.args[0] * sp.log(variate)

    def moment(self, n: int) -> Expr:
        return sp.factorial(n) * self.args[0] ** n

    def standard(self) -> Law:
        return exponential(1)

    def from_standard(self, size: Expr) -> Expr:
        return self.args[0] * size

    def to_standard(self, size: Expr) -> Expr:
        return quotient(size, self.args[0])


class bernoulli(Law):
    nargs = 1
    needs = "its chance must lie in [0, 1]"

    def sample(self, variate: Expr) -> Expr:
        return sp.Piecewise((1, variate < self.args[0]), (0, True))

    def mean(self) -> Expr:
        return self.args[0]

    def validity(self) -> Expr:
        return sp.And(self.args[0] >= 0, self.args[0] <= 1)

    def support(self) -> tuple[Expr, Expr]:
        return sp.S.Zero, sp.S.One


class normal(Law):
    """By its mean and standard deviation."""

    nargs = 2
    needs = "its standard deviation must not be negative"
    gaussian = True
    axis = quadrature.NORMAL

    def sample(self, variate: Expr) -> Expr:
        return self.args[0] + self.args[1] * variate

    def moment(self, n: int) -> Expr:
        mean, sd = self.args
        return sp.Add(*(sp.binomial(n, k) * sp.factorial2(k - 1) * sd**k * mean ** (n - k) for k in range(0, n + 1, 2)))

    def support(self) -> tuple[Expr, Expr]:
        return -sp.oo, sp.oo

    def to_standard(self, size: Expr) -> Expr:
        return quotient(size - self.args[0], self.args[1])


class lognormal(Law):
    """By the mean and standard deviation of its logarithm."""

    nargs = 2
    needs = "its standard deviation must not be negative"
    gaussian = True
    axis = quadrature.NORMAL

    def sample(self, variate: Expr) -> Expr:
        return sp.exp(self.args[0] + self.args[1] * variate)

    def moment(self, n: int) -> Expr:
        return sp.exp(n * self.args[0] + (n * self.args[1]) ** 2 / 2)

    def to_standard(self, size: Expr) -> Expr:
        return quotient(logarithm(size) - self.args[0], self.args[1])


LAWS = {law.__name__: law for law in (uniform, exponential, bernoulli, normal, lognormal)}


class Mean(RealFunction):
    """Mean(body, size, law): the average of `body` over the random `size`, where it has no closed form."""

    @classmethod
    def eval(cls, body: Expr, size: sp.Symbol, law: Law) -> Expr:
        return None if size.name in names_in(body) else body

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set().union(*(arg.free_symbols for arg in self.args)) - {self.args[1]}

    def _xreplace(self, rule: Mapping[Expr, Expr]) -> tuple[Expr, bool]:
        """The size is bound, so a value for it does not reach inside."""
        return super()._xreplace({old: new for old, new in rule.items() if old != self.args[1]})

    def quadrature(self) -> Expr:
        """A sum that equals the mean, and that is NaN where the mean is not finite or lies too far out in a tail."""
        return _integrand(self).checked_mean

    def derivative(self, of: Callable[[Expr], Expr], moving: Set[str]) -> Expr:
        """`of` takes the derivative of an expression while the names in `moving` change. A step that moves carries
        mass from one side to the other, which the derivative of the body does not show."""
        body, size, law = self.args
        if not moving.isdisjoint(names_in(law)):
            body, law = body.xreplace({size: law.from_standard(size)}), law.standard()
        steps = (names_in(step) for step in body.atoms(sp.core.relational.Relational, sp.floor))
        if any(size.name in names and not moving.isdisjoint(names) for names in steps):
            return of(_integrand(self).mean)
        return Mean(of(body), size, law)

    def _sympystr(self, printer: sp.StrPrinter) -> str:
        return "E[{} for {} ~ {}]".format(*map(printer._print, self.args))

    def _latex(self, printer: sp.StrPrinter) -> str:
        return r"\mathbb{{E}}_{{{1} \sim {2}}}\left[{0}\right]".format(*map(printer._print, self.args))


@lru_cache(maxsize=256)
def _integrand(mean: Mean) -> Integrand:
    body, size, law = mean.args

    def at_a_typical_size(inner: Mean) -> Expr:
        return inner.args[0].xreplace({inner.args[1]: inner.args[2].sample(sp.Rational(29, 53))})

    outline = body.replace(lambda part: isinstance(part, Mean), at_a_typical_size)
    inner_sums = {inner: inner.quadrature() for inner in body.atoms(Mean)}
    return Integrand(body.xreplace(inner_sums), outline, size, law)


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
    order = degree(expr, size)
    if order is not None and order <= _HIGHEST_DEGREE:
        return sp.Add(*(c * law.moment(n) for (n,), c in sp.Poly(expr, size).terms()))
    if isinstance(law, lognormal) and expr == sp.log(size):
        return law.args[0]
    if isinstance(law, normal) and isinstance(expr, sp.exp) and degree(expr.exp, size) == 1:
        return sp.exp(expr.exp.xreplace({size: law.args[0]}) + (expr.exp.diff(size) * law.args[1]) ** 2 / 2)
    return Mean(expr, size, law)
