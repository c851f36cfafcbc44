"""`ode` where a model switches: guards, sliding, crossings and pulses, each against a closed form."""

import math

import numpy as np
import pytest
from helpers import model_of
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import sici

import sdec

pytestmark = pytest.mark.filterwarnings("error::sdec.RunWarning")

LOCKDOWN = "compartment S = 990, I = 10; S -> I @ {}*S*I/1000; I -> @ 0.1*I"


def last(text, name, **options):
    return model_of(text).simulate(**options)[name][0, -1]


@pytest.mark.parametrize(
    "guard", ["if(S > 0, 100, 0)", "if(S >= 0, 100, 0)", "if(S <= 0, 0, 100)", "if(S == 0, 0, 100)"]
)
@pytest.mark.parametrize("births", [0, 10])
def test_doses_are_given_until_none_are_left_and_then_as_they_come(guard, births):
    run = model_of(f"compartment S = 1000, V = 0; S -> V @ {guard}; -> S @ {births}").simulate(20, every=1)
    assert run["V"][0] == approx(np.minimum(100 * run.t, 1000 + births * run.t), rel=1e-12)
    assert run["S"][0, -1] == approx(0, abs=1e-10)


def test_each_group_runs_out_in_its_own_time():
    text = "index g = 1..20; compartment S[a] = 90*a for a in g; compartment V[g] = 0"
    run = model_of(f"{text}; S[a] -> V[a] @ if(S[a] > 0, 100, 0) for a in g; -> S[a] @ a for a in g").simulate(15)
    groups = np.arange(1, 21)
    assert run["V"][0] == approx(np.minimum(100 * run.t[:, None], groups * (90 + run.t[:, None])), rel=1e-11)


@pytest.mark.parametrize("beta", ["if(I > 50, 0.05, 0.3)", "(0.3/(1 + 5*floor(I/50)))"])
def test_a_lockdown_holds_the_infected_at_its_threshold_until_it_is_not_needed(beta):
    """On the way up, I is a function of S. While it is held, S falls by 5 a day, until 0.3*S/1000 is 0.1."""

    def infected(s, s0=990, i0=10):
        return i0 + s0 - s + 1000 / 3 * math.log(s / s0)

    reached = brentq(lambda s: infected(s) - 50, 500, 990, xtol=1e-13)
    since = quad(lambda s: 1000 / (0.3 * s * infected(s)), reached, 990)[0]
    run = model_of(LOCKDOWN.format(beta)).simulate(1000, every=20, peak="I")
    held = (run.t > since) & (run.t < since + (reached - 1000 / 3) / 5)
    assert run["I"][0, held] == approx(50, rel=1e-10)
    assert run["S"][0, held] == approx(reached - 5 * (run.t[held] - since), rel=1e-9)
    assert run["S"][0, -1] == approx(brentq(infected, 1, 300, args=(1000 / 3, 50)), rel=1e-8)
    assert (run.peak().time.values[0], run.peak().height.values[0]) == approx((since, 50), rel=1e-9)


def test_a_lockdown_that_acts_through_the_exposed_settles_on_its_threshold():
    text = "compartment S = 990000, E = 0, I = 10; E -> I @ E/4; I -> @ 0.1*I"
    run = model_of(f"{text}; S -> E @ if(I > 500, 0.05, 0.3)*S*I/1e6").simulate(600, every=100)
    assert run["I"][0, 2:] == approx(500, rel=1e-7)
    assert run["E"][0, 2:] == approx(200, rel=1e-7)
    assert np.diff(run["S"][0, 2:]) == approx(-5000, rel=1e-6)


def test_a_stiff_model_slides_too():
    stiff = "; compartment A = 0; -> A @ 1e7*I; A -> @ 1e7*A"
    plain = LOCKDOWN.format("if(I > 50, 0.05, 0.3)")
    assert last(plain + stiff, "S", t_end=300) == approx(last(plain, "S", t_end=300), rel=1e-8)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LOCKDOWN.format("b") + "; param b = 0.3; when I > 50: b = 0.05; when I < 50: b = 0.3", "on line [56]"),
        (
            LOCKDOWN.format("if(I > 50, 0.05, 0.3)") + "; param N = 1000; state L = 0; dL/dt = if(I/N > 0.05, 1, 0)",
            "`I/N > 0.05` on line 6 holds the path",
        ),
        ("state H = 1, V = 0; dH/dt = V; dV/dt = -9.8; when H < 0: V = -0.8*V", "`H < 0` on line 4 switches too"),
    ],
)
def test_what_cannot_be_followed_is_named(text, cause):
    with pytest.warns(sdec.RunWarning, match=cause):
        run = model_of(text).simulate(60)
    assert run.failures[0].time < 9 and np.isnan(run[run.names[0]][0, -1])


