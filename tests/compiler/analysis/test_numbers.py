"""R0, equilibria, critical values and sweeps, against closed forms and SciPy, and what each says that it rests on."""

import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sdec


def model(text):
    return sdec.parse(text.replace("; ", "\n"))


def said(sentences):
    return " ".join(sentences)


def end_of(field, start, time):
    return solve_ivp(lambda _, x: field(*x), (0, time), start, "Radau", rtol=1e-11, atol=1e-13).y[:, -1]


CLOSED = "param N = 1000, b = 0.05, g = 0.1; compartment S = N - 1, I = 1, R = 0; "
IDLE = "; index idle = 1..45; state P[idle] = 0; dP[k] = -P[k]*dt for k in idle"


@pytest.mark.parametrize("recovered", ["S", "R"])
@pytest.mark.parametrize("factor", ["if(S < N, 4, 1)", "if(S >= N, 1, 4)", "(4 - 3*floor(S/N))", "if(S == N, 1, 4)"])
def test_a_switch_in_the_susceptibles_takes_the_side_of_a_small_infection(factor, recovered):
    m = model(CLOSED + f"S -> I @ b*{factor}*S*I/N; I -> {recovered} @ g*I")
    assert m.r0().value == approx(2) and m.r0().equilibrium["S"] == m.symbols["N"]
    assert m.with_values(b=0.1).value(m.r0().expr) == approx(4)
    assert m.extinction().growth_rate.value == approx(0.1)
    assert m.sweep({"b": [0.01, 0.05]})["growth_rate"] == approx([-0.06, 0.1])


def test_a_switch_that_the_recovered_turn():
    text = CLOSED + "param p = 1; S -> I @ b*if(R > 0, 4, 1)*S*I/N; I -> R @ p*g*I; I -> S @ (1 - p)*g*I"
    assert [model(text).with_values(p=p).r0().value for p in (0, 0.5)] == approx([0.5, 2])


def test_a_switch_with_no_one_side_is_unknown():
    m = model("compartment S = 10, I = 1; -> S @ 10 - S; S -> I @ if(S < 10, 0.4, 0.05)*S*I; I -> S @ I")
    assert m.r0().value is None and "either side" in m.r0().reason
    assert m.extinction().growth_rate is None
    assert m.equilibria()[0].values["S"] == approx(10)
    assert model(CLOSED + "S -> I @ b*if(S < N, 4, 1)*S*I/N; I -> S @ g*I" + IDLE).r0().value is None


@pytest.mark.parametrize("factor", ["min(1, S/N)", "if(S < N, S/N, 1)", "if(x > 0, 4, 1)*S/N"])
def test_a_switch_that_changes_nothing_is_no_obstacle(factor):
    assert model(CLOSED + f"state x = 0; dx = -x*dt; S -> I @ b*{factor}*I; I -> S @ g*I").r0().value == approx(0.5)


@pytest.mark.parametrize("start", [0.3, 1.7, 2.1])
def test_the_disease_free_state_is_the_one_that_is_reached(start):
    m = model(
        f"state X = {start}, Y = 0; compartment I = 0.001; infected I; dX = Y*dt; dY = (X - X^3 - 0.3*Y)*dt; "
        "dI = 0.15*X*I*dt"
    )
    x, _ = end_of(lambda x, y: [y, x - x**3 - 0.3 * y], [start, 0], 150)
    assert m.extinction().growth_rate.value == approx(0.15 * x, abs=1e-7)


def test_a_lifetime_of_seventy_years_beside_rates_of_hours():
    m = model(
        "param mu = 1/(70*365), K = 1e6; compartment S = 1000, V = 0, I = 1; -> S @ 2*mu*(S + V)*(1 - (S + V)/K); "
        "S -> V @ 24*S; V -> S @ 8*V; S -> @ mu*S; V -> @ mu*V; S -> I @ 1e-5*S*I; I -> @ 0.5*I"
    )
    mu = 1 / (70 * 365)
    assert m.r0().value == approx(2e-5 * 5e5 * (8 + mu) / (32 + mu), rel=1e-7)


