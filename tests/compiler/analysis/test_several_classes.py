"""Theorems for several infected classes and several strains, and what each rule must refuse."""

import copy
import json

import numpy as np
import pytest
import sympy as sp
from helpers import assert_same, model_of
from pytest import approx

import sdec
from sdec.compiler.analysis.proof.dynamics import dynamics
from sdec.compiler.analysis.proof.inequalities import follows, placeholders
from sdec.compiler.analysis.proof.polynomials import above_zero
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search import steps

RATES = "param A = 1, mu = 0.2, k = 0.5, g = 0.3, b = 0.3, s = 0.15; wiener B, W, X; -> S @ A; S -> @ mu*S; "
STAGES = "compartment S = 4, E = 0, I = 1; E -> I @ k*E; E -> @ mu*E; I -> @ (g + mu)*I; "
NOISE = "dS += s*S*dB; dE += s*E*dW; dI += s*I*dX; "
SEIR = RATES + STAGES + NOISE + "S -> E @ b*S*I"
STANDARD = RATES + STAGES + NOISE + "S -> E @ 5*b*S*I/(S + E + I)"
MEDIA = RATES + STAGES + NOISE + "S -> E @ b*exp(-I/2)*S*I"
SHEDDING = RATES + (
    "compartment S = 4, I = 1, V = 0; S -> I @ b*S*V/(5 + V); I -> @ (g + mu)*I; -> V @ 2*I; V -> @ V; "
    "dS += s*S*dB; dI += s*I*dW; dV += s*V*dX"
)
CLOSED = "compartment S = 990, E = 0, I = 10, R = 0; S -> E @ 0.6*S*I/1000; E -> I @ E/2; I -> R @ 0.3*I; R -> S @ R/20"
STRAINS = RATES + "compartment S = 4, I = 1, J = 1; I -> @ (g + mu)*I; J -> @ (g + mu)*J; dS += s*S*dB; dI += s*I*dW; "
EXCLUDING = STRAINS + "S -> I @ 0.8*b*S*I; S -> J @ b*S*J"
COEXISTING = STRAINS + "S -> I @ b*S*I/(1 + 3*I); S -> J @ 0.9*b*S*J/(1 + 3*J)"


