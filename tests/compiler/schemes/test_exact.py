"""Jumps and whole individuals, against their exact laws."""

import numpy as np
import pytest
from helpers import assert_counts_follow, assert_mean, assert_variance
from scipy import stats

import sdec


@pytest.mark.parametrize("every", [3, 0.7])
def test_births_at_a_rate_that_grows_in_time(every):
    run = sdec.parse("compartment X = 0\n-> X @ 2*t").simulate(3, every=every, paths=20_000, seed=1, method="ssa")
    assert_counts_follow(run["X"][:, -1], stats.poisson(9))


def test_thinning_is_exact_with_a_step_as_long_as_the_run():
    m = sdec.parse("compartment X = 0\n-> X @ 3*(1 + sin(5*t))")
    run = m.simulate(4, dt=4, paths=20_000, seed=1, method="ssa")
    assert_counts_follow(run["X"][:, -1], stats.poisson(12 + 0.6 * (1 - np.cos(20))))


@pytest.mark.parametrize("method", ["euler", "milstein", "ssa"])
def test_intensity_that_follows_a_moving_variable(method):
    m = sdec.parse("state Y = 0, C = 0\npoisson M @ Y\ndY = dt\ndC = dM")
    assert_counts_follow(m.simulate(4, dt=0.5, paths=20_000, seed=2, method=method)["C"][:, -1], stats.poisson(8))


def test_flows_fire_beside_a_diffusion():
    m = sdec.parse("state Y = 0\ncompartment X = 0\nwiener B\ndY = dB\n-> X @ Y^2")
    x = m.simulate(2, dt=0.01, paths=40_000, seed=3, method="ssa")["X"][:, -1]
    assert_mean(x, 2)
    assert_variance(x, 2 + 16 / 3)


def test_pure_death_returns_a_full_grid():
    run = sdec.parse("compartment X = 5\nX -> @ X").simulate(1e6, every=1000, paths=100, seed=1, method="ssa")
    assert run["X"].shape == (100, 1001) and not run["X"][:, 1:].any()


@pytest.mark.parametrize("method", ["ssa", "tau"])
def test_a_rate_that_does_not_vanish_stops_at_zero(method):
    m = sdec.parse("compartment S = 10, V = 0\nS -> V @ 5")
    with pytest.warns(sdec.RunWarning, match="does not vanish"):
        run = m.simulate(20, paths=200, seed=1, method=method)
    assert run["S"].min() == 0 and (run["V"][:, -1] == 10).all()


def test_starts_are_whole():
    m = sdec.parse("compartment X = 24.999999999999996\nX -> @ X")
    assert m.simulate(1, method="ssa")["X"][0, 0] == 25
    with pytest.raises(sdec.Error, match="`X` starts at 0.3"):
        m.with_values(X=0.3).simulate(1, method="ssa")


def test_a_leap_takes_no_more_than_there_is():
    m = sdec.parse("compartment S = 3, A = 0, B = 0\nS -> A @ 100*S\nS -> B @ 100*S")
    run = m.simulate(1, dt=1, paths=10_000, seed=1, method="tau")
    assert run["S"].min() == 0 and (run["S + A + B"] == 3).all()
    assert_counts_follow(run["A"][:, -1], stats.binom(3, 0.5))


@pytest.mark.parametrize("method", ["euler", "milstein", "log", "weak2", "implicit", "ssa"])
def test_a_two_state_environment_switches_exactly(method):
    m = sdec.parse("state r = 0\npoisson Up @ 3*(1 - r), Down @ 5*r\ndr = dUp - dDown")
    r = m.simulate(0.25, dt=1, every=0.05, paths=20_000, seed=4, method=method)["r"]
    assert set(np.unique(r)) == {0, 1}
    assert_mean(r[:, -1], 3 / 8 * (1 - np.exp(-2)))


@pytest.mark.parametrize(
    ("law", "mean", "square"),
    [("normal(1, 2)", 1, 5), ("exponential(2)", 2, 8), ("uniform(0, 3)", 1.5, 3), ("bernoulli(0.3)", 0.3, 0.3)],
)
def test_random_jump_sizes(law, mean, square):
    m = sdec.parse(f"state X = 0\nrandom Z ~ {law}\npoisson M @ 4\ndX = Z*dM")
    x = m.simulate(1, paths=40_000, seed=5)["X"][:, -1]
    assert_mean(x, 4 * mean)
    assert_variance(x, 4 * square)
    assert m.value(m.generator("X^2")) == pytest.approx(4 * square)


@pytest.mark.parametrize(("method", "dt"), [("ssa", None), ("tau", 0.002)])
def test_immigration_and_death_reach_their_poisson_law(method, dt):
    m = sdec.parse("compartment X = 0\n-> X @ 30\nX -> @ X")
    x = m.simulate(2, dt, paths=20_000, seed=6, method=method)["X"][:, -1]
    assert_counts_follow(x, stats.poisson(30 * (1 - np.exp(-2))))


def test_outcomes_are_tracked_between_outputs():
    m = sdec.parse("compartment X = 1\nX -> 2 X @ if(X < 30, 2*X, 0)\nX -> @ X")
    run = m.simulate(30, every=30, paths=20_000, seed=7, method="ssa", extinction=True, passage="X >= 3", peak="X")
    assert_mean(np.isfinite(run.extinction().time.values), 0.5)
    assert run.extinction().probability.stderr == pytest.approx(0.5 / np.sqrt(20_000), rel=0.01)
    assert_mean(run.peak().height.values >= 3, 4 / 7)  # the gambler's ruin
    assert run.passage().probability.value == pytest.approx((run.peak().height.values >= 3).mean())


def test_time_to_extinction_of_pure_death():
    m = sdec.parse("compartment X = 3\nX -> @ X")
    run = m.simulate(100, every=100, paths=20_000, seed=8, method="ssa", extinction="X < 1")
    assert_mean(run.extinction().time.values, 1 + 1 / 2 + 1 / 3)


def test_a_rate_of_negative_zero_never_fires():
    m = sdec.parse("param a = 0\nstate X = 0\npoisson M @ -a\ndX = dM")
    assert not m.simulate(1, paths=3, seed=1)["X"].any()
