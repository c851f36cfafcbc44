"""The five papers' figures. The expected values were computed independently, by hand, quadrature or simulation."""

import pytest
from helpers import assert_same
from pytest import approx

import sdec

TWO_GROUP = [
    (0.25, 0.2, 0.685714, 0.598286, 0.336000),
    (0.25, 0.45, 0.828571, 0.741143, 0.478857),
    (0.3, 0.5, 0.971429, 0.884000, 0.621714),
    (0.35, 0.55, 1.114286, 1.026857, 0.764571),
    (0.4, 0.6, 1.257143, 1.169714, 0.907429),
    (0.6, 0.2, 1.485714, 1.398286, 1.136000),
]


def test_iraq_dies_out_under_large_noise():
    m = sdec.load("iraq_sis").scenario("extinction")
    found = m.extinction()
    assert m.r0().value == approx(1.705302, abs=1e-6)
    assert found.verdict == "extinct"
    assert found.threshold.value == approx(0.284217, abs=1e-6)
    assert (found.growth_rate.value, found.growth_rate.stderr) == (approx(-2518.4375), 0)
    assert_same(m, found.bound.expr, "a^2/(2*sigma^2) - b")
    assert found.bound.value == approx(-1718.4375)


def test_iraq_persists_under_small_noise():
    found = sdec.load("iraq_sis").scenario("persistence").extinction()
    assert found.verdict == "invades"
    assert found.threshold.value == approx(1.691092, abs=1e-6)
    assert found.growth_rate.value == approx(2431.5625)
    assert found.xi.value == approx(410_699.79, abs=0.01)
    assert found.stationary.mean == approx(410_689.76, abs=0.01)
    assert found.stationary.sd == approx(34_534.6, abs=0.1)


def test_iraq_lyapunov_bound_needs_its_noise_term():
    m = sdec.load("iraq_sis").scenario("extinction")
    assert m.lyapunov(rate="max(b, a*N) + sigma^2*N^2").status == "proved"
    false = m.lyapunov(rate="max(b, a*N)")
    assert false.status == "refuted"
    assert m.with_values(false.witness).value(false.lv - false.rate * false.v) > 0


@pytest.mark.parametrize(("beta1", "beta2", "r0", "low", "high"), TWO_GROUP)
def test_two_group_thresholds(beta1, beta2, r0, low, high):
    m = sdec.load("two_group").with_values(beta1=beta1, beta2=beta2)
    assert m.r0().value == approx(r0, abs=1e-6)
    found = m.with_values(sigma1=0.6, sigma2=0.6).extinction()
    assert found.threshold.value == approx(high, abs=1e-6)
    assert m.value(found.threshold.expr) == approx(low, abs=1e-6)
    assert (found.verdict == "invades") == (high > 1)


@pytest.mark.parametrize(("name", "needs"), [("two_group", ["alpha > 0"]), ("pakistan_seiar", [])])
def test_lv_has_a_constant_bound_for_all_values(name, needs):
    m = sdec.load(name)
    found = m.lyapunov()
    assert (found.status, found.rate) == ("proved", 0)
    assert list(found.conditions) == [f"It needs {need}, which holds at the current values." for need in needs]
    assert not {x.name for x in found.constant.free_symbols} & set(m.states)
    assert found.steps and "positive" in found.consequences[0]


def test_usa_equilibria():
    m = sdec.load("usa_sir")
    free, endemic = m.equilibria()
    assert_same(m, m.r0().expr, "a*b*c/(mu*(mu + k + lambda))")
    assert_same(m, free.state["S"], "a/mu")
    assert_same(m, endemic.state["S"], "(mu + k + lambda)/(b*c)")
    assert_same(m, endemic.state["I"], "a/(mu + k + lambda) - mu/(b*c)")
    assert (free.stable, endemic.stable) == (False, True)


def test_pakistan_r0_and_endemic_state():
    m = sdec.load("pakistan_seiar")
    found = {name: m.scenario(name).r0().value for name in m.scenarios}
    assert found == approx({"third_wave": 1.2044, "controlled": 0.9989, "table1": 0.037827}, abs=1e-6)
    endemic = m.equilibria()[1]
    assert {name: m.value(formula) for name, formula in endemic.state.items()} == approx(dict(endemic.values))
    assert max(abs(m.with_values(endemic.values).value(row)) for row in m.drift) < 1e-5


@pytest.mark.parametrize(
    ("sigma", "rate"), [(0, 0.02665), (0.1, 0.0231), (0.2, 0.0126), (0.3, -0.0043), (0.5, -0.0576)]
)
def test_pakistan_growth_rate(sigma, rate):
    found = sdec.load("pakistan_seiar").with_values(sigma=sigma).extinction()
    assert found.growth_rate.value == approx(rate, abs=0.001 if sigma else 1e-5)
    assert (found.verdict == "invades") == (rate > 0)
    if sigma:
        assert found.growth_rate.expr is None and 0 < found.growth_rate.stderr < 2e-4
        assert found.growth_lower.value <= found.growth_rate.value <= found.growth_upper.value


@pytest.mark.parametrize("name", ["reservoir", "reservoir_printed"])
def test_reservoir(name):
    m = sdec.load(name)
    assert m.r0().value == approx(1.957851, abs=1e-6)
    assert m.scenario("example_5_2").r0().value == approx(4.169408, abs=1e-6)
    found = m.positivity()
    assert (found.status, found.variable, found.witness["s_p"]) == ("refuted", "s_p", 0)
    assert m.with_values(found.witness).value(found.term) != 0


def test_reservoir_bound_holds_only_while_positive():
    m = sdec.load("reservoir").scenario("example_5_3")
    found = m.extinction()
    assert_same(m, found.bounds["i_p"].expr, "(1 - delta)^2/(2*sigma5^2) - sigma2^2/2 - gamma_p - m_p")
    assert found.verdict != "extinct"
    assert any("only while" in condition for condition in found.conditions)
