"""Under `ssa` and `tau`, counts stay whole and laws stay right."""

import math

import numpy as np
import pytest
import sympy as sp
from helpers import assert_counts_follow, assert_mean, assert_variance, model_of
from scipy import stats
from scipy.integrate import quad

import sdec
from sdec.compiler.codegen import jumps

COUNTING = ["ssa", "tau"]


def assert_whole(run):
    for name in run.names:
        assert (run[name] == np.round(run[name])).all() and run[name].min() >= 0, name


@pytest.mark.parametrize("method", COUNTING)
@pytest.mark.parametrize("trigger", ["at 1", "when t > 1"])
def test_an_event_is_rounded_without_bias_and_keeps_each_groups_total(method, trigger):
    m = model_of(f"""index g = 1..2; param k = 0; compartment S[g] = [3, 11], V[g] = 0, W[g] = 0
        S[a] -> V[a] @ k*S[a] for a in g; S[a] -> W[a] @ k*S[a] for a in g
        {trigger}: S[a] = S[a]/2 for a in g, V[a] = V[a] + 0.2*S[a] for a in g, W[a] = W[a] + 0.3*S[a] for a in g""")
    run = m.simulate(2, 0.5, paths=20_000, seed=1, method=method)
    assert_whole(run)
    assert (run["S"] + run["V"] + run["W"] == [3, 11]).all()
    for name, share in {"S": 0.5, "V": 0.2, "W": 0.3}.items():
        assert_mean(run[name][:, -1, 1], 11 * share)


def test_half_of_three_infectives_still_die_out():
    m = model_of("compartment S = 100, I = 3; S -> I @ 0.5*S*I/100; I -> @ I; at 0.001: I = I/2")
    assert not m.simulate(400, method="ssa", paths=200, seed=1)["I"][:, -1].any()


@pytest.mark.parametrize("method", COUNTING)
def test_noise_on_a_flow_moves_whole_individuals_with_the_right_mean_and_variance(method):
    """E X = x e^(-kt), and E X^2 solves m' = (s^2 - 2k) m + k E X."""
    m = model_of("param k = 0.5; compartment X = 200, Y = 5000; X -> Y @ k*X; wiener B; perturb k by 0.3*dB")
    run = m.simulate(1, 0.001, 0.1234, paths=10_000, seed=2, method=method)
    assert_whole(run)
    assert (run["X + Y"] == 5200).all()
    mean, growth = 200 * math.exp(-0.5), 0.09 - 1
    square = 200**2 * math.exp(growth) + 100 * (math.exp(-0.5) - math.exp(growth)) / (-0.5 - growth)
    assert_mean(run["X"][:, -1], mean, bias=0.05)
    assert_variance(run["X"][:, -1], square - mean**2, bias=2)


@pytest.mark.parametrize("method", COUNTING)
def test_jumps_and_equations_on_counts_are_rounded_and_an_amount_is_not(method):
    m = model_of("""compartment X = 50, Y = 100, W = 0.5; X -> W @ 0.1*X; Y -> @ 1e-9*Y
        poisson M @ 2; dX += -0.3*X*dM; dY += 2.5*dt; dW += -W*dt""")
    run = m.simulate(2, 0.002, 1, paths=10_000, seed=3, method=method)
    assert (run["X"] % 1 == 0).all() and (run["W"] % 1 != 0).all() and (run["Y"][:, -1] == 105).all()
    assert_mean(run["X"][:, -1], 50 * math.exp(-1.4), bias=0.01)


@pytest.mark.parametrize("method", COUNTING)
def test_a_flow_that_takes_twice_from_one_entry_needs_two(method):
    m = model_of("index a = 1..2; compartment A[a] = [1, 3]; A[i] + A[j] -> @ A[i]*A[j] for i in a for j in a")
    with pytest.warns(sdec.RunWarning, match="was stopped there"):
        run = m.simulate(20, 0.5, method=method, paths=500, seed=4)
    assert_whole(run)
    assert (run["A"].sum(axis=2) % 2 == 0).all() and not run.boundary_hits


@pytest.mark.parametrize(
    ("rate", "k"),
    [
        ("10*cos(pi*t)^k", 2),
        ("10 + 10*cos(pi*t)^k", 3),
        ("20*exp(-(t - 4)^k)", 2),
        ("(1.5 + sin(t))^k", 0.5),
        ("(t - 11)^(-k)*20", 2),
        ("abs(t - 3)^k", 1.5),
    ],
)
def test_thinning_is_exact_for_any_power(rate, k):
    expr = sp.sympify(rate.replace("^", "**")).subs("k", k)
    mean = quad(sp.lambdify("t", expr), 0, 10, limit=200)[0]
    run = model_of(f"param k = {k}; compartment X = 0; -> X @ {rate}").simulate(10, 0.7, 10, 4000, 5, "ssa")
    assert_counts_follow(run["X"][:, -1], stats.poisson(mean))


@pytest.mark.parametrize("factor", [0, sp.S.Half])
def test_a_bound_that_is_too_low_stops_the_run(factor, monkeypatch):
    monkeypatch.setattr(jumps, "ceiling", lambda rate: factor * rate)
    with pytest.raises(sdec.Error, match="rose above the bound"):
        model_of("compartment X = 0; -> X @ 2 + sin(t)").simulate(10, method="ssa", paths=10, seed=6)


@pytest.mark.parametrize("paths", [1, 4, 100_000])
def test_an_explosion_stops_at_the_cap(paths):
    m = model_of("compartment X = 1; X -> 2 X @ X")
    with pytest.raises(sdec.Error, match=r"cap of 10,000 events at t = \d.*max_events"):
        m.simulate(100, method="ssa", paths=paths, seed=7, max_events=10_000)
    assert m.simulate(5, method="ssa", paths=100, seed=7, max_events=10_000)["X"].max() > 100


@pytest.mark.parametrize("method", COUNTING)
def test_a_compartment_that_only_an_event_fills_is_a_count_too(method):
    m = model_of("compartment S = 11, I = 0, V = 0; S -> I @ S/10; at 1: S = 0.4*S, V = V + 0.6*S")
    run = m.simulate(2, 0.1, paths=100, seed=8, method=method)
    assert_whole(run)
    assert (run["S + I + V"] == 11).all()


@pytest.mark.parametrize("method", COUNTING)
def test_noise_that_runs_a_flow_backwards_makes_nobody_up(method):
    m = model_of("param k = 0.1; compartment I = 50, R = 0; I -> R @ k*I; wiener B; perturb k by 0.3*dB")
    with pytest.warns(sdec.RunWarning, match="`R`"):
        run = m.simulate(5, 0.01, paths=100, seed=9, method=method)
    assert (run["I + R"] == 50).all()
