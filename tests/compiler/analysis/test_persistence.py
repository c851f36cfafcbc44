"""Persistence, and extinction close to the threshold, against closed forms and simulation."""

import copy

import numpy as np
import pytest
from helpers import assert_same, model_of
from pytest import approx

import sdec
from sdec.compiler.analysis import certificates

HOSTS = "param A = 1, mu = 0.2, b = 0.2, g = 0.5, s = 0.2, q = 0.3; wiener B, W, X; "
SIR = HOSTS + "compartment S = 4, I = 1; dS = (A - mu*S - b*S*I)*dt + s*S*dB; dI = (b*S - g)*I*dt + q*I*dW"
SATURATING = SIR.replace("b*S*I", "b*S*I/(1 + I)").replace("(b*S - g)", "(b*S/(1 + I) - g)")
SEIR = HOSTS + (
    "compartment S = 4, E = 1, I = 1; let F = b*S*I/(1 + I); dS = (A - mu*S - F)*dt + s*S*dB; "
    "dE = (F - 0.6*E)*dt + q*E*dX; dI = (0.5*E - g*I)*dt + q*I*dW"
)
SIS = "param b = 1, g = 0.5; compartment S = 0.9, I = 0.1; I -> S @ g*I; "
REGIMES = SIS + "state r = 0; poisson Up @ 1 - r, Down @ r; dr = dUp - dDown; S -> I @ b*(1 + 2*r)/2*S*I"
SEASONS = SIS + "S -> I @ b*(1 + 0.8*cos(2*pi*t))*S*I"


def test_time_averages_come_as_the_formulas_of_the_linear_equations():
    """The drift of ln I gives the mean of S, and that of S + I then gives the mean of I."""
    found = model_of(SIR).persistence()
    assert found.status == found.stationary == found.ergodic == "proved"
    assert found.means["S"].value == approx(0.545 / 0.2)
    assert_same(model_of(SIR), found.means["I"].expr, "(A - mu*(g + q**2/2)/b)/g")
    assert found.lower.value == approx(found.means["I"].value)


@pytest.mark.parametrize("text", [SIR, SATURATING, SEIR, REGIMES, SEASONS])
def test_a_lower_bound_lies_below_a_simulated_time_average(text):
    m = model_of(text + "; time 0 to 400 step 0.01")
    found = m.persistence()
    assert found.status == m.verify(found.certificate).status == "proved"
    run = m.simulate(paths=64, seed=1, method="euler")
    total = sum(np.asarray(run[name]) for name in ("E", "I") if f"d{name} =" in text or name == "I")
    averages = total[:, total.shape[1] // 4 :].mean(axis=1)
    slack = 4 * averages.std() / 8 + 0.01 * averages.mean()
    assert 0 < found.lower.value < averages.mean() + slack
    if found.means:
        assert found.means["I"].value == approx(averages.mean(), abs=slack)


@pytest.mark.parametrize(("text", "b"), [(SEIR, 0.1), (REGIMES, 0.42), (SEASONS, 0.47)])
def test_extinction_is_proved_close_to_the_threshold(text, b):
    m = model_of(text).with_values(b=b)
    found = m.extinction()
    assert found.verdict == "extinct" and m.verify(found.certificate).status == "proved"
    assert found.growth_rate.value - 4 * found.growth_rate.stderr - 1e-9 <= found.bound.value < 0
    assert m.persistence().status == "refuted"
    assert m.with_values(b=2 * b).verify(found.certificate).status == "unknown"


@pytest.mark.parametrize("text", [SIR, SATURATING, SEIR])
def test_a_certificate_is_rejected_with_a_better_rate_or_below_the_threshold(text):
    m = model_of(text)
    certificate = m.persistence().certificate
    better = copy.deepcopy(certificate)
    better["claim"]["rate"] = ["*", 3, better["claim"]["rate"]]
    assert m.verify(better).status == "unknown"
    assert m.with_values(b=0.05).verify(certificate).status == "unknown"


def test_no_uniqueness_is_claimed_without_noise():
    assert model_of(SIS + "S -> I @ b*S*I").persistence().ergodic == "unknown"


def test_a_bistable_model_is_neither_extinct_nor_persistent():
    m = model_of(SIS + "S -> I @ (0.4 + 4*I)*S*I")
    assert m.extinction().verdict == "stable" and m.persistence().status == "unknown"


def test_the_pakistan_model_persists_under_small_noise_from_a_start_with_empty_classes():
    found = sdec.load("pakistan_seiar").scenario("third_wave").with_values(sigma=0.05).persistence()
    assert found.status == found.stationary == found.ergodic == "proved"


@pytest.mark.parametrize(("name", "scenario"), [("two_group", "endemic"), ("iraq_sis", "persistence")])
def test_the_papers_that_prove_persistence(name, scenario):
    found = sdec.load(name).scenario(scenario).persistence()
    assert found.status == found.stationary == "proved" and found.lower.expr.free_symbols


def test_the_conditions_exclude_values_at_which_the_infection_dies_out():
    m = sdec.load("sis")
    found = m.persistence()
    below = {"N": 1, "beta": 1, "gamma": 2, "sigma": 0.5}
    needs = certificates.from_data(found.certificate, m._system).conditions
    assert not all(need.subs({x: below[x.name] for x in need.free_symbols}) for need in needs)


def test_an_infection_that_is_never_there_does_not_persist():
    m = model_of(SIR)
    empty = m.with_values(I=0)
    assert empty.persistence().status == empty.verify(m.persistence().certificate).status == "unknown"


@pytest.mark.parametrize("b", [0.45, 1.5])
@pytest.mark.parametrize(
    "text",
    [
        "compartment I = 0.1, J = 0.1; dI = (b*(1 - I)*J - I/2)*dt; dJ = (b*(1 - J)*I - J/2)*dt",
        "compartment S = 9, I = 1; regime r = lo, hi; switch lo -> hi @ 1; "
        "S -> I @ if(r == lo, 1, b)*S*I/10; I -> S @ I",
    ],
)
def test_the_search_by_samples_copes_with_no_hosts_and_with_a_regime_that_ends(text, b):
    m = model_of(f"param b = {b}; {text}")
    assert (m.extinction().verdict == "invades") == (b > 1)
    assert b > 1 or m.persistence().status != "proved"


def test_a_model_with_an_input_is_not_searched_by_samples(tmp_path):
    (tmp_path / "u.csv").write_text("t,u\n0,1\n1,-1\n")
    lines = ["compartment S = 9, I = 1", 'input u = table("u.csv", linear)']
    lines += ["S -> I @ max(u, 0)*S*I/100", "I -> S @ I/2"]
    (tmp_path / "m.sde").write_text("\n".join(lines))
    m = sdec.load(tmp_path / "m.sde")
    assert m.extinction().verdict != "invades" and m.persistence().status != "proved"
