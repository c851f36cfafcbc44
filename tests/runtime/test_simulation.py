"""The differential methods against closed forms."""

import numpy as np
import pytest
from helpers import assert_mean, assert_variance, slope
from scipy.linalg import expm

import sdec

STEPS = [2.0**-k for k in range(4, 10)]

# Each model carries its Wiener processes along as states, so the exact solution is on the same Brownian path.
SOLVED = {
    "two commuting noises": (
        "state X = 1\ndX = X*dt + 0.8*X*dA + 0.5*X*dB",
        lambda a, b: np.exp(1 - 0.89 / 2 + 0.8 * a + 0.5 * b),
    ),
    "nonlinear": ("state X = 0.5\ndX = X/2*dt + sqrt(1 + X^2)*dA", lambda a, b: np.sinh(np.arcsinh(0.5) + a)),
    "correlated, Stratonovich": (
        "state X = 1\ndX = 0.7*X*dA - 0.6*X*dB\ncorrelate A, B = -0.4\ncalculus stratonovich",
        lambda a, b: np.exp(0.7 * a - 0.6 * b),
    ),
}


@pytest.mark.parametrize("case", SOLVED)
@pytest.mark.parametrize(("method", "order"), [("euler", 0.5), ("milstein", 1)])
def test_strong_order_against_the_exact_solution(case, method, order):
    text, exact = SOLVED[case]
    m = sdec.parse(f"wiener A, B\nstate a = 0, b = 0\nda = dA\ndb = dB\n{text}")
    runs = [m.simulate(t_end=1, dt=dt, every=1, paths=4000, seed=1, method=method) for dt in STEPS]
    errors = [np.abs(run["X"] - exact(run["a"], run["b"]))[:, -1].mean() for run in runs]
    assert slope(STEPS, errors) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("method", ["euler", "milstein"])
def test_additive_noise(method):
    x = sdec.parse("state X = 5\nwiener W\ndX = 2*dW").simulate(1, 0.03, paths=100_000, seed=2, method=method)["X"][
        :, -1
    ]
    assert_mean(x, 5)
    assert_variance(x, 4)


@pytest.mark.parametrize("method", ["euler", "milstein"])
def test_opposite_noise_terms_keep_a_total(method):
    m = sdec.parse("param sigma = 0.01\ncompartment S = 90, I = 10\nwiener W\ndS = -sigma*S*I*dW\ndI = sigma*S*I*dW")
    run = m.simulate(t_end=2, dt=0.001, paths=500, seed=3, method=method)
    assert run["I"][:, -1].std() > 5
    np.testing.assert_allclose(run["S"] + run["I"], 100, rtol=1e-13)


@pytest.mark.parametrize("method", ["ode", "euler", "milstein", "ssa"])
def test_the_mean_of_a_jump_model_with_constant_intensities(method):
    m = sdec.parse("state I = 50\npoisson M @ 0.5, N @ 4, K @ 6\ndI = I*dM - dN - dK")
    final = m.simulate(t_end=2, dt=0.1, paths=100_000, seed=4, method=method, every=2)["I"][:, -1]
    assert_mean(final, 20 + 30 * np.exp(1), bias=1e-6)


def test_ode_is_accurate_on_a_linear_system_and_on_a_stiff_one():
    run = sdec.parse("compartment A = 1, B = 0\nA -> B @ 3*A\nB -> A @ B\nB -> @ B/2").simulate(t_end=5, every=0.37)
    expected = [expm(np.array([[-3, 1], [3, -1.5]]) * t)[:, 0] for t in run.t]
    np.testing.assert_allclose(np.column_stack([run["A"][0], run["B"][0]]), expected, rtol=1e-8)
    robertson = "compartment A = 1, B = 0, C = 0\nA -> B @ 0.04*A\nB -> C @ 3e7*B^2\nB -> A @ 1e4*B*C"
    run = sdec.parse(robertson).simulate(t_end=1e11)
    # The reference solution of the Bari test set for initial value problems.
    assert [run[x][0, -1] for x in "AB"] == pytest.approx([0.2083340149701255e-7, 0.8333360770334713e-13], rel=1e-5)


@pytest.mark.parametrize("method", ["ode", "euler"])
def test_the_three_policies_for_negative_values(method):
    m = sdec.parse("compartment X = 1\nstate Y = 1\ndX/dt = -1\ndY/dt = -1\ntime 0 to 2 step 0.125")
    with pytest.warns(sdec.RunWarning, match="clipped to 0.*`X`"):
        clipped = m.simulate(method=method)
    assert (clipped["X"][0, -1], clipped["Y"][0, -1]) == pytest.approx((0, -1))
    assert list(clipped.boundary_hits) == ["X"]
    with pytest.warns(sdec.RunWarning, match="below 0"):
        allowed = m.simulate(method=method, negative="allow")
    assert (allowed["X"][0, -1], allowed.boundary_hits) == (pytest.approx(-1), {"X": 1})
    with pytest.raises(sdec.Error, match=r"`X` went negative at t = 1(\.125)? in path 0"):
        m.simulate(method=method, negative="error")


def test_a_path_that_becomes_nan_is_named_and_left_out():
    m = sdec.parse("state X = 1, Y = 0\nwiener W\ndX = dW\ndY = sqrt(X)*dt\ntime 0 to 1 step 0.01")
    with pytest.warns(sdec.RunWarning, match="paths failed.*`Y` became NaN"):
        run = m.simulate(paths=300, seed=5, every=0.01, first_path=10)
    assert 50 < len(run.failures) < 150
    for failure in run.failures:
        x, at = run["X"][failure.path - 10], round(failure.time / 0.01)
        assert (failure.variable, x[at - 1] < 0, np.isnan(x[at:]).all(), (x[: at - 1] >= 0).all()) == (
            "Y",
            True,
            True,
            True,
        )
    assert run.mean("X").value[-1] == pytest.approx(np.nanmean(run["X"][:, -1]))


@pytest.mark.parametrize("method", ["ode", "euler"])
def test_a_blow_up_is_reported_with_its_time_and_variable(method):
    with pytest.warns(sdec.RunWarning, match="failed"):
        run = sdec.parse("state Y = 1, X = 1\ndY/dt = -Y\ndX/dt = X^2").simulate(t_end=2, dt=1e-4, method=method)
    (failure,) = run.failures
    assert (failure.variable, failure.time) == ("X", pytest.approx(1, abs=0.01))
    assert run["X"][0, 50] == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [{"paths": 0}, {"paths": 1.5}, {"dt": -1}, {"dt": 1e-300}, {"every": 0}, {"every": 1e-300}, {"t_end": 0}]
    + [{"t_end": np.nan}, {"seed": -1}, {"threads": 0}, {"method": "rk4"}, {"negative": "abs"}, {"first_path": "x"}],
)
def test_bad_arguments(options):
    with pytest.raises(sdec.Error):
        sdec.load("sis").simulate(**options)
