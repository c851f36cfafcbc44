"""Models on which a plausible shortcut gives a wrong answer."""

import pytest
from helpers import SIGMAS
from pytest import approx

import sdec


def model(text):
    return sdec.parse(text.replace("; ", "\n"))


SIS = "param g = 0.25; compartment S = 0.99, I = 0.01; I -> S @ g*I; "
SWITCH = "state r = 0; poisson Up @ 0.1*(1 - r), Down @ 0.3*r; dr = dUp - dDown; "


@pytest.mark.parametrize("rate", ["max(0, S*I/2)", "S*max(I, 0)/2", "if(I > 0, S*I/2, 0)", "if(I <= 0, 0, abs(S*I)/2)"])
def test_a_guard_is_seen_through(rate):
    m = model(SIS + f"S -> I @ {rate}")
    assert (m.r0().value, m.extinction().verdict, m.equilibria()[0].stable) == (approx(2), "invades", False)


def test_a_guard_in_strata_and_in_noise():
    strata = "index g = 1..30; compartment S[g] = 1, I[g] = 0; I[a] -> @ I[a] for a in g; "
    m = model(strata + "S[a] -> I[a] @ S[a]*sum(min(max(I[b], 0), 5) for b in g) for a in g")
    assert m.r0().value == approx(30)
    assert model(SIS + "S -> I @ S*I/2; wiener B; dI += max(I, 0)*dB").extinction().growth_rate.value == approx(-0.25)


def test_a_real_switch_at_zero_is_unknown():
    m = model(SIS + "S -> I @ S*I/2; I -> S @ if(I > 0, 0.01, 0)")
    assert (m.r0().value, m.extinction().growth_rate, m.equilibria()[0].stable) == (None, None, None)


def test_quadratic_noise_lowers_the_mean_of_the_susceptibles():
    m = model("compartment S = 10, I = 1; wiener B; dS = (1 - S/10 - S*I/20)*dt + S^2/10*dB; dI/dt = S*I/20 - 0.4*I")
    assert m.extinction().growth_rate.value == approx(4.669 / 20 - 0.4, abs=1e-4)


def test_a_switching_environment():
    m = model(SIS + SWITCH + "S -> I @ if(r == 1, 0.6, 0.05)*S*I")
    rate = m.extinction().growth_rate
    assert abs(rate.value - (0.6 / 4 + 0.05 * 3 / 4 - 0.25)) < SIGMAS * rate.stderr < 0.01
    assert m.r0().value is None and "not linear" in m.r0().reason
    linear = model(SIS + SWITCH + "S -> I @ (0.6*r + 0.05*(1 - r))*S*I").r0()
    assert linear.value == approx(0.75) and "Jumps move r" in " ".join(linear.notes)
    assert model(SWITCH + "compartment S = 1, V = 0; S -> V @ r*S").positivity().status == "proved"
    assert model(SIS + SWITCH + "S -> I @ (0.1 + 0.1*r)*S*I").extinction().verdict == "extinct"


@pytest.mark.parametrize(
    "text",
    [
        SIS + "state x = 1, y = 0; dx/dt = y; dy/dt = -x; S -> I @ 0.24*exp(x)*S*I",
        "compartment S = 5, P = 1, I = 1e-6; infected I; dS/dt = S*(1 - S/10) - S*P/(1 + S) - S*I/10; "
        "dP/dt = S*P/(2 + 2*S) - P/4; dI/dt = S*I/10 - I/5",
    ],
)
def test_the_centre_of_a_cycle_is_no_disease_free_state(text):
    found = model(text).extinction()
    assert found.verdict == "unknown" and "do not settle" in found.reason


def test_what_could_be_another_strain_is_named():
    start = "param b = 5, e = 0.9; compartment S = 1, I = 0, J = 0; dS/dt = 1 - S - S*I - b*S*J; "
    m = model(start + "dI/dt = S*I - 2*I; dJ/dt = e*b*S*J - 2*J")
    assert "J could be another strain" in " ".join(m.r0().notes) and "J could" in " ".join(m.extinction().conditions)
    assert "could be" not in " ".join(sdec.load("vector_host").r0().notes)


def test_an_event_can_take_a_parameter_out_of_its_range():
    falling = "param g = 0.25; every 10: g = g - 0.1; compartment I = 0.01"
    assert model(falling + "; dI/dt = 0.1*I*(1 - I) - 0.2*I - g*I").extinction().verdict == "unknown"
    assert model(falling + ", V = 0; I -> V @ g*I").positivity().status == "refuted"


def test_a_when_event_fires_on_the_edge_of_its_condition():
    text = "compartment S = 100; S -> @ S; when S < 50: S = S - {}"
    assert [model(text.format(cull)).positivity().status for cull in (10, 60)] == ["proved", "refuted"]


def test_a_jump_onto_a_pole_of_v():
    m = model("compartment S = 15, I = 5; poisson A @ S*I/40, D @ I/4; dI = dA - dD; dS = dD - dA")
    assert m.lyapunov("1/I + 1/S", constant=100).status != "proved"
    assert model("compartment X = 1; poisson M @ 1; dX = dt - X/2*dM").lyapunov("X - ln(X)").status == "proved"


def test_a_sweep_does_not_depend_on_its_order():
    m = model(SIS + "param r = 0.1; compartment W = 0; S -> I @ S*W/10; -> W @ I/5 + r*W; W -> @ 0.3*W")
    assert m.sweep({"r": [0.5, 0.1]}, measure="r0")["r0"][1] == approx(0.4)


def test_no_critical_value_lies_beyond_a_pole():
    m = model(
        "param s = 0.3; compartment S = 10, I = 1; wiener A, B; dI = (0.03*S - 0.4)*I*dt + S*I/100*dB; "
        "dS = (1 - S/10 - 0.03*S*I)*dt + s*S*dA - S*I/100*dB"
    )
    assert "s" not in m.sensitivity().critical_with_noise


def test_what_a_formula_rests_on_is_said():
    m = model("param N = 1; wiener B; calculus stratonovich; " + SIS + "S -> I @ S*I/N; dI += I*dB")
    assert "Stratonovich" in m.r0().notes[0]
    notes = model("param N = 100; compartment S = 99, I = 1; S -> I @ S*I/N; I -> S @ I").r0().notes
    assert "takes N to be the population" in " ".join(notes)


@pytest.mark.parametrize("size", [0.3, -0.3])
def test_a_compensated_jump_leaves_r0_alone(size):
    jumps = f"param c = {size}, lam = 2; poisson N @ lam; random Z ~ uniform(0, 1); dI += c*Z*I*(dN - lam*dt)"
    assert model(SIS + "S -> I @ S*I/5; " + jumps).r0().value == approx(0.8)
    assert model(SIS + "S -> I @ S*I/5; " + jumps.replace("*Z", "")).r0().value == approx(0.8)


def test_a_critical_value_beyond_what_can_be_worked_out_is_unknown():
    m = model("param s = 0.1; compartment S = 1, I = 0; wiener B; dS = (1 - S)*dt + s*S*dB; dI/dt = (S^2 - 1/2)*I")
    with pytest.raises(sdec.Error, match="unknown"):
        m.critical("s", seconds=10)