@pytest.mark.parametrize(
    ("condition", "times"),
    [
        ("X == 0.5", [math.pi / 6, 5 * math.pi / 6]),
        ("X > 0.99999999", [math.asin(0.99999999)]),
        ("abs(X - 0.3) < 1e-7", [math.asin(0.3 - 1e-7), math.pi - math.asin(0.3 + 1e-7)]),
        ("X == 1.5", []),
    ],
)
def test_a_condition_that_holds_for_a_moment_fires(condition, times):
    text = (
        f"state X = 0, Y = 1, n = 0, total = 0; dX/dt = Y; dY/dt = -X; when {condition}: n = n + 1, total = total + t"
    )
    run = model_of(text).simulate(6)
    assert (run["n"][0, -1], run["total"][0, -1]) == (len(times), approx(sum(times), abs=1e-5))


@pytest.mark.parametrize("method", ["euler", "tau"])
def test_a_method_that_can_step_over_an_equality_says_so(method):
    with pytest.warns(sdec.RunWarning, match="line 4 has `==`"):
        model_of("state A = 0; compartment X = 1; -> X @ X; when X == 10: A = 1").simulate(5, 0.1, method=method)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((t - 100)/0.01)^2)", 0.01 * math.sqrt(math.pi)),
        ("exp(-((Clock - 700)/0.01)^2)", 0.01 * math.sqrt(math.pi)),
        ("exp(-(t^2 - 200*t + 10000))", math.sqrt(math.pi)),
        ("exp(-(log(t + 1) - 5)^2*1e8)", 1e-4 * math.sqrt(math.pi) * math.exp(5 + 0.25e-8)),
        ("max(0, 1 - 100*abs(t - 700))", 0.01),
        ("max(0, (t - 500)*(501 - t))", 1 / 6),
        ("max(0, 1001*Clock - Clock^2 - 250500)", 1 / 6),
        ("max(0, (t - 500)*(501 - t)*(t - 502)*(t - 503))", 2 * 19 / 30),
        ("tanh(1000*(t - 100)) - tanh(1000*(t - 100.1))", 0.2),
        ("1/(1 + (1000*(t - 100))^20)", 0.002 * (math.pi / 20) / math.sin(math.pi / 20)),
        ("cos(pi*t/365 + 1)^10000", 3650 * math.comb(10000, 5000) / 2**10000),
        ("if(t > 30, (t - 30)^2*exp(-1000*(t - 30)), 0)", 2e-9),
        ("if(abs(t - 100.01) < 0.001, 1, 0)", 0.002),
        ("if((t - 100.01)^2 < 1e-6, 1, 0)", 0.002),
        ("if(Clock > 100 and Clock < 100.001, 1, 0)", 0.001),
    ],
)
def test_no_pulse_is_stepped_over(pulse, area):
    assert last(f"compartment X = 0; state Clock = 0; dClock/dt = 1; -> X @ {pulse}", "X", t_end=3650) == approx(
        area, rel=1e-6
    )


@pytest.mark.parametrize(("low", "high"), [(22, 24), (18, 24), (26.9, 26.95), (26.9, 40)])
@pytest.mark.parametrize("form", ["(T - {0})*({1} - T)", "({0} + {1})*T - T^2 - {0}*{1}"])
def test_a_window_of_temperatures_is_met_twice_a_year(low, high, form):
    ends = [math.asin(min(1, (level - 15) / 12)) for level in (low, high)]
    once = (
        quad(lambda a: (15 + 12 * math.sin(a) - low) * (high - 15 - 12 * math.sin(a)), *ends)[0] * 365 / (2 * math.pi)
    )
    text = f"compartment X = 0; let T = 15 + 12*sin(2*pi*t/365); -> X @ max(0, {form.format(low, high)})"
    assert last(text, "X", t_end=3650) == approx(20 * once, rel=1e-6)


