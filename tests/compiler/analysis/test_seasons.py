"""Seasonal models and real time scales, against closed forms, SciPy and seeded simulation."""

import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy import special, stats
from scipy.integrate import quad, solve_ivp

import sdec

WAVE = "(1 + a*cos(2*pi*t/T))"
SIR = (
    "param L = 1, mu = 0.2, g = 0.3, b = 0.08, a = 0.5, T = 4, d = 1, s = 0.3; compartment S = 4, I = 1, R = 0; "
    "I -> R @ g*I; S -> @ mu*S; I -> @ mu*I; R -> @ mu*R; "
)
SEIR = (
    "param b = 0.5, e = 0.2, g = 0.2, mu = 1/(70*365), s = 0.001, a = 0.8, T = 30; "
    "compartment S = 1, E = 1e-30, I = 1e-30; -> S @ mu; S -> @ mu*S; E -> I @ e*E; E -> @ mu*E; I -> @ (g + mu)*I; "
)
MU = 1 / (70 * 365)


def model(text):
    return sdec.parse(text.replace("; ", "\n"))


def sir(contact="b", births="L", more=""):
    return model(f"{SIR}-> S @ {births}; S -> I @ {contact}*S*I; {more}")


def is_formula(measure, text):
    names = {x.name: x for x in measure.expr.free_symbols}
    return measure.kind == "exact" and sp.simplify(measure.expr - sp.sympify(text, names)) == 0


def test_a_rate_that_is_positive_at_the_start_and_negative_over_the_period():
    m = sir(f"b*{WAVE}", more="wiener B1, B2; dS += s*S*dB1; dI += s*I*dB2")
    found = m.extinction()
    assert is_formula(found.growth_rate, "b*L/mu - mu - g - s**2/2") and found.verdict in ("stable", "extinct")
    assert found.threshold.value == approx(0.71) and "held" not in str(found)
    assert is_formula(m.r0().periodic, "b*L/mu/(mu + g)") and m.r0().value == approx(1.2)
    assert m.r0().to_dict()["periodic"]["value"] == approx(0.8) and "periodic R0" in str(m.r0())
    assert m.with_values(b=0.2).extinction().verdict == "invades"
    assert m.critical("b").value == approx(0.1)
    assert [note[:18] for note in m.critical("b").conditions] == ["R0 is no threshold"]
    assert m.critical("b", of="growth_rate").value == approx(0.109)
    swept = m.sweep({"a": [0, 1]})
    assert swept["r0"] == approx([0.8, 0.8]) and swept["growth_rate"] == approx([-0.145, -0.145])
    assert not any("held" in note for note in swept["note"])
    held = m.extinction(time=0)
    assert held.growth_rate.value == approx(0.055) and "held at t = 0" in str(held) and m.r0(time=0).periodic is None


@pytest.mark.parametrize(
    ("contact", "births", "mean"),
    [
        ("if(t - T*floor(t/T) < d, 0, b)", "L", "b*(T - d)/T"),
        ("if(t/T - floor(t/T) < 0.25, 3*b, b)", "L", "3*b/2"),
        ("b*sin(t)^2", "L", "b/2"),
        (f"b*{WAVE}^2*(1 + sin(3*pi*t/T)/2)", "L", "b*(1 + a**2/2)"),
        ("b", f"L*{WAVE}", "b"),
    ],
)
def test_formulas(contact, births, mean):
    m = sir(contact, births)
    assert is_formula(m.extinction().growth_rate, f"({mean})*L/mu - mu - g")
    assert is_formula(m.r0().periodic, f"({mean})*L/mu/(mu + g)")


def test_a_mean_without_a_formula_is_estimated():
    rate = sir("b*exp(cos(t))").extinction().growth_rate
    assert rate.kind == "estimated" and rate.value == approx(0.4 * special.i0(1) - 0.5, abs=1e-8)


@pytest.mark.parametrize(
    "contact", ["b*(2 + cos(t) + cos(pi*t))", "b*if(t < 1000, 2 + cos(t), 0)", "b*(2 + cos(t^2))", "b*(1 + floor(t))"]
)
def test_what_does_not_repeat_is_held(contact):
    m = sir(contact)
    assert m.r0().periodic is None and "held at t = 0" in m.extinction().growth_rate.conditions[-1]


@pytest.mark.parametrize("noise", ["", "wiener B; dS += s*S*dB"])
def test_births_and_contacts_in_step(noise):
    covariance = 0.5**2 / 2 * 0.2 / (0.2**2 + (math.pi / 2) ** 2)
    rate = sir(f"b*{WAVE}", f"L*{WAVE}", noise).extinction().growth_rate
    assert rate.value == approx(0.08 * (5 + covariance) - 0.5, abs=1e-7)


