"""Analyses of models with delays: right, or unknown."""

import numpy as np
import pytest
from helpers import assert_mean, assert_same, model_of
from pytest import approx

RATES = "param L = 1, mu = 0.1, b = 0.05, g = 0.2, tau = 3; "
HOSTS = RATES + "compartment S = 9, I = 0.001; -> S @ L; S -> @ mu*S; I -> @ (g + mu)*I; "
LATENT = "compartment E = 0.1; S -> E @ b*S*I; E -> @ mu*E; E -> I @ b*exp(-mu*tau)*S(t - tau)*I(t - tau)"


@pytest.mark.parametrize(
    ("flows", "r0"),
    [("S -> I @ b*S*I(t - tau)", "b*L/(mu*(g + mu))"), (LATENT, "b*exp(-mu*tau)*L/(mu*(g + mu))")],
)
def test_r0_and_the_growth_rate_with_a_delay_in_infection(flows, r0):
    m = model_of(HOSTS + flows)
    assert_same(m, m.r0().expr, r0)
    early = m.with_values(S=10, I=1e-12).simulate(80, every=40)["I"][0]
    assert m.extinction().growth_rate.value == approx(np.log(early[2] / early[1]) / 40, rel=1e-6)
    assert [e.stable for e in m.equilibria()] == [False, None]
    assert m.with_values(b=0.02).extinction().verdict == "stable"


@pytest.mark.parametrize(
    "text",
    [
        RATES + "compartment S = 9, I = 1, R = 0; S -> I @ b*S*I; I -> R @ b*S(t - tau)*I(t - tau)",
        RATES + "compartment S = 9, I = 1; -> S @ S*(1 - S(t - tau)/10); S -> I @ b*S*I; I -> @ g*I",
    ],
)
def test_a_delayed_loss_or_a_delay_among_the_hosts_leaves_the_threshold_unknown(text):
    found = model_of(text).analyze()
    assert found.r0.value is None and found.extinction.verdict == "unknown" and found.outbreak.fade_out is None
    assert not any(equilibrium.stable for equilibrium in found.equilibria)


def test_noise_on_a_delayed_infection_leaves_the_growth_rate_unknown():
    m = model_of(HOSTS + "S -> I @ b*S*I(t - tau); wiener B; dI += I*dB/2")
    assert m.r0().value == approx(5 / 3) and m.extinction().growth_rate is None


IMMUNITY = (
    "param L = 2, mu = 0.25, g = 0.5, b = 0.2, s = 0.3, tau = 1; compartment S = 6, I = 1, R = 0.5; -> S @ L; "
    "S -> I @ b*S*I; I -> R @ g*I; S -> @ mu*S; I -> @ mu*I; R -> @ mu*R; R -> S @ g*exp(-mu*tau)*I(t - tau); "
    "wiener B; dI += s*I*dB"
)


def test_theorems_where_immunity_lasts_a_fixed_time():
    m = model_of(IMMUNITY)
    ending = m.with_values(b=0.09).extinction()
    assert ending.verdict == "extinct" and ending.bound.value == approx(0.09 * 8 - 0.75 - 0.045)
    assert "constant before its start" in str(ending)
    lasting = m.persistence()
    assert m.verify(lasting.certificate).status == "proved" and lasting.stationary == "unknown"
    run = m.simulate(600, dt=0.02, every=1, paths=64, seed=1, method="weak2")
    for name in "SIR":
        assert_mean(run[name][:, 50:].mean(axis=1), lasting.means[name].value, bias=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        IMMUNITY.replace("R = 0.5", "R = 0.3"),  # too few for those who are about to leave
        IMMUNITY.replace("g*exp(-mu*tau)*I(t", "0.9*g*I(t"),  # more leave than have survived
        IMMUNITY + "; dS += s*I(t - tau)*dB",
        IMMUNITY.replace("I(t - tau)", "I(t - tau)*S/10"),
    ],
)
def test_a_certificate_for_the_present_does_not_hold_for_the_past(text):
    present = model_of(text.replace("; dS += s*I(t - tau)*dB", "").replace("(t - tau)", "").replace("*S/10", ""))
    m = model_of(text)
    assert m.verify(present.positivity().certificate).status == "unknown" and m.positivity().status == "unknown"
    assert m.with_values(b=0.09).extinction().verdict != "extinct"


def test_a_strain_that_spreads_by_itself_is_no_waiting_room():
    m = model_of(
        "compartment S = 999, I = 1, X = 999, J = 1; S -> I @ 0.05*S*I/1000; I -> S @ 0.1*I; "
        "X -> J @ 0.3*X*J/1000; J -> X @ 0.1*J + 0.001*J*I(t - 5)"
    )
    assert m.r0().value == approx(3) and m.extinction().verdict == "invades"


def test_in_a_closed_population_those_who_wait_at_the_start_matter():
    closed = "param tau = 50; compartment S = 400, I = 100, R = 500; S -> I @ 0.15*S*I/1000; I -> R @ 0.1*I; R -> S @ "
    found = model_of(closed + "0.1*I(t - tau)").analyze()
    assert found.r0.value is None and found.extinction.verdict == "unknown" and "wait out" in found.r0.reason
    assert model_of(closed + "if(t > tau, 0.1*I(t - tau), 0)").r0().value == approx(0.75)


def test_a_latent_period_that_starts_empty():
    m = model_of(
        "param tau = 4; compartment S = 999, E = 0, I = 1, R = 0; let new = 0.45*S*I/(S + E + I + R); "
        "S -> E @ new; E -> I @ if(t > tau, new(t - tau), 0); I -> R @ 0.1*I"
    )
    assert m.r0().value == approx(4.5) and m.extinction().verdict == "invades"


def test_a_setting_that_has_not_yet_arrived_is_not_taken_to_have():
    m = model_of(HOSTS + "let now = b; S -> I @ now(t - tau)*S*I; at 10: b = 0.01")
    assert [m.r0(time=time).value for time in (9, 12, 14)] == [approx(5 / 3), None, approx(1 / 3)]
