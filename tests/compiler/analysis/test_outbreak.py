"""The chance of fading out and the final size, against closed forms and Gillespie's method."""

import json

import numpy as np
import pytest
import sympy as sp
from helpers import assert_mean, assert_same, model_of
from pytest import approx
from scipy.optimize import brentq

import sdec

START = "param N = 2000, beta = 2, gamma = 1; compartment S = N - I, I = 2, R = 0; "
SIR = START + "S -> I @ beta*S*I/N; I -> R @ gamma*I"
GROUPS = (
    "index g = a, b; param N[g] = [1500, 2500], C[g, g] = [[3, 1], [0.5, 1]]; "
    "compartment S[g] = N[g] - I[g], I[g] = [0, 1], R[g] = 0; "
    "S[k] -> I[k] @ S[k]*sum(C[k, j]*I[j]/N[j] for j in g) for k in g; I[k] -> R[k] @ I[k] for k in g"
)
PAIRS = (
    "param N = 4000, beta = 1.5, p = 0.5; compartment S = N - I, I = 1; random Z ~ bernoulli(p); "
    "poisson M @ beta*max(S - 1, 0)*I/N, K @ I; dS = -(1 + Z)*dM; dI = (1 + Z)*dM - dK"
)


def said(measure):
    return " ".join(measure.conditions)


def test_an_sir_has_the_textbook_formulas():
    m = model_of(SIR)
    found = m.outbreak()
    assert found.by_type["I"].expr == m.expr("gamma/beta") and found.fade_out.value == approx(0.25)
    assert_same(m, found.fade_out.expr, "(gamma/beta)^2")
    size = brentq(lambda z: 1 - z - np.exp(-2 * (1998 * z + 2) / 2000), 0.1, 1)
    assert found.final_size.value == approx(size) and found.final_size.kind == found.fade_out.kind == "exact"
    other = {m.symbols["beta"]: 3, m.symbols["gamma"]: 1, m.symbols["N"]: 2000}
    assert float(sp.N(found.final_size.expr.subs(other))) == approx(m.with_values(beta=3).outbreak().final_size.value)


@pytest.mark.parametrize("beta", [0.5, 1])
def test_up_to_the_threshold_it_surely_fades_out(beta):
    found = model_of(SIR).with_values(beta=beta).outbreak()
    assert found.fade_out.value == 1 and "at most 1" in said(found.fade_out) and found.final_size.value < 0.05


def test_vector_and_host():
    m = sdec.load("vector_host").with_values(sigma=0)
    found = m.outbreak()
    assert_same(m, found.by_type["Ih"].expr, "r*(a*b + mu)/(a*b*(r + a*c*Lambda/(mu*H)))")
    assert found.by_type["Iv"].value == approx(7 / 9) and "sigma = 0" in said(found.fade_out)
    assert found.final_size is None and "not closed" in found.reasons["final_size"]


@pytest.mark.parametrize("text", [SIR, GROUPS, PAIRS], ids=["sir", "groups", "jumps"])
def test_against_gillespie(text):
    m = model_of(text)
    found = m.outbreak()
    left = m.simulate(80, every=80, paths=2000, seed=1, method="ssa")["S"].reshape(2000, 2, -1).sum(axis=2)
    shares = 1 - left[:, 1] / left[:, 0]
    assert_mean(shares < 0.2, found.fade_out.value)
    assert_mean(shares[shares >= 0.2], found.final_size.value, bias=2 / left[0, 0])  # the limit is off by order 1/N


def test_many_strata_are_not_written_out():
    text = "index g = 1..60; compartment S[g] = 1000 - I[g], I[g] = 0; "
    text += "S[k] -> I[k] @ 2*S[k]*sum(I[j] for j in g)/60000 for k in g; I[k] -> @ I[k] for k in g"
    found = model_of(text).with_values({"I[1]": 3}).outbreak()
    assert found.fade_out.value == approx(1 / 8) and found.fade_out.kind == "estimated" and len(found.by_type) == 60
    assert found.final_size.value == approx(0.7968, abs=1e-4)


