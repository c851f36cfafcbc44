"""What is proved, refuted and left unknown, on models whose truth is known by hand."""

import math

import pytest
from helpers import assert_same, model_of
from pytest import approx

import sdec

SIS = "param beta = 0.1, g = 0.25; compartment S = 0.99, I = 0.01; I -> S @ g*I; "
OPEN = (
    "param A = 1, mu = 0.2, beta = 0.02, g = 0.3, s = 0.2; compartment S = 4, I = 1, R = 0; -> S @ A; S -> @ mu*S; "
    "I -> @ mu*I; R -> @ mu*R; I -> R @ g*I; "
)
THERMAL = "state T = 25; dT = (25 - T)*dt; S -> I @ beta*S*I/(1 + (T - 25)^2)"
ALONE = "compartment I = 1; infected I; "

EXTINCT = {
    "a divisor with a square in it": (SIS + THERMAL, -0.15),
    "standard incidence": (OPEN + "S -> I @ beta*S*I/(S + I + R); wiener B; perturb beta by s*dB", 0.005 - 0.5),
    "Feller's diffusion": (ALONE + "wiener B; dI = -0.2*I*dt + sqrt(I)*dB", -0.2),
    "timed events": (SIS + "S -> I @ beta*S*I; at 10: beta = 0.05; at 20: beta = 0.2", -0.05),
    "events on the state": (SIS + "S -> I @ beta*S*I; when I > 0.1: beta = 0.05; when I < 0.01: beta = 0.2", -0.05),
    "pulses of vaccination": (OPEN + "S -> I @ beta*S*I; every 5: S = S/2, R = R + S/2", -0.4),
    "seasons": (SIS + "S -> I @ beta*(1 + cos(2*pi*t)/2)*S*I", -0.1),
    "a switch": (SIS + "S -> I @ if(I > 0.1, 0.5, 1)*beta*S*I", -0.15),
    "a power that is a parameter": (SIS + "param p = 1.5; S -> I @ beta*S^p*I", -0.15),
    "uniform culls": (SIS + "S -> I @ 3*beta*S*I; random Z ~ uniform(0, 1); poisson M @ 2; dI += -Z*I*dM", 0.05 - 2),
    "lognormal shocks": (ALONE + "random Z ~ lognormal(0.1, 0.5); poisson M @ 1; dI = -0.3*I*dt + (Z - 1)*I*dM", -0.2),
    "whole individuals": (
        "compartment S = 99, I = 1; poisson A @ S*I/1000, D @ 0.3*I; dS = -dA; dI = dA - dD",
        -0.2,
    ),
    "noise without a bound": (
        "compartment S = 1, I = 1; infected I; wiener B; dS = S*dt; dI = (S - 1)*I*dt + S*I*dB",
        0.5 - 1,
    ),
    "a media effect": (
        "param b = 0.031; compartment S = 9, I = 1; -> S @ 1; S -> I @ b*exp(-I/10)*S*I; I -> @ 0.3*I; S -> @ S/10; "
        "wiener B; perturb b by 0.03*dB",
        0.31 - 0.045 - 0.3,
    ),
    "correlated noises": (
        ALONE + "param r = 0.5 in [-1, 1], s = 0.1, q = 0.1; wiener B, W; correlate B, W = r; "
        "dI = (0.3*(1 - I) - 0.45)*I*dt + s*I*(1 - I)*dB + q*I*(1 - I)*dW",
        -0.165,
    ),
    "two strains": (
        "param b = 0.35; compartment S = 0.9, I = 0.05, J = 0.05; S -> I @ 0.1*S*I; S -> J @ b*S*J; I -> S @ 0.3*I; "
        "J -> S @ 0.3*J; wiener B; perturb b by 0.5*dB",
        0.35 - 0.125 - 0.3,
    ),
    "within a host": (
        "compartment x = 50, y = 0, v = 1; dx/dt = 10 - x/10 - x*v/1e4; dy/dt = x*v/1e4 - y/2; dv/dt = 50*y - 3*v",
        (math.sqrt(2.5**2 + 2) - 3.5) / 2,
    ),
}