def test_a_rest_that_depends_on_the_way_there():
    m = model(
        "param k = 0.7; compartment S = 1, V = 0, I = 0; state W = 2; infected I; dW = -W*dt; S -> V @ k*S*W; "
        "S -> I @ 8*S*I; I -> @ I"
    )
    assert m.r0().value == approx(8 * math.exp(-1.4), rel=1e-7)
    assert m.sensitivity().elasticities["k"] == approx(-1.4, abs=1e-3)


def test_a_constant_of_saturation_is_not_the_population():
    found = model(
        "param beta = 0.0004, gamma = 0.1, K = 1000; compartment S = 990, I = 10; "
        "S -> I @ beta*S*I/(1 + S/K); I -> S @ gamma*I"
    ).sensitivity()
    assert (found.elasticities["K"], found.critical["K"].value) == approx((0.5, 1000 / 3))


def test_a_parameter_that_is_taken_for_the_population_says_so():
    m = model("param b = 0.3, g = 0.1, N = 1000; compartment S = 990, I = 10; S -> I @ b*S*I/N; I -> S @ g*I")
    found = m.sensitivity()
    assert found.elasticities["N"] == approx(-1) and m.critical("N").value == approx(3000)
    for sentences in (found.notes, found.critical["b"].conditions, m.critical("b").conditions):
        assert "takes N to be the population" in said(sentences)
    assert "takes N" in said(m.equilibria()[0].conditions)
    assert m.sweep({"N": [1000, 2000]})["growth_rate"] == approx([0.2, 0.05])


def test_stability_with_a_parameter_switched_off_says_so():
    m = model(
        "param beta = 0.5, gamma = 0.1, a = 0; compartment S = 0.99, I = 0.01; "
        "I -> @ a*I; I -> S @ gamma*I; S -> I @ beta*S*I"
    )
    endemic = m.equilibria()[1]
    assert "only while a = 0" in said(endemic.conditions) and "a = 0" in str(m.equilibria())
    for a, beta, is_stable in [(0, 0.5, True), (0, 0.05, False), (1, 0.05, False)]:
        point = {m.symbols["a"]: a, m.symbols["beta"]: beta, m.symbols["gamma"]: 0.1}
        assert all(need.subs(point) for need in endemic.stable_if) == is_stable
    json.dumps(m.equilibria().to_dict())


def test_r0_with_a_parameter_switched_off_says_so():
    m = model("param b = 0.3, v = 0; compartment S = 1, V = 0, I = 0; S -> V @ v*S; S -> I @ b*S*I; I -> @ I/10")
    for sentences in (m.r0().notes, m.sensitivity().notes, m.critical("b").conditions):
        assert "only while v = 0" in said(sentences)


def test_no_critical_value_comes_from_a_state_that_is_not_reached():
    m = model(
        "param r = 2, d = 1, b = 1; compartment S = 0.9, I = 0; -> S @ r*S*(1 - S); S -> @ d*S; "
        "infected I; -> I @ b*(S + 1)*I; I -> @ I/2"
    )
    assert m.r0().value == approx(3) and "another may be reached" in said(m.r0().notes)
    assert set(m.sensitivity().critical) == {"b"}  # R0 is 2 once the hosts have died out, and never less


@pytest.mark.parametrize(
    "text",
    [
        "dX = exp(-X)*dt",
        "dX = exp(-X^2)*dt",
        "dX = (1 - tanh(X))*dt",
        "dX = dt/(1 + X^8)",
        "state Y = 0; dX = (exp(-X) - Y)*dt; dY = -Y*dt",
    ],
)
def test_a_drift_that_only_fades_has_no_equilibrium(text):
    assert len(model("state X = 0; " + text).equilibria()) == 0


