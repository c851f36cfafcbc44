import random

import pytest
import sympy as sp
from helpers import assert_same

import sdec
from sdec.compiler.expansion import expand
from sdec.compiler.formulas import Equations
from sdec.compiler.notation import latex_name, to_text

GBM = "param mu = 0.1, s = 0.3\ncompartment X = 1\nwiener B\ndX = mu*X*dt + s*X*dB\n"


def test_itos_formula_for_geometric_brownian_motion():
    m = sdec.parse(GBM)
    assert_same(m, m.ito("log(X)").drift, "mu - s^2/2")
    assert_same(m, m.ito("log(X)").diffusion[0], "s")
    assert_same(m, m.generator("exp(-mu*t)*X"), "0")
    assert_same(m, m.generator("X^3"), "(3*mu + 3*s^2)*X^3")


def test_stratonovich_in_both_directions():
    m = sdec.parse(GBM + "calculus stratonovich")
    assert_same(m, m.drift[0], "(mu + s^2/2)*X")
    assert_same(m, m.generator("log(X)"), "mu")
    back = Equations(expand(m._system)).to_dict()
    assert_same(m, m.expr(back["stratonovich_drift"]["X"]), "mu*X")
    assert_same(m, m.expr(back["ito_correction"]["X"]), "s^2*X/2")


def test_perturb_reaches_through_lets_and_derived_parameters():
    m = sdec.parse(
        "param a = 1, b = 2*a, s = 0.1\ncompartment S = 9, I = 1\nlet force = b*I\nwiener B\n"
        "S -> I @ force*S\ndI += -a*I*dt\nperturb a by s*dB"
    )
    assert_same(m, m.diffusion[0], "-2*s*S*I")
    assert_same(m, m.diffusion[1], "2*s*S*I - s*I")
    assert_same(m, m.with_values(b=5).diffusion[1], "-s*I")
    assert_same(m, m.with_values(b="3*a").diffusion[0], "-3*s*S*I")


@pytest.mark.parametrize("values", [(0.5, -0.2, 0.3), (1, 1, 1), (-1, 0.4, -0.4), (0, 0, 0.9)])
def test_correlated_noise_has_the_stated_covariance(values):
    m = sdec.parse(
        "param p = 0 in [-1, 1], q = 0 in [-1, 1], r = 0 in [-1, 1]\nstate X = 1, Y = 2, Z = 3\nwiener A, B, C\n"
        "dX = dA\ndY = 2*dB\ndZ = dC\ncorrelate A, B = p\ncorrelate A, C = q\ncorrelate C, B = r"
    ).with_values(dict(zip("pqr", values, strict=True)))
    p, q, r = values
    assert [m.value(x) for x in m.diffusion * m.diffusion.T] == pytest.approx(
        [1, 2 * p, q, 2 * p, 4, 2 * r, q, 2 * r, 1]
    )
    assert m.value(m.generator("X*Y + Y*Z")) == pytest.approx(2 * p + 2 * r)


def test_the_stratonovich_correction_counts_correlations():
    m = sdec.parse(
        "param r = 0.5\nstate X = 1\nwiener A, B\ndX = X*dA + X*dB\ncorrelate A, B = r\ncalculus stratonovich"
    )
    assert_same(m, m.drift[0], "(1 + r)*X")


def test_a_jump_adds_its_intensity_times_the_whole_change():
    m = sdec.parse("param c = 0.5, k = 2\ncompartment X = 1\npoisson M @ k\ndX = c*X*(dM - k*dt)")
    assert_same(m, m.generator("X"), "0")
    assert m.value(m.generator("log(X)")) == pytest.approx(m.value("k*(log(1 + c) - c)"))
    assert_same(m, m.ito("X^2").jumps["M"], "((1 + c)^2 - 1)*X^2")


def test_a_kink_is_refused_and_not_given_a_wrong_formula():
    with pytest.raises(sdec.Error, match="smooth"):
        sdec.parse(GBM).ito("abs(X - 1)")