def time_average(text, quantity, **values):
    """With four standard errors, and a little for the step."""
    run = model_of(text + "; time 0 to 400 step 0.02").with_values(**values).simulate(paths=64, seed=1, method="euler")
    averages = run[quantity][:, len(run.t) // 4 :].mean(axis=1)
    return averages.mean(), 4 * averages.std() / 8 + 0.01 * averages.mean()


def test_an_seir_persists_under_the_condition_that_papers_print():
    m = model_of(SEIR)
    found = m.persistence()
    assert found.status == found.stationary == found.ergodic == "proved"
    r = "b*k*A/((mu + s**2/2)*(k + mu + s**2/2)*(g + mu + s**2/2))"
    assert_same(m, found.lower.expr, f"(mu + s**2/2)*({r} - 1)/b")


def test_without_noise_the_bound_is_the_endemic_level():
    m = model_of(SEIR).with_values(s=0)
    endemic = next(state for state in m.equilibria() if state.kind == "endemic")
    assert m.persistence().lower.value == approx(endemic.values["I"])


@pytest.mark.parametrize(
    ("text", "total"), [(SEIR, "E + I"), (STANDARD, "E + I"), (SHEDDING, "I + V"), (CLOSED, "E + I"), (MEDIA, "E + I")]
)
def test_a_lower_bound_lies_below_a_simulated_time_average(text, total):
    m = model_of(text)
    found = m.persistence()
    assert found.status == found.stationary == m.verify(json.loads(json.dumps(found.certificate))).status == "proved"
    average, slack = time_average(text, total)
    assert 0 < found.lower.value < average + slack


@pytest.mark.parametrize(("b", "is_formula"), [(0.08, True), (0.125, False)])
def test_an_seir_with_noisy_hosts_is_extinct_below_its_threshold(b, is_formula):
    m = model_of(SEIR).with_values(b=b)
    found = m.extinction()
    assert found.verdict == "extinct" and found.sharp and bool(found.bound.expr.free_symbols) == is_formula
    assert found.growth_rate.value - 4 * found.growth_rate.stderr < found.bound.value < 0
    assert m.with_values(b=0.2).verify(found.certificate).status == "unknown"


@pytest.mark.parametrize("s", [0.15, 0.6])
def test_the_mean_excess_of_the_hosts_is_below_its_bound(s):
    average, slack = time_average(SEIR, "max(S - 5, 0)", s=s, I=0)
    assert average - slack < 5 * s * np.sqrt(0.2 + s**2) / 0.4 < 4 * (average + slack)
    certificate = model_of(SEIR).with_values(b=0.08).extinction().certificate
    certificate["claim"]["parts"][0]["excesses"][0]["variance"] = ["/", 1, 100]
    assert "in proportion" in model_of(SEIR).with_values(b=0.08).verify(certificate).reason


@pytest.mark.parametrize(
    "change",
    [
        "S -> E @ 3*S*I^2",  # a large infection grows faster than a small one
        "compartment R = 0; I -> R @ I; R -> S @ 9*R; -> S @ 20*R",  # it leaves more hosts than it found
        "dS += 0.1*S*I*dW",  # the noise of a host reads the infected
        "poisson M @ I; dS += dM",
    ],
)
def test_a_comparison_is_refused_where_a_large_infection_may_outgrow_a_small_one(change):
    comparison = model_of(SEIR).extinction().to_dict()["comparison"]
    assert model_of(SEIR).verify(comparison).status == "proved"
    changed = model_of(f"{SEIR}; {change}")
    assert not changed.extinction().sharp and changed.verify(comparison).status == "unknown"


@pytest.mark.parametrize(
    "text",
    [
        "compartment I = 5, V = 0; -> V @ 3*(1 - cos(t)); V -> @ V + 10*I*V; -> I @ 2*I; I -> @ I + V*I + I^2/10",
        "compartment S = 50, I = 50; S -> I @ 2*S*I/100; I -> S @ I + if(S < 100, 3*I/(1 + I), 0)",
    ],
)
def test_no_threshold_is_sharp_where_a_large_infection_lasts_below_it(text):
    m = model_of(text + "; infected I")
    assert m.simulate(t_end=100)["I"][0, -1] > 5
    assert m.extinction().verdict == "stable" and not m.extinction().sharp


@pytest.mark.parametrize(
    "text",
    [
        "compartment S = 0.99, I = 0.01; S -> I @ S*I/2 + 2*S*(1 - S); I -> S @ I",
        "compartment S = 4, I = 1, R = 0; -> S @ 1; S -> @ S/5; S -> I @ S*I/12; I -> R @ I/2; R -> I @ R; R -> @ R/10",
        "compartment I = 0.01, A = 0, B = 0; -> I @ I/2; I -> @ I^2/2; I -> A @ I; A -> B @ A; B -> I @ B",
        "compartment S = 2, I = 4; 2 S -> I @ S*I/8; I -> 2 S @ I",
    ],
)
def test_an_infection_that_lasts_by_a_route_that_the_linearisation_lacks_is_not_called_stable(text):
    m = model_of(text + "; infected I")
    assert m.simulate(t_end=100)["I"][0, -1] > 0.5 and m.extinction().verdict == "unknown"


def test_a_route_that_is_switched_off_does_not_count():
    text = "param xi = 0; compartment S = 1, I = 0.01, W = 0; S -> I @ S*(I + W); I -> @ I/2; -> W @ xi*I; W -> @ W"
    assert model_of(text + "; infected I").extinction().verdict == "invades"


def test_the_fitter_strain_excludes_the_other():
    m = model_of(EXCLUDING)
    strains = m.persistence().strains
    assert {name: strain.verdict for name, strain in strains.items()} == {"I": "extinct", "J": "persists"}
    average, slack = time_average(EXCLUDING, "J")
    assert strains["J"].lower.value < average + slack and time_average(EXCLUDING, "I")[0] < 1e-3
    swapped = model_of(EXCLUDING.replace("0.8*b", "1.2*b"))
    assert swapped.verify(strains["J"].certificate).status == "unknown"
    without = copy.deepcopy(strains["J"].certificate)
    del without["claim"]["rivals"]
    assert m.verify(without).status == "unknown"


def test_strains_that_limit_themselves_coexist():
    for name, strain in model_of(COEXISTING).persistence().strains.items():
        average, slack = time_average(COEXISTING, name)
        assert strain.verdict == "persists" and strain.lower.value < average + slack


def test_a_strain_that_is_never_there_does_not_persist():
    strains = model_of(EXCLUDING).with_values(J=0).persistence().strains
    assert "persists" not in [strain.verdict for name, strain in strains.items() if name == "J"]
    assert "extinct" not in [strain.verdict for name, strain in strains.items() if name == "I"]


def test_the_law_of_the_means_needs_slopes_that_vanish_and_positive_terms():
    model = dynamics(model_of("compartment x = 1; dx = -x*dt")._system, True)
    (x,), (u,) = model.states, placeholders(1)
    positive, two = Region(model, (above_zero(x, True),)), sp.Integer(2)
    assert follows(positive, steps.geometric_mean(u + 4 / u, [(x, two)])) is not None
    assert follows(positive, steps.geometric_mean(u + 4 / u, [(x, sp.S.One)])) is None
    assert follows(positive, steps.geometric_mean(-u - 4 / u, [(x, two)])) is None
    assert follows(positive, steps.geometric_mean(u + 4 / u, [(-x, two)])) is None


def test_persistence_is_a_measure_of_a_sweep():
    found = sdec.load("sis").sweep({"beta": [0.2, 0.6]}, measure=["persistence", "lower", "stationary"])
    assert list(found["persistence"]) == ["refuted", "proved"] and found["stationary"][1] == "proved"
    assert np.isnan(found["lower"][0]) and 0 < found["lower"][1] < 100 - 45 / 0.6