@pytest.mark.parametrize(
    ("drift", "root"), [("-X", 0), ("-X^3", 0), ("1e-9 - X", 1e-9), ("exp(-X) - 1e-9", 9 * math.log(10))]
)
def test_roots_that_are_flat_or_tiny_are_kept(drift, root):
    assert [e.values["X"] for e in model(f"state X = 1; dX = ({drift})*dt").equilibria()] == approx([root], 1e-9, 0)


@pytest.mark.parametrize("strata", [2, 21])
def test_the_mean_of_a_switch_will_not_do_at_any_size(strata):
    text = (
        f"index a = 1..{strata}; state r[a] = 0; poisson U[a] @ 1 - r[a], D[a] @ r[a]; compartment I[a] = 1; "
        "infected I; dr[i] = dU[i] - dD[i] for i in a; I[i] -> @ I[i] for i in a; -> I[i] @ 3*{}*I[i] for i in a"
    )
    assert "not linear" in model(text.format("r[i]^2")).r0().reason
    assert model(text.format("r[i]")).r0().value == approx(1.5)


@pytest.mark.parametrize("idle", ["", IDLE])
def test_the_infected_are_returned_alike_at_any_size(idle):
    crossed = (
        "index a = 1..2; compartment S[a] = [90, 0], I[a] = [0, 10]; S[i] -> I[1] @ 0.01*i*S[i]*I[2] for i in a; "
        "I[1] -> I[2] @ I[1]; I[2] -> @ 0.5*I[2]"
    )
    assert model(crossed + idle).r0().value == approx(2)
    moving = (
        "index a = 1..2; compartment S[a] = [90, 50], I[a] = [10, 0]; S[i] -> I[i] @ 0.01*S[i]*I[i] for i in a; "
        "I[1] -> I[2] @ I[1]/10; I[i] -> @ 0.4*I[i] for i in a"
    )
    assert model(moving + idle).r0().value == approx(2)


def test_a_cycle_is_no_rest_among_many_variables():
    m = model(
        "index a = 1..520; state x[a] = 1, y[a] = 0; compartment I = 1; infected I; dx[i] = y[i]*dt for i in a; "
        "dy[i] = -x[i]*dt for i in a; -> I @ exp(x[1])*I; I -> @ I"
    )
    assert "do not settle" in said(m.r0().notes)


def test_target_cells_are_not_infected():
    found = model(
        "param r = 100, d = 0.1, b = 0.001, a = 0.5, s = 0.01, p = 2, c = 1; compartment T = 1000, I = 1, V = 1; "
        "-> T @ r*T/(T + I); -> T @ s*I; T -> @ d*T; T + V -> I @ b*T*V; I -> @ a*I; -> V @ p*I; V -> @ c*V"
    ).r0()
    assert found.infected == ("I", "V") and found.value == approx(2)


SEASONAL = "param b = 0.2, g = 0.1; compartment S = 0.99, I = 0.01; S -> I @ b*(1 + cos(t)/2)*S*I; I -> S @ g*I"


def test_what_is_held_at_one_time_says_so():
    m = model(SEASONAL)
    found = m.critical("b", time=math.pi)
    assert found.value == approx(0.2) and "held at t = 3.14" in said(found.conditions)
    assert "held at t = 0" in said(m.sensitivity().critical["b"].conditions)
    assert "held at t = 0" in said(m.equilibria()[1].conditions)
    assert str(m.equilibria()).count("held at") == 1
    swept = m.sweep({"b": [0.1, 0.2]}, time=0)
    assert swept["r0"] == approx([1.5, 3]) and all("held at t = 0" in note for note in swept["note"])


def test_a_sweep_says_where_r0_is_no_threshold():
    m = model("param e = 0; compartment S = 1, I = 0; infected I; -> I @ e; S -> I @ S*I/2; I -> S @ I")
    notes = m.sweep({"e": [0, 0.1]}, measure="r0")["note"]
    assert not notes[0] and "no threshold" in notes[1]