@pytest.mark.parametrize("method", ["ode", "euler"])
@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("if(S + I > 0, I/(S + I), 0)", 75),
        ("if(S < 36, sqrt(36 - S), 0)", 144),
        ("if(t > 10, exp(-2*(log(t - 10) - 1)^2)/(t - 10), 0)", math.sqrt(math.pi / 2)),
        ("if(t > 19, (t - 19)^(-0.25), 0)", 36),
        ("if(t > 30, sin(t - 30)/(t - 30), 1) + 1", 130 + sici(70)[0]),
    ],
)
def test_a_guarded_formula_needs_no_value_on_its_boundary(method, rate, total):
    text = f"compartment S = 0, I = 0, X = 0; -> S @ 1; -> I @ 3; -> X @ {rate}; time 0 to 100 step 0.001"
    assert last(text, "X", method=method) == approx(total, rel=1e-8 if method == "ode" else 1e-3)


def test_a_guard_does_not_hide_a_pole():
    with pytest.warns(sdec.RunWarning, match="failed at t = 10"):
        model_of("state X = 0; dX/dt = if(t > 10, 1/(t - 10), 0)").simulate(20)


@pytest.mark.parametrize("births", [0, 300])
@pytest.mark.parametrize("form", ["1e4*X[a]/pool", "if(pool > 0, 1e4*X[a]/pool, 0)", "if(pool <= 0, 0, 1e4)*X[a]/pool"])
def test_doses_that_are_shared_in_proportion_end_with_the_pool(form, births):
    text = f"""index g = 1..3; compartment X[g] = [6e5, 3e5, 1e5], V = 0; let pool = sum(X[b] for b in g)
        X[a] -> V @ {form} for a in g; -> X[1] @ {births}; time 0 to 365 step 0.01"""
    for counter in ("0", "if(pool > 0, 1e4, 0)"):
        run = model_of(f"{text}; state Given = 0; dGiven/dt = {counter}").simulate()
        assert run["V"][0] == approx(np.minimum(1e4 * run.t, 1e6 + births * run.t), rel=1e-9)
    assert run["Given"][0] == approx(run["V"][0], rel=1e-9)
    with pytest.warns(sdec.RunWarning, match="clipped"):
        assert last(text, "V", method="euler") == approx(1e6 + births * 365, rel=1e-5)


def test_a_peak_just_before_a_switch():
    m = model_of("compartment S = 9990, I = 10; S -> I @ if(S > 8000, 0.3, 0.05)*S*I/1e4; I -> @ 0.1*I")
    infected = 10 + 1990 + 1e4 / 3 * math.log(8000 / 9990)
    assert m.simulate(200, peak="if(S > 8000, I, 0)").peak().height.values[0] == approx(infected, rel=1e-9)


@pytest.mark.parametrize("is_full", ["H == 50", "H >= 50", "not (H != 50)"])
def test_an_equality_holds_while_a_guard_keeps_the_path_there(is_full):
    text = f"compartment H = 0, D = 0; -> H @ if(H < 50, 10, 0); H -> @ 0.1*H; -> D @ if({is_full}, 10, 0)"
    assert last(text, "D", t_end=100) == approx(5 * (100 - 10 * math.log(2)), rel=1e-9)


def test_an_equality_with_a_time_that_an_event_stored():
    m = model_of("param t0 = -100, n = 0; compartment X = 0; -> X @ 5; when X > 7: t0 = t; when t == t0 + 14: n = t")
    assert m.simulate(30)["n"][0, -1] == approx(15.4)
    with pytest.warns(sdec.RunWarning, match="line 5 has `==`"):
        m.simulate(30, method="ssa")


@pytest.mark.parametrize("is_empty", ["<= 0", "== 0"])
def test_three_groups_are_vaccinated_in_turn_while_the_first_two_wane(is_empty):
    """Once those two are empty, they take 10 and 15 of the 100 doses a day."""
    run = model_of(f"""compartment So = 2000, Sm = 3000, Sy = 9000, Vo = 0, Vm = 0, Vy = 0
        So -> Vo @ if(So > 0, 100, 0); Sm -> Vm @ if(So {is_empty} and Sm > 0, 100, 0)
        Sy -> Vy @ if(So > 0, 0, if(Sm > 0, 0, if(Sy > 0, 100, 0)))
        Vo -> So @ 0.005*Vo; Vm -> Sm @ 0.005*Vm""").simulate(150, every=30)
    assert np.diff(run["Vy"][0, 2:]) == approx(30 * 75, rel=1e-9)