def test_milstein_terms_of_two_group():
    m = sdec.load("two_group")
    terms = m.milstein().terms
    for key, factor, pattern in [
        ((0, 1), "sigma1*sigma2*I*S1*S2", (0, -1, 1, 0, 0)),
        ((1, 0), "sigma1*sigma2*I*S1*S2", (-1, 0, 1, 0, 0)),
        ((0, 0), "sigma1^2*I*S1*(I - S1)", (1, 0, -1, 0, 0)),
    ]:
        assert sp.expand(terms[key] - m.expr(factor) * sp.Matrix(pattern)).is_zero_matrix
    assert m.milstein().noncommuting == ((0, 1),)


@pytest.mark.parametrize(
    ("equations", "commutes"),
    [
        ("dX = dA\ndY = X*dB", False),
        ("dX = X*dA\ndY = Y*dB", True),
        ("dX = X*dA + 2*X*dB\ndY = dt", True),
        ("dX = Y*dA + X*dB\ndY = -X*dA + Y*dB", True),
        ("dX = X*Y/(X + Y)*dA + dB/(1/X + 1/Y)\ndY = dt", True),
        ("dX = dA + 1e-30*X*dB\ndY = dt", False),
        ("dX = dA\ndY = if(X > 5, X, 0)*dB", False),
    ],
)
def test_commutativity(equations, commutes):
    assert sdec.parse(f"state X = 1, Y = 1\nwiener A, B\n{equations}").milstein().commutative is commutes


def random_expression(draw, depth):
    if not depth:
        return draw.choice(["X", "Y", "a", "t", "0.3", "2"])
    left, right = random_expression(draw, depth - 1), random_expression(draw, draw.randrange(depth))
    forms = [
        "({} + {})",
        "({} - {})",
        "({}*{})",
        "({}/(3 + sin({})))",
        "(exp({}/9) + tanh({}))",
        "sqrt(1 + {}^2 + {}^2)",
    ]
    return draw.choice(forms).format(left, right)


@pytest.mark.parametrize("seed", range(12))
def test_the_generator_agrees_with_sympys_own_derivatives_and_prints_as_model_text(seed):
    draw = random.Random(seed)
    f, g, h, k, v = (random_expression(draw, 2) for _ in range(5))
    m = sdec.parse(f"param a = 0.7\nstate X = 0.4, Y = 1.3\nwiener A, B\ndX = {f}*dt + {g}*dA\ndY = {h}*dA + {k}*dB")
    states, v = [m.symbols["X"], m.symbols["Y"]], m.expr(v)
    expected = v.diff(m.symbols["t"]) + (sp.Matrix([v]).jacobian(states) * m.drift)[0]
    expected += (m.diffusion.T * sp.hessian(v, states) * m.diffusion).trace() / 2
    assert m.value(m.generator(v)) == pytest.approx(m.value(expected), abs=1e-12)
    assert m.value(to_text(m.generator(v))) == pytest.approx(m.value(expected), abs=1e-12)


@pytest.mark.parametrize(
    ("name", "latex"),
    [("sigma1", r"\sigma_{1}"), ("σ₁", r"\sigma_{1}"), ("w'_p", "w'_{p}"), ("a_b_c", r"\textrm{a\_b\_c}")]
    + [("S[65+%]", r"S_{\textrm{65+\%}}"), ("input", r"\mathrm{input}"), ("Beta", r"\mathrm{Beta}")],
)
def test_names_in_latex(name, latex):
    assert latex_name(name) == latex


def test_a_perturbation_reaches_into_a_branch():
    m = sdec.parse("param a = 1\nstate X = 1\nwiener B\ndX/dt = if(X > 0, a*X, 2)\nperturb a by 3*dB")
    assert [m.with_values(X=x).value(m.diffusion[0]) for x in (2, -1)] == [6, 0]