@pytest.mark.parametrize("name", EXTINCT)
def test_extinction_is_proved_with_the_right_bound(name):
    text, bound = EXTINCT[name]
    m = model_of(text)
    found = m.extinction()
    assert (found.verdict, found.bound.value) == ("extinct", approx(bound, abs=1e-6))
    assert m.verify(found.certificate).status == "proved"


NOT_EXTINCT = {
    "the same divisor, with R0 = 4": SIS.replace("0.1", "1") + THERMAL,
    "imports, with a stationary law": ALONE + "wiener B; dI = (0.4 - I)*dt + sqrt(I)*dB",
    "a martingale that outgrows t": (
        "calculus stratonovich; compartment S = 100, I = 1; wiener B; infected I; dS = S/20*dt; "
        "dI = (0.2*S/(S + I) - 0.3)*I*dt + S*I/100*dB"
    ),
    "a limit beside a factor without a bound": (
        "compartment S = 2, P = 1, I = 1; infected I; dS = (1 - S)*dt; dP = 2*P*dt; dI = 0.1*((S - 1)*P - 1)*I*dt"
    ),
    "an explosion": "compartment S = 1, I = 1; infected I; dS = S^2*dt; dI = (0.5*S/(S + I) - 1)*I*dt",
    "a mean with a step in its exponent": (
        ALONE + "random Z ~ normal(0, 1); poisson M @ 1; dI = -2*I*dt + I*exp(if(Z > 0, 9, 0))*dM"
    ),
    "an event that undoes the condition of the next": (
        ALONE + "state x = 0; dI = -0.1*I*dt; dx = dt; when x > 1: x = 0; when x > 1: I = I*(1 + max(0, 1 - x))"
    ),
    "jumps of infinite mean": (
        ALONE + "compartment X = 1; random Z ~ exponential(2); poisson M @ X; dI = -I*dt; dX = exp(Z)*dM"
    ),
    "an entry that no longer follows its definition": (
        "index g = 1..2; param c = 1, b[g] = c; " + ALONE + "dI = (b[2] - c - 0.1)*I*dt; at 1: c = 0; at 2: b[1] = 0"
    ),
    "an explosion with one base in two factors": (
        ALONE + "param p = 4; state X = 1; dX = X^p*sqrt(X^p)/(1 + X^p)*dt; dI = -I*dt; assume X >= 1"
    ),
    "a coefficient with a pole in time": (
        ALONE + "state x = 1, y = 0; let w = if(t < 1, 1/(1 - t), 0); dx = -w*y*dt; dy = w*x*dt; dI = -I*dt"
    ),
    "jumps that pile up": ALONE + "state X = 1; poisson M @ 1/X; dX = -X/2*dM; dI = -I*dt; assume X > 0",
    "a floor that rounding gets wrong": ALONE + "param a = 1000; dI = (1 - 2*floor(tanh(a)))*I*dt",
    "a sign that SymPy estimates": ALONE + "param a = 10; dI = if(ln(tanh(a)) < 0, 1, -1)*I*dt",
    "events that seed": SIS + "S -> I @ beta*S*I; every 5: I = I + 0.01",
    "an intensity that is clamped at 0": (
        ALONE + "state X = 0; wiener B; poisson M @ sin(X); dX = dB; dI = (-0.1 - ln(2)*sin(X))*I*dt + I*dM"
    ),
}


@pytest.mark.parametrize("name", NOT_EXTINCT)
def test_extinction_is_not_proved_where_it_is_false(name):
    assert model_of(NOT_EXTINCT[name]).extinction().verdict != "extinct"


def test_a_bound_whose_formula_is_too_long_is_proved_in_numbers():
    m = model_of(
        "param mu = 0.02, p = 0.6 in [0, 1], b = 0.3, e = 0.9 in [0, 1], g = 0.2, w = 0.01, s = 0.1; "
        "compartment S = 0.5, V = 0.4, I = 0.1; dS += (mu*(1 - p) - mu*S)*dt; dV += (mu*p - mu*V)*dt; V -> S @ w*V; "
        "S -> I @ b*S*I; V -> I @ (1 - e)*b*V*I; I -> @ (g + mu)*I; wiener B; perturb b by s*dB"
    )
    found = m.extinction()
    assert found.verdict == "extinct" and "current values of the parameters only" in " ".join(found.conditions)
    assert found.growth_rate.value <= found.bound.value < -0.029
    assert m.with_values(b=0.4).verify(found.certificate).status == "unknown"


