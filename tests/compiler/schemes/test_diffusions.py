import numpy as np
import pytest
from helpers import assert_mean, assert_variance
from scipy import stats

import sdec

AREA = "state X = 0, Y = 0\nwiener W1, W2\ndX = dW1\ndY = X*dW2"
GBM = "compartment X = 1\nstate W = 0\nwiener B\ndX = 0.5*X*dt + 2*X*dB\ndW = dB"


def test_levy_area_has_the_law_of_a_double_integral():
    m = sdec.parse(AREA)
    assert not m.milstein().commutative
    y = m.simulate(1, dt=1 / 4, paths=100_000, seed=1, method="milstein")["Y"][:, -1]
    assert_variance(y, 1 / 2)
    assert_mean(np.cos(2 * y), np.cosh(2) ** -0.5, bias=1e-3)


def test_log_is_exact_for_geometric_brownian_motion():
    run = sdec.parse(GBM).simulate(3, dt=1, paths=100, seed=2, method="log")
    np.testing.assert_allclose(run["X"], np.exp(-1.5 * run.t + 2 * run["W"]), rtol=1e-12)


def test_log_follows_an_extinction_far_down():
    m = sdec.load("iraq_sis").scenario("extinction")
    run = m.simulate(paths=2000, seed=3, method="log")
    assert not run.boundary_hits and run["I"].min() > 0
    assert_mean(np.log(run["I"][:, -1]) / run.t[-1], -2518.4, bias=3)


def test_log_stays_positive_at_a_huge_step():
    run = sdec.load("two_group").with_values(sigma1=2, sigma2=2).simulate(dt=5, paths=500, seed=4, method="log")
    assert not run.boundary_hits and all(run[name].min() > 0 for name in run.names)


def test_cle_of_birth_and_death_stays_real():
    run = sdec.parse("compartment X = 1\n-> X @ 1\nX -> @ X").simulate(10, paths=10_000, seed=5, method="cle")
    assert np.isfinite(run["X"]).all() and run["X"].min() >= 0


def test_cle_conserves_totals_and_keeps_the_extinct_extinct():
    m = sdec.parse("compartment S = 18, I = 2, R = 0\nS -> I @ S*I/10\nI -> R @ I\nR -> S @ R")
    with pytest.warns(sdec.RunWarning, match="near 0"):
        run = m.simulate(5, dt=0.05, every=0.05, paths=2000, seed=6, method="cle")
    np.testing.assert_allclose(run["S + I + R"], 20, rtol=1e-12)
    gone = np.maximum.accumulate(run["I"] == 0, axis=1)
    assert gone[:, -1].mean() > 0.2 and not run["I"][gone].any()


def test_cle_converges_to_the_law_of_its_diffusion():
    """X + 80 is a scaled non-central chi-square."""
    run = sdec.parse("compartment X = 50\n-> X @ 80\nX -> @ X").simulate(1, 0.001, 1, 20_000, 7, "cle")
    scale = (1 - np.exp(-1)) / 4
    law = stats.ncx2(4 * 160, 130 * np.exp(-1) / scale, loc=-80, scale=scale)
    assert stats.kstest(run["X"][:, -1], law.cdf).pvalue > 1e-4


@pytest.mark.parametrize("method", ["euler", "milstein", "log", "weak2", "implicit"])
def test_logistic_noise_converges_to_its_gamma_law(method):
    m = sdec.parse("compartment X = 1\nwiener B\ndX = X*(1 - X)*dt + 0.5*X*dB")
    x = m.simulate(15, 0.005, 15, 10_000, 8, method)["X"][:, -1]
    assert stats.kstest(x, stats.gamma(7, scale=1 / 8).cdf).pvalue > 1e-4


def test_auto_says_what_it_chose():
    run = sdec.parse(GBM).simulate(1, seed=1)
    assert run.method in ("milstein", "log") and run.reason and run.dt > 0
    assert sdec.parse("compartment X = 1\ndX/dt = -X").simulate(1).method == "ode"


def test_a_method_that_does_not_suit_is_refused_with_an_alternative():
    with pytest.raises(sdec.Error, match="does not suit.*`(euler|milstein)`"):
        sdec.parse(AREA).simulate(1, method="cle")


def test_check_step_finds_the_bias_of_euler():
    m = sdec.parse("compartment X = 1\nwiener B\ndX = X*dt + 0.1*X*dB")
    run = m.simulate(1, 0.02, paths=5000, seed=9, method="euler", check_step=True)
    error = run.step_check.errors["X"]
    assert error.bias == pytest.approx(1.02**50 - np.e, rel=0.05) and error.matters
    assert (run["X"] == m.simulate(1, 0.02, paths=5000, seed=9, method="euler")["X"]).all()


def test_log_takes_eulers_step_where_an_exponent_is_not_positive():
    m = sdec.parse("param p = 0\nstate X = 0.1\nwiener B\ndX = X^p*dB")
    x = m.simulate(1, 0.01, paths=5000, seed=10, method="log")["X"][:, -1]
    assert stats.kstest(x, stats.norm(0.1).cdf).pvalue > 1e-4
    x = m.with_values(p=1).simulate(1, 1, paths=5000, seed=10, method="log")["X"][:, -1]
    assert stats.kstest(np.log(x), stats.norm(np.log(0.1) - 0.5).cdf).pvalue > 1e-4


def test_stratonovich_noise_that_switches_on_its_own_variable_draws_a_warning():
    text = "calculus stratonovich\nstate X = 0, Y = 1\nwiener B\ndX = if({} > 0, 2, 1)*dB"
    with pytest.warns(sdec.RunWarning, match="line 4: this noise switches"):
        sdec.parse(text.format("X")).simulate(1)
    assert not sdec.parse(text.format("Y + t")).simulate(1).warnings


def test_a_guard_does_not_shrink_the_chosen_step():
    m = sdec.parse("compartment S = 1000, V = 0\nS -> V @ if(S > 0, 50, 0)\nV -> S @ 0.01*V")
    assert m.simulate(200, method="tau", seed=1).dt >= 0.01