def test_pulse_vaccination():
    kept = math.exp(-0.8)
    mean = 5 * (1 - 0.5 * (1 - kept) / (0.8 * (1 - 0.5 * kept)))
    m = sir(more="every T: S = S/2, R = R + S/2").with_values(b=0.15)
    assert m.r0().periodic.value == approx(0.15 * mean / 0.5) and m.extinction().verdict in ("stable", "extinct")


def test_a_pulse_of_the_infected_is_not_left_out():
    m = model(SEIR + "S -> E @ b*S*I; every 1: I = I/100, E = E/100")
    assert m.extinction().growth_rate is None and m.r0().periodic is None


def test_seasonal_vaccination_keeps_the_whole_population():
    m = model(
        "compartment S = 0.5, V = 0, I = 0.2, R = 0.3; S -> I @ 3*S*I; I -> R @ I; R -> S @ R/5; V -> S @ V/2; "
        "S -> V @ (1 + cos(t))*S"
    )

    def field(t, x):
        return [(1 - x[0]) / 2 - (1 + math.cos(t)) * x[0], x[0]]

    sums = solve_ivp(field, (0, 20 * math.pi), [1, 0], t_eval=[18 * math.pi, 20 * math.pi], rtol=1e-11, atol=1e-12).y[1]
    assert m.extinction().growth_rate.value == approx(3 * np.diff(sums)[0] / (2 * math.pi) - 1, abs=1e-6)


def floquet_of_seir(b):
    def field(t, y):
        contact = b * (1 + 0.8 * math.cos(2 * math.pi * t / 30))
        return (np.array([[-0.2 - MU, contact], [0.2, -0.2 - MU]]) @ y.reshape(2, 2)).ravel()

    monodromy = solve_ivp(field, (0, 30), np.eye(2).ravel(), rtol=1e-11, atol=1e-14).y[:, -1].reshape(2, 2)
    return math.log(np.abs(np.linalg.eigvals(monodromy)).max()) / 30


def test_several_infected_against_scipy():
    m = model(SEIR + f"S -> E @ b*{WAVE}*S*I")
    found, r0 = m.extinction(), m.r0().periodic
    assert found.growth_rate.value == approx(floquet_of_seir(0.5), abs=1e-8) and found.verdict == "invades"
    assert floquet_of_seir(0.5 / r0.value) == approx(0, abs=1e-8) and found.threshold.value == r0.value
    assert m.critical("b").value == approx(0.5 / r0.value)


def test_noise_on_several_infected_against_a_run():
    m = model(SEIR + f"S -> E @ b*{WAVE}*S*I; wiener B1, B2; dE += s*E*dB1; dI += s*I*dB2").with_values(s=0.3, b=0.3)
    rate = m.extinction().growth_rate
    infected = m.simulate(t_end=330, dt=0.01, every=30, paths=256, seed=1)["I"]
    rates = np.log(infected[:, -1] / infected[:, 1]) / 300
    assert abs(rate.value - rates.mean()) < 4 * math.hypot(rate.stderr, stats.sem(rates)) and 0 < rate.stderr < 1e-3


@pytest.mark.parametrize(
    ("noise", "early", "verdict"), [(0.001, 0, "invades"), (0.03, 0, "stable"), (0.03, 0.3, "invades")]
)
def test_a_lifetime_of_seventy_years(noise, early, verdict):
    """S has an inverse gamma law, with no variance unless the noise is small. To order s^2 it stands still."""
    noises = "wiener B1, B2, B3; dS += s*S*dB1; dE += s*E*dB2; dI += s*I*dB3"
    found = model(SEIR + f"S -> E @ b*S*(I + {early}*E); {noises}").with_values(s=noise).extinction()
    law = stats.invgamma(1 + 2 * MU / noise**2, scale=2 * MU / noise**2)

    def beyond_linear(log_s):
        s = math.exp(log_s)
        half = 0.5 * early * s / 2
        return 0.1 * s / (math.sqrt(half**2 + 0.1 * s) + half) * law.pdf(s) * s

    expected = quad(beyond_linear, -12, 40, points=[-1, 0, 1], limit=200)[0] + 0.5 * early - 0.2 - MU
    assert abs(found.growth_rate.value - expected) < 4 * found.growth_rate.stderr + noise**2 / 2
    assert found.verdict == verdict and 0 < found.growth_rate.stderr < 0.01