def test_a_jump_out_of_the_domain_does_not_cancel_a_return_from_zero():
    """If Down never fires, which has a positive chance, I returns to 1 again and again."""
    jumps = "poisson Kill @ 10, Up @ off, Down @ off*exp(-t); dI = -I*dKill + dUp - exp(t)*dDown"
    assert model_of(ALONE + "let off = if(I > 0, 0, 1); " + jumps).extinction().bound is None


def test_a_mean_over_two_sizes_must_exist_for_both():
    m = model_of("state X = 0; random U ~ uniform(-1, 1), W ~ lognormal(0, 1); poisson M @ 1; dX = U*exp(W)*dM")
    assert m.lyapunov("X", constant=0).status == "unknown"


def test_a_pole_of_a_jump_does_not_cancel_against_its_intensity():
    """X reaches 0, and then I grows at the rate 1/4."""
    found = model_of(ALONE + "compartment X = 2; poisson M @ X, D @ X; dI = I/4*dt - I/(2*X)*dM; dX = -dD").extinction()
    assert found.bound is None or found.bound.value >= 0.25 or "only while" in " ".join(found.conditions)


def test_a_condition_that_the_bound_needs_is_stated_even_if_it_makes_the_bound_negative():
    text = "param mu = 0.1, b = 1; compartment S = 5; " + ALONE + "dS = mu*(1 - S)*dt; dI = (b*S - b - mu)*I*dt"
    assert "mu > 0" in " ".join(model_of(text).extinction().conditions)


def test_r0_stands_for_a_bound_only_if_that_is_its_leading_eigenvalue():
    text = "compartment I = 1, J = 1; infected I, J; wiener B; -> I @ 2*I; I -> @ I; -> J @ J/2; J -> @ J; dI += 3*I*dB"
    found = model_of(text).extinction()
    assert found.verdict == "extinct" and "R0 < 1" not in str(found)
    seir = "param b = 0.1, k = 1; compartment S = 0.9, E = 0, I = 0.1; S -> E @ b*S*I; E -> I @ k*E; I -> S @ I"
    assert "R0 < 1" in " ".join(str(model_of(seir).extinction()).split())


@pytest.mark.parametrize(
    "text",
    [
        "compartment I = 1; dI = if(ln(tanh(10 + I)) < 0, -1, 1)*dt",
        "compartment I = 0; dI = (2*floor(1 + 10^6*ln(1 - exp(-20 - I))) - 1)*dt",
        "compartment S = 9, I = 1; I -> S @ sqrt(abs(10 - S))",
        "compartment I = 1; dI = dt; when I > 10: I = 0; when I > 10: I = I - 10",
    ],
)
def test_positivity_is_not_proved_where_a_solution_goes_negative(text):
    assert model_of(text).positivity().status != "proved"


@pytest.mark.parametrize(
    "text",
    [
        "compartment I = 0.5; dI = (1 - I)*if(I == 1, 0, 1/(1 - I))*dt; assume I <= 1",
        "state x = 0, y = 0; let R = sqrt(1 + if(x + y > 0, y/(x + y) - 1, -1)); dx = x*R*dt; dy = (2*x + 3*y)*R*dt; "
        "assume x >= 0; assume y >= 0",
        "state y = 0; dy = floor(y)*dt; assume y >= 0",
        "state x = 0.5; dx = -x*floor(1/x)*dt; assume x > 0",
        "compartment I = 1; dI = -I/(1 + floor(t) - t)*dt; assume I > 0",
        "compartment I = 1; random Z ~ exponential(2); dI = -tanh(I*exp(Z))*dt; assume I > 0",
        "state x = 0.5; dx = sqrt(abs(1 - x))*dt; assume x <= 1",
        "state x = 1, y = 1; dx = -(x*y)^(1/4)*dt; dy = -(x*y)^(1/4)*dt; assume x >= 0; assume y >= 0",
        "compartment I = 1; dI = -I*dt; when t > 5 and t < 7: I = I*(t - 5); assume I > 0",
        "param a = 0; state x = -1, y = 1; dx = dt; when a^max(x, 0) < 0.5: y = a^max(x, 0) - 0.5; assume y >= 0",
        "state x = 0; dx = -if(t > 0, 2, 0)*dt; assume x >= 0; assume x + t <= 0",
        "state x = 1; dx = ln(x^(2*floor(t)))*dt; assume x <= 0.5 + t",
    ],
)
def test_a_set_that_a_solution_leaves_is_no_invariant(text):
    m = model_of(text)
    assert not {assumption.condition for assumption in m._system.assumptions} & set(m.positivity().invariants)


