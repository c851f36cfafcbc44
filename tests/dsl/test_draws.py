"""Values that are drawn for each path, and in events."""

import numpy as np
import pytest
from helpers import assert_counts_follow, assert_mean, assert_variance, errors_of, model_of
from pytest import approx
from scipy import stats

import sdec

LAWS = {
    "uniform(1, 3)": stats.uniform(1, 2),
    "exponential(2)": stats.expon(scale=2),
    "bernoulli(0.3)": stats.bernoulli(0.3),
    "normal(-1, 2)": stats.norm(-1, 2),
    "lognormal(-1, 0.2)": stats.lognorm(0.2, scale=np.exp(-1)),
    "poisson(4)": stats.poisson(4),
    "binomial(20, 0.3)": stats.binom(20, 0.3),
    "negbinomial(6, 2)": stats.nbinom(2, 0.25),
    "gamma(3, 0.5)": stats.gamma(3, scale=0.5),
    "beta(2, 5)": stats.beta(2, 5),
}
DECAY = "param k ~ uniform(0, 1), half = k/2; compartment X = 1, Y = 10 - Z, Z ~ binomial(4, 0.5); X -> @ 2*half*X"


@pytest.mark.parametrize("in_event", [False, True])
def test_each_law_has_its_mean_and_variance(in_event):
    laws = list(LAWS)[: 7 if in_event else None]
    lines = [f"state x{k} = 0; at 1: x{k} ~ {law}" if in_event else f"state x{k} ~ {law}" for k, law in enumerate(laws)]
    run = model_of("; ".join(lines)).simulate(2, dt=1, every=2, paths=20_000, seed=1, method="euler")
    for k, law in enumerate(laws):
        assert_mean(run[f"x{k}"][:, -1], LAWS[law].mean())
        assert_variance(run[f"x{k}"][:, -1], LAWS[law].var())
    assert abs(np.corrcoef(run["x0"][:, -1], run["x1"][:, -1])[0, 1]) < 0.03


def test_each_path_follows_its_own_draws_under_any_method():
    m = model_of(DECAY)
    run, stepped = m.simulate(1, paths=50, seed=3), m.simulate(1, paths=50, seed=3, method="weak2")
    assert run.method == "ode" and run.sd("X").value[-1] > 0.1 and "seed 3" in str(run)
    assert run["X"][:, -1] == approx(np.exp(-run["k"][:, 0])) and run["half"] == approx(run["k"] / 2)
    assert (run["Y"] + run["Z"] == 10).all() and run["Z"].std() > 0.5
    assert stepped["X"][:, -1] == approx(run["X"][:, -1], rel=1e-4)
    assert m.simulate(1, seed=3, first_path=7, method="weak2")["k"][0, 0] == run["k"][7, 0]


def test_a_value_takes_the_place_of_a_law_and_a_law_that_of_a_value():
    fixed = model_of(DECAY).with_values(k=2, Z=1)
    assert fixed.simulate(1, paths=3)["X"][:, -1] == approx(np.exp(-2))
    run = fixed.with_values(half="uniform(0, 1)").simulate(1, paths=20, seed=1)
    assert run["X"][:, -1] == approx(np.exp(-2 * run["half"][:, 0])) and run["half"].std() > 0.1


def test_entries_and_repeated_laws_are_independent():
    m = model_of(
        "index a = 1..2; state X[a] = normal(0, 1) - normal(0, 1), Y[a] = 0; at 0: Y = normal(0, 1) - normal(0, 1)"
    )
    run = m.simulate(1, dt=1, paths=10_000, seed=1)
    for name in "XY":
        assert_variance(run[name][:, -1].sum(axis=1), 4)


def test_analyses_do_not_answer_for_the_mean_as_if_for_all():
    m = model_of("param b ~ lognormal(-1, 1); compartment S = 1, I = 0.1; S -> I @ b*S*I; I -> @ I")
    found = m.analyze()
    assert found.r0.value is None and found.extinction.verdict == "unknown" and "`b` is drawn" in found.r0.reason
    assert m.with_values(b=2).r0().value == approx(2.2)


def test_what_cannot_be_drawn_is_named():
    with pytest.raises(sdec.Error, match="`p` falls outside its range in .* paths"):
        model_of("param p ~ normal(0.5, 1) in [0, 1]; state X = p").simulate(1, paths=100, seed=1)
    with pytest.warns(sdec.RunWarning, match="`p` was drawn below 0"):
        model_of("param p ~ normal(0.5, 1); state X = p").simulate(1, paths=100, seed=1)
    with pytest.raises(sdec.Error, match="counts individuals"):
        model_of("compartment I ~ uniform(1, 5); I -> @ I").simulate(1, method="ssa")
    assert "when t >= d" in errors_of("param d ~ uniform(1, 2)\nstate X = 0\nat d: X = 1")[0].hint
    assert errors_of("state X = 0\ndX/dt = normal(0, 1)")[0].code == "E013"
    assert errors_of("state X ~ 3")[0].code == "E014"
    assert errors_of("state X = 0\nat 1: X = binomial(X, 2)")[0].code == "E020"


@pytest.mark.parametrize("method", ["auto", "ssa", "tau"])
def test_a_binomial_share_is_moved_whole(method):
    m = model_of(
        "index age = young, old; compartment S[age] = [40, 10], V[age] = 0; V[a] -> @ 0*V[a] for a in age; "
        "random Z[age] ~ binomial(S[age], 0.3); when t >= 1: S[a] = S[a] - Z[a] for a in age, V[a] = Z[a] for a in age"
    )
    run = m.simulate(2, dt=0.5, every=2, paths=5000, seed=1, method=method)
    assert ((run["S"] + run["V"]) == [40, 10]).all()
    assert_counts_follow(run["V[young]"][:, -1], stats.binom(40, 0.3))
    assert (m.simulate(2, dt=0.5, every=2, seed=1, first_path=77, method=method)["V"][0] == run["V"][77]).all()


def test_under_ode_an_event_takes_its_mean_and_says_so():
    m = model_of("compartment S = 10.5; at 1: S = binomial(S, 0.3)")
    with pytest.warns(sdec.RunWarning, match="takes the mean"):
        assert m.simulate(2, method="ode")["S"][0, -1] == approx(3.15)
    assert_mean(m.simulate(2, paths=5000, seed=1)["S"][:, -1], 3.15)
    assert m.positivity().status == "unknown"
