"""Analyses of models with delays: right, or unknown."""

import numpy as np
import pytest
from helpers import assert_same, model_of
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