@pytest.mark.parametrize(
    "text",
    [
        "state x = 0.5; wiener B; dx = (0.5 - x)*dt + sqrt(x*(1 - x))*dB; assume x >= 0; assume x <= 1",
        "compartment S = 9, I = 1, R = 0; I -> R @ if(I > 1, I - 1, 0); S -> I @ if(S > 0, 1, 0); assume S <= 9",
    ],
)
def test_roots_and_switches_that_do_no_harm(text):
    m = model_of(text)
    assert (m.positivity().status, m.positivity().conditions) == ("proved", ())


def test_a_bound_says_when_it_needs_the_solution_to_last():
    assert "does not explode" in " ".join(model_of(NOT_EXTINCT["an explosion"]).extinction().bound.conditions)


@pytest.mark.parametrize(
    ("text", "claim", "status"),
    [
        ("state X = 3; dX = dt/(1 + (X - 3)^2)", {"v": "X", "constant": "1/10"}, "refuted"),
        ("state X = 3; dX = dt/(1 + (X - 3)^2)", {"v": "X", "constant": "1"}, "proved"),
        (ALONE + "poisson M @ 1; dI = (2*sqrt(2) - 1)*I*dM", {"v": "ln(I)", "constant": "3/4"}, "refuted"),
        ("state X = 1; dX = -X*dt", {"v": "-X", "constant": "1"}, "proved"),
        ("state X = 1; dX = -X*dt", {"v": "-X", "constant": "1/2"}, "refuted"),
        (
            ALONE + "random Z ~ uniform(0, 1); poisson M @ 1; dI = (1 - I)*dt - Z*I*dM",
            {"v": "1/I", "rate": 99},
            "unknown",
        ),
        (
            ALONE + "random Z ~ uniform(0, 0.5); poisson M @ 1; dI = (1 - I)*dt - Z*I*dM",
            {"v": "1/I", "rate": 2},
            "proved",
        ),
    ],
)
def test_a_claim_about_lv(text, claim, status):
    assert model_of(text).lyapunov(**claim).status == status


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("compartment S = 10, R = 0; random Z ~ uniform(0, R); poisson M @ 1; dR = dt; dS = -Z*dM", "refuted"),
        ("compartment S = 10; random Z ~ uniform(0, S); poisson M @ 1; dS = -Z*dM", "proved"),
        ("compartment S = 10; dS = -S*dt; at 5: S = S*(1 - t/10)", "proved"),
        ("compartment S = 10; dS = -S*dt; at 15: S = S*(1 - t/10)", "refuted"),
        ("compartment S = 10; state T = 20; dT = (25 - T)*dt; dS = (T - 15 - S)*dt", "proved"),
        ("compartment S = 10; state T = 20; dT = (5 - T)*dt; dS = (T - 15 - S)*dt", "refuted"),
        ("param k = 1; compartment S = 1; dS = (k - S)*dt; at 1: k = 2; at 2: k = k - 1.5", "unknown"),
        ("param k = 1; compartment S = 1; dS = (k - S)*dt; at 1: k = 2; at 2: k = k - 2.5", "refuted"),
    ],
)
def test_a_witness_lies_where_the_model_can_be(text, status):
    assert model_of(text).positivity().status == status


