"""The Gaussian law about the endemic equilibrium, against closed forms and seeded simulation."""

import json

import numpy as np
import pytest
from helpers import assert_mean, assert_same, model_of
from pytest import approx
from scipy.integrate import trapezoid

import sdec

SIS = "param N = 2000, beta = 2, gamma = 1; compartment S = N - I, I = 1000; S -> I @ beta*S*I/N; I -> S @ gamma*I"
SIRS = (
    "param Lambda = 1, mu = 0.2, gamma = 0.1, eps = 0.05, beta = 0.1, a = 0.001, delta = 0.25, e = 0.1; "
    "compartment S = 3.5, I = 1, R = 0.23; -> S @ Lambda; S -> I @ beta*S*I/(1 + a*I^2); I -> R @ gamma*I; "
    "S -> @ mu*S; I -> @ (mu + eps)*I; R -> @ mu*R; R -> S @ delta*R; wiener B1, B2, B3; "
    "dS += -0.6*e*S*dB1; dI += -0.8*e*I*dB2; dR += -0.7*e*R*dB3"
)


def assert_covariance(found, run):
    ends = np.array([run[name][:, -1] for name in found.variables])
    ends -= ends.mean(axis=1, keepdims=True)
    for i, j in zip(*np.triu_indices(len(ends)), strict=True):
        assert_mean(ends[i] * ends[j], found.covariance[i, j])


def test_an_sirs_has_its_known_covariance():
    found = model_of(SIRS).fluctuations()
    known = [[10.284417, -3.208357, -0.916162], [-3.208357, 6.679117, 1.275481], [-0.916162, 1.275481, 0.311216]]
    assert found.variables == ("S", "I", "R") and found.covariance / 0.1**2 == approx(np.array(known), abs=1e-6)
    assert found.kind == "estimated" and not found.too_large


def test_the_covariance_is_that_of_a_simulation():
    m = model_of(SIRS).with_values(e=0.02)
    assert_covariance(m.fluctuations(), m.simulate(60, 0.02, 60, paths=4000, seed=1, method="euler"))


def test_demographic_noise_and_jumps_under_a_conserved_total():
    m = model_of(SIS + "; poisson M @ 20; random Z ~ uniform(0, 10); dS += Z*dM; dI += -Z*dM")
    found = m.fluctuations(demographic=True)
    assert found.covariance.sum() == approx(0, abs=1e-9) and "Jumps" in " ".join(found.conditions)
    assert_covariance(found, m.simulate(8, 0.005, 8, paths=3000, seed=1, method="cle"))


def test_short_formulas():
    m = model_of(SIS)
    found = m.fluctuations(demographic=True)
    assert found.kind == found.variances["I"].kind == "exact" and found.mean == approx([1000, 1000])
    assert_same(m, found.variances["I"].expr, "N*gamma/beta")
    assert_same(m, found.formulas["S"]["I"], "-N*gamma/beta")
    m = model_of("param k = 1, c = 2, s = 0.1; state x = 0, v = 0; wiener B; dx = v*dt; dv = -(k*x + c*v)*dt + s*dB")
    assert_same(m, m.fluctuations().variances["x"].expr, "s^2/(2*k*c)")


def test_strata_and_real_time_scales():
    groups = "index g = a, b; param N[g] = [1000, 4000]; compartment S[g] = N[g] - 1, I[g] = 1; "
    groups += "S[k] -> I[k] @ 2*S[k]*I[k]/N[k] for k in g; I[k] -> S[k] @ I[k] for k in g"
    found = model_of(groups).fluctuations(demographic=True)
    assert found.variables == ("S[a]", "S[b]", "I[a]", "I[b]")
    assert found.covariance.diagonal() == approx([500, 2000, 500, 2000])
    measles = sdec.load("seir").with_values(N=1e9, sigma=0).fluctuations(demographic=True)
    assert measles.covariance.sum() == approx(1e9, rel=1e-6) and not measles.too_large  # the total is Poisson


def test_the_spectrum_adds_up_to_the_covariance():
    found = sdec.load("seir").fluctuations()
    spectrum = found.spectrum()
    assert 2 * trapezoid(spectrum["I"], spectrum.frequencies) == approx(found.variances["I"].value, rel=0.02)
    one = model_of(SIS).fluctuations(demographic=True)
    assert one.spectrum([0, 2])["I"] == approx(2000 / (2 * np.pi * np.array([1, 5])))
    for wrong in (lambda: one.spectrum("high"), lambda: one.spectrum()["X"], model_of(SIS).fluctuations().spectrum):
        with pytest.raises(sdec.Error):
            wrong()


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        (SIRS.replace("e = 0.1", "e = 0.3"), "standard deviations above 0"),
        ("state x = 0; wiener B; dx = (1 - exp(x))*dt + 2*dB", "far from linear"),
        ("state x = 0; wiener B, W; dx = -x*dt + 0.01*dB + 1.5*x*dW", "or infinite"),
    ],
)
def test_it_says_when_the_noise_is_too_large(text, sign):
    found = model_of(text).fluctuations()
    assert found.too_large and sign in found.conditions[0] and sign in found.variances[found.variables[0]].conditions[0]


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ("", "no noise"),
        ("; wiener B; dI += 0.1*I*dB", "nothing pulls that back"),
        ("; wiener B; perturb beta by 0.1*dB; I -> S @ 3*I", "no stable endemic"),
        ("; wiener B; perturb beta by 0.1*dB; at 5: gamma = 1.5", "varies in time"),
    ],
)
def test_where_there_is_no_law_it_takes_one_line(more, reason):
    found = model_of(SIS + more).fluctuations()
    assert found.covariance is None and reason in found.reason and len(repr(found).splitlines()) == 2


def test_it_is_part_of_analyze():
    found = model_of(SIS + "; wiener B; perturb beta by 0.1*dB; at 5: gamma = 1.5").analyze(time=6)
    data = json.loads(json.dumps(found.to_dict()))["fluctuations"]
    assert data["mean"] == approx([1500, 500]) and "t = 6" in data["conditions"][0]
    assert "Fluctuations" in repr(found) and r"\operatorname{Var}" in found.latex()
