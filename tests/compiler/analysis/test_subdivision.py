"""Subdivision, against values on a grid."""

import random

import numpy as np
import pytest
import sympy as sp
from helpers import model_of

from sdec.compiler.analysis.proof import subdivision
from sdec.compiler.analysis.proof.dynamics import dynamics
from sdec.compiler.analysis.proof.polynomials import above_zero
from sdec.compiler.analysis.proof.region import Region


def plane(*facts):
    model = dynamics(model_of("compartment x = 1, y = 1; dx = -x*dt; dy = -y*dt")._system, True)
    x, y = model.states
    return Region(model, tuple(map(above_zero, (x, y, *(fact(x, y) for fact in facts))))), x, y


def test_subdivision_proves_nothing_from_a_domain_being_thin():
    region, x, y = plane(lambda x, y: 1 - x - y, lambda x, y: x + y - 1)
    assert not subdivision.holds(region.given(above_zero(x + y, True)), x * y - 1)


def test_subdivision_agrees_with_the_least_value_on_a_grid():
    region, x, y = plane(lambda x, y: 2 - x - y)
    chance = random.Random(0)
    xs, ys = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 2, 201)] * 2))
    for _ in range(12):
        top = sum(chance.randint(-3, 3) * x**i * y**j for i in range(3) for j in range(2))
        formula = top / (1 + x) + x * y
        least = sp.Rational(sp.lambdify((x, y), formula)(xs, ys)[xs + ys <= 2].min())
        assert not subdivision.holds(region, formula - least - sp.Rational(1, 1000))
        assert subdivision.holds(region, formula - least + sp.Rational(1, 10))


@pytest.mark.parametrize(
    "written",
    [
        lambda x, y: sp.Max(x - y, 2 * y - 1) - sp.Min(x, y) / 2,
        lambda x, y: 1000 * x * y - (x - y) / (x + y),
        lambda x, y: sp.sqrt(2) * x - sp.pi * y**2,
        lambda x, y: x * sp.exp(-x - y) + y / 3,
    ],
)
def test_it_is_close_on_either_side_with_branches_shares_constants_and_decay(written):
    region, x, y = plane(lambda x, y: 2 - x - y)
    region, formula = region.given(above_zero(x + y, True)), written(x, y)
    xs, ys = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 2, 401)] * 2))
    inside = (xs + ys <= 2) & (xs + ys > 0)
    least = sp.Rational(sp.lambdify((x, y), formula)(xs[inside], ys[inside]).min())
    assert not subdivision.holds(region, formula - least - sp.Rational(1, 1000))
    assert subdivision.holds(region, formula - least + sp.Rational(1, 10))


def test_a_root_in_an_exponent_is_not_lost_when_that_is_squared():
    region, x, _ = plane(lambda x, y: sp.Rational(1, 5) - x)
    z = sp.cbrt(10) * x
    gap = (1 + z) * sp.exp(-z) - 1 + x**2
    assert gap.subs(x, 0.2) < 0 and not subdivision.holds(region, gap)


@pytest.mark.parametrize(
    "written",
    [
        lambda x: sp.exp(-sp.sqrt(x)),
        lambda x: sp.exp(2 / (1 + x)) + sp.exp(1 / (sp.S.Half + x / 2)),
        lambda x: (1 + (1 + (2 + 1 / (1 + x) + x / (1 + x)) ** 200) ** 200) ** 200,
        lambda x: sp.Add(*(sp.sin(k * x) for k in range(1, 30))),
        lambda x: sp.Mul(*(sp.tanh(k * x) for k in range(1, 70))),
    ],
)
def test_an_awkward_formula_is_simply_not_proved(written):
    region, x, _ = plane()
    assert not subdivision.holds(region, -1 - written(x))
