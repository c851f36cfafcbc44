import numpy as np
import pytest
from helpers import assert_mean, model_of
from pytest import approx
from scipy import stats
from scipy.linalg import expm

import sdec


def final(model, name, *arguments, **more):
    return model.simulate(*arguments, method="weak2", **more)[name][:, -1]


def test_one_step_has_the_term_of_the_noises_curvature():
    """The mean of X*W grows at the mean of g, and that at g^2 g''/2."""
    m = model_of("state X = 0, W = 0; wiener B; dX = (1 + X^2)*dB; dW = dB")
    assert_mean(final(m, "X*W", 0.1, 0.1, 0.1, 1_000_000, 1), 0.1 + 0.1**2 / 2)


def test_second_moments_of_strata_whose_noise_does_not_commute():
    m = model_of("""index g = 1..2; param C[g, g] = [[0, 0.8], [0.6, 0.3]]; state X[g] = [1, 2]; wiener B[g]
        dX[a] = -0.5*X[a]*dt + sum(C[a, b]*X[b] for b in g)*dB[a] for a in g""")
    columns = [np.outer(np.eye(2)[k], row) for k, row in enumerate([[0, 0.8], [0.6, 0.3]])]
    exact = expm(sum(np.kron(g, g) for g in columns) - np.eye(4)) @ [1, 2, 2, 4]
    assert_mean(final(m, "X[1]^2", 1, 1 / 8, 1, 400_000, 2), exact[0], bias=2e-3)


def test_rates_that_vary_in_time_are_read_within_the_step():
    m = model_of("compartment X = 1; wiener B; dX = cos(t)*X*dt + 0.01*t*X*dB")
    x = final(m, "X", 3, 0.25, 3, 100_000, 3)
    assert_mean(x, np.exp(np.sin(3)), bias=2e-4)
    assert np.log(x).var() == approx(1e-4 * 9, rel=0.03)


def test_square_root_noise_has_its_law():
    m = model_of("compartment X = 1; wiener B; dX = (2 - X)*dt + sqrt(X)*dB")
    scale = (1 - np.exp(-1)) / 4
    law = stats.ncx2(8, np.exp(-1) / scale, scale=scale)
    assert stats.kstest(final(m, "X", 1, 0.1, 1, 20_000, 4), law.cdf).pvalue > 1e-4


@pytest.mark.parametrize("start", [0, 1e-30])
def test_a_root_next_to_0_gives_no_kick(start):
    m = model_of(f"""compartment E = 50, I = {start}; wiener U, V
        dE = -E*dt - sqrt(E)*dU; dI = (E - I)*dt + sqrt(E)*dU - sqrt(I)*dV""")
    with pytest.warns(sdec.RunWarning, match="clipped"):
        i = final(m, "I", 0.02, 0.01, 0.02, 10_000, 5)
    assert i.max() < 10


def test_totals_are_conserved_and_no_infection_comes_from_nothing():
    m = sdec.load("sir")
    np.testing.assert_allclose(m.simulate(dt=2, paths=100, seed=6, method="weak2")["S + I + R"], 1000, rtol=1e-13)
    assert not m.with_values(I=0).simulate(dt=2, paths=10, seed=6, method="weak2")["I"].any()


def test_check_step_knows_the_order():
    m = model_of("state X = 0; compartment Y = 0; wiener B; dX = -X*dt + dB; dY = X^2*dt")
    run = m.simulate(4, 0.5, 4, 10_000, 7, "weak2", check_step=True)
    error = run.step_check.errors["Y"]
    exact = 2 - (1 - np.exp(-8)) / 4
    assert_mean(final(m, "Y", 4, 0.5, 4, 1_000_000, 8) - error.bias, exact, bias=4 * error.bias_stderr)