@pytest.mark.parametrize(("last_row", "status"), [("10,4,3", "proved"), ("10,3,4", "refuted")])
def test_inputs_are_taken_together(tmp_path, last_row, status):
    (tmp_path / "flows.csv").write_text(f"t,u,v\n0,2,1\n{last_row}\n")
    (tmp_path / "m.sde").write_text(
        'input u = table("flows.csv", "u", linear), v = table("flows.csv", "v", linear)\n'
        "compartment S = 10\ndS = (u - v - S)*dt\n"
    )
    found = sdec.load(tmp_path / "m.sde").positivity()
    assert found.status == status
    assert found.witness is None or found.witness["u"] < found.witness["v"]


def test_an_invariant_does_not_follow_a_parameter_that_an_event_sets():
    m = model_of("param N = 1000; compartment S = N - 1, I = 1; S -> I @ 0.3*S*I/N; I -> S @ I/10; at 10: N = 100")
    (total,) = (fact for fact in m.positivity().invariants if fact.has(m.symbols["S"]))
    assert total.rhs == 1000


def test_a_strict_bound_is_invariant_only_if_it_cannot_be_reached():
    text = "compartment I = 1; wiener B; assume I > 0; dI = -I*dt + {}*dB"
    assert [len(model_of(text.format(noise)).positivity().invariants) for noise in ("I", "sqrt(I)")] == [1, 0]


def test_what_needs_a_parameter_to_be_positive_says_so():
    assert "K > 0" in model_of("param K = 1; compartment I = 1; I -> @ I/(K + I)").positivity().conditions[0]
    assert "assumes" in model_of("param K = 0; compartment I = 1; I -> @ I/(K + I)").positivity().conditions[0]
    assert sdec.load("sir").positivity().conditions == ()
    switched = model_of(SIS + "S -> I @ beta*S*I; at 10: beta = 0.05").lyapunov("I", rate="0.1")
    assert switched.status == "proved" and "at the start" in " ".join(switched.conditions)


def test_each_number_says_what_kind_it_is():
    several = sdec.load("pakistan_seiar").scenario("controlled").extinction()
    assert [m.kind for m in (several.growth_rate, several.growth_upper, several.bound)] == [
        "estimated",
        *["enclosed"] * 2,
    ]
    assert sdec.load("sis").extinction().to_dict()["growth_rate"]["kind"] == "exact"
    low, high = model_of(EXTINCT["uniform culls"][0]).extinction().bound.enclosure
    assert low <= 0.05 - 2 <= high < -1.9


def test_a_growth_rate_at_odds_with_a_proved_bound_is_not_given():
    """No path comes near S = 1000, where the rate is taken: S starts at 500 and only falls."""
    found = model_of("compartment S = 500, I = 500; S -> I @ S*I/1000; I -> @ 0.6*I; assume S <= 500").extinction()
    assert (found.verdict, found.bound.value, found.growth_rate) == ("extinct", approx(-0.1), None)


def test_the_printed_proof_has_every_part():
    m = sdec.load("sis").with_values(beta=0.48)
    found = m.extinction()
    text = " ".join(str(found).split())
    assert_same(m, found.bound.expr, "beta*N - gamma - sigma^2*N^2/2")
    for part in ("Theorem.", "sigma^2*N <= beta", "R0 < ", "Proof.", "noise from B vanishes", "LU = ", "strong law"):
        assert part in text
    assert r"\limsup" in found.latex()


def test_a_proof_leaves_out_the_facts_that_it_does_not_use_and_names_what_recurs():
    assert model_of(OPEN + "S -> I @ beta*S*I").lyapunov("S + I + R").domain == ()
    steps = sdec.load("two_group").lyapunov().steps
    assert not any("max(" in step for step in steps) and any("M" in step for step in steps)


def test_a_fact_that_the_start_meets_only_at_some_values_is_a_condition():
    m = model_of(
        "param N = 1000, b = 0.3, v = 0.05; compartment I = 10, R = 0; -> I @ b*I*(N - I - R)/N; I -> R @ I/10; "
        "-> R @ v*(N - I - R)"
    )
    assert m.positivity().status == "proved" and "at the start" in " ".join(m.positivity().conditions)
    assert m.with_values(N=5, v=1).positivity().status == "refuted"