def test_a_sweep_gives_the_conditions_of_a_bound():
    m = model("param b = 1, s = 1; compartment I = 0.1; wiener B; dI = (b*(1 - I) - 1)*I*dt + s*I*(1 - I)*dB")
    assert "s^2 <= b" in m.sweep({"b": [2]}, measure="bound")["note"][0]


def test_vaccinating_every_newborn_leaves_no_susceptibles():
    m = model(
        "param p = 1 in [0, 1]; compartment S = 0.9, I = 0.1, R = 0; -> S @ 1 - p; -> R @ p; S -> I @ 5*S*I; "
        "I -> R @ I; S -> @ S; I -> @ I; R -> @ R"
    )
    assert m.sweep({"p": [0.5, 1]}, measure="r0")["r0"] == approx([1.25, 0])


def test_at_the_threshold_the_disease_free_state_is_not_found_again():
    m = model("compartment S = 4, I = 1; dS = (1 - S/5 - S*I/10)*dt; dI = (S/10 - 1/2)*I*dt")
    assert [equilibrium.kind for equilibrium in m.equilibria()] == ["disease-free"]


def test_r0_says_whether_it_is_exact_and_when_noise_makes_it_no_threshold():
    sis, ages = sdec.load("sis"), sdec.load("age_seir")
    assert (sis.r0().to_dict()["kind"], ages.r0().to_dict()["kind"]) == ("exact", "estimated")
    assert "(exact)" in str(sis.r0()) and "(estimated)" in str(ages.r0())
    assert "extinction()" in sis.r0().notes[-1]
    assert "extinction()" not in said(sis.with_values(sigma=0).r0().notes)
    sir = "wiener B; compartment S = 1, I = 0, R = 0; -> S @ 1 - S; S -> I @ S*I; I -> R @ I/2; "
    assert "extinction()" in said(model(sir + "dS += S*dB").r0().notes)
    assert "extinction()" not in said(model(sir + "dR += R*dB").r0().notes)


def relapsing(stages):
    """A model in which each stage leads on and back, with its R0 by NumPy."""
    on, back, spread = (np.linspace(low, 2 * low, stages).round(4) for low in (0.2, 0.02, 0.001))
    lines = ["param mu = 0.01", "compartment S = 99", "-> S @ 1 - mu*S"]
    for k in range(stages):
        lines += [f"param g{k} = {on[k]}, r{k} = {back[k]}, b{k} = {spread[k]}", f"compartment I{k} = 1"]
        lines += [f"S -> I0 @ b{k}*S*I{k}", f"I{k} -> {f'I{k + 1}' if k + 1 < stages else ''} @ g{k}*I{k}"]
        lines += [f"I{k} -> {f'I{k - 1}' if k else ''} @ r{k}*I{k}"]
    v = np.diag(on + back) - np.diag(on[:-1], -1) - np.diag(back[1:], 1)
    return "; ".join(lines), 100 * spread @ np.linalg.inv(v)[:, 0]


@pytest.mark.parametrize(("stages", "kind"), [(3, "exact"), (16, "estimated")])
def test_numbers_come_where_formulas_are_too_much_work(stages, kind):
    text, right = relapsing(stages)
    m = model(text)
    assert (m.r0().value, m.r0().kind) == (approx(right), kind)
    assert m.equilibria()[1].values["S"] == approx(100 / right)
    assert m.critical("mu").value == approx(0.01 * right)


def test_a_critical_value_by_search_agrees_with_scipy():
    m = model("param b = 1; compartment S = 1, I = 0; dS/dt = b*exp(-S) - S - 4*S*I; dI/dt = 4*S*I - I")
    assert m.r0().value == approx(4 * brentq(lambda s: math.exp(-s) - s, 0, 1))
    assert m.critical("b").value == approx(math.exp(0.25) / 4)


def test_answers_do_not_depend_on_the_hash_seed():
    script = "import sdec; m = sdec.load('vector_host'); print(m.r0(), m.equilibria(), m.sensitivity().to_dict())"
    outputs = {
        subprocess.check_output([sys.executable, "-c", script], env={**os.environ, "PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(outputs) == 1