def test_a_burst_of_virus_and_a_weaker_strain():
    burst = "compartment T = 1000000, I = 0, V = 1; T + V -> I @ 1e-6*T*V; I -> 20 V @ I; V -> @ 9*V"
    chance = brentq(lambda q: 0.9 + 0.1 * q**20 - q, 0, 0.99)
    assert model_of(burst + "; infected I, V").outbreak().fade_out.value == approx(chance)
    found = model_of(SIR + "; compartment J = 0; S -> J @ 0.5*S*J/N; J -> R @ J").outbreak()
    assert [found.by_type[name].value for name in "IJ"] == approx([0.5, 1])


def test_a_final_size_needs_neither_flows_nor_counts():
    found = model_of("compartment S = 0.99, I = 0.01; dS/dt = -2*S*I; dI/dt = 2*S*I - I").outbreak()
    assert found.final_size.value == approx(brentq(lambda z: 1 - z - np.exp(-2 * (0.99 * z + 0.01)), 0.1, 1))
    assert found.fade_out is None and "equation" in found.reasons["fade_out"]


def test_a_stiff_epidemic_and_one_that_saturates():
    stiff = model_of(START + "compartment E = 0; S -> E @ beta*S*I/N; E -> I @ 1e4*E; I -> R @ gamma*I").outbreak()
    plain = model_of(SIR).outbreak()
    assert stiff.final_size.value == approx(plain.final_size.value)
    slower = model_of(SIR.replace("I/N", "I/(N + I)")).outbreak()
    assert slower.final_size.expr is None and slower.final_size.value < plain.final_size.value


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ("wiener B; perturb beta by 0.1*dB", "environmental noise"),
        ("state r = 0; poisson U @ 1 - r, D @ r; dr = dU - dD; I -> R @ r*I", "environment"),
        ("compartment dry = 1, wet = 0; dry -> wet @ dry; wet -> dry @ wet; I -> R @ wet*I", "environment"),
        ("poisson M @ 1; dI += -0.5*I*dM", "whole individuals"),
        ("I -> R @ (1 + sin(t))*I", "varies in time"),
        ("S -> I @ 0.001*S; infected I", "outside"),
    ],
)
def test_where_it_does_not_apply_it_takes_one_line(more, reason):
    found = model_of(f"{SIR}; {more}").outbreak()
    assert reason in found.reason and len(repr(found).splitlines()) == 2
    assert found.fade_out is None and found.final_size is None and not found.by_type


@pytest.mark.parametrize(
    ("text", "name", "reason"),
    [
        (SIR + "; R -> S @ 0.1*R", "final_size", "replenished"),
        (SIR + "; S -> R @ 0.1*S*I/N", "final_size", "infection alone"),
        (SIR + "; I -> R @ if(I >= 1, 1, 0)", "fade_out", "not proportional"),
        (SIR.replace("I = 2", "I = 0.5"), "fade_out", "whole"),
        (
            SIR.replace("S = N - I, I = 2, R = 0", "S = 1200, I = 2, R = 798") + "; R -> S @ R/99",
            "fade_out",
            "far from",
        ),
    ],
)
def test_a_number_that_would_be_wrong_is_withheld(text, name, reason):
    found = model_of(text).outbreak()
    assert getattr(found, name) is None and reason in found.reasons[name]


def test_it_warns_where_the_limit_is_poor():
    assert "too few" in said(model_of(SIR).with_values(N=20).outbreak().fade_out)
    few_beds = model_of(SIR + "; I -> R @ 2*min(I, 3)").outbreak()
    assert "change too much" in said(few_beds.fade_out)
    assert "ssa" not in said(model_of(SIR).outbreak().fade_out)


def test_sweeps_and_analyze():
    m = sdec.load("sir")
    swept = m.sweep({"sigma": [0, 0.1], "I": [1]}, measure=["fade_out", "final_size", "verdict"])
    assert swept["fade_out"][0] == approx(1 / 3) and swept["final_size"][0] == approx(0.94, abs=1e-3)
    assert np.isnan(swept["fade_out"][1]) and "environmental noise" in swept["note"][1]
    found = m.with_values(sigma=0).analyze()
    data = json.loads(json.dumps(found.to_dict()))["outbreak"]
    assert data["by_type"]["I"]["expr"] == "gamma/beta" and data["final_size"]["kind"] == "exact"
    assert "Outbreak" in repr(found) and "The final size is" in found.latex()
