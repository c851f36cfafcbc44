"""Means over random sizes, stationary laws, and averages over a fluctuating environment.

The right values come from closed forms, or from SciPy's quadrature of a density that was worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from helpers import SIGMAS, assert_mean, assert_same, model_of
from pytest import approx
from scipy import integrate, stats

import sdec
from sdec import analyses
from sdec.compiler import laws
from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.numbers import averages, one_dimension, short_run
from sdec.compiler.analysis.numbers.growth import growth
from sdec.compiler.analysis.structure.linearised import linearise
from sdec.compiler.derivative import partial
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import symbol

Z, A = symbol("Z"), symbol("a")
NORMAL, UNIFORM, EXPONENTIAL = laws.normal(0, 1), laws.uniform(0, 1), laws.exponential(1)
LOGNORMAL, NARROW = laws.lognormal(0, 1), laws.lognormal(0, sp.Rational(1, 10))
TAIL = stats.norm.sf
SWITCH = "state r = 0; poisson Up @ 0.1*(1 - r), Down @ 0.3*r; dr = dUp - dDown; "


def step(condition):
    return sp.Piecewise((1, condition), (0, True))


def subject_of(text):
    return analyses.subject_of(model_of(text)._instance)


def found_for(text):
    return analyses.growth_of(model_of(text + "; infected I")._instance, None, 120)


def rate_of(text):
    result = found_for(text)
    assert result.found.rate is not None, result.reason
    return result.found.rate


def mean_under(density, function, low, high):
    top = integrate.quad(lambda x: function(x) * density(x), low, high, epsabs=0, limit=200)[0]
    return top / integrate.quad(density, low, high, epsabs=0, limit=200)[0]


@pytest.mark.parametrize(
    ("body", "law", "right"),
    [
        (step(Z > A), NORMAL, TAIL(0.5)),
        (step(Z**2 > A), NORMAL, 2 * TAIL(math.sqrt(0.5))),
        (step(Z > A), LOGNORMAL, TAIL(math.log(0.5))),
        (step(Z / (1 + Z) > A), EXPONENTIAL, math.exp(-1)),
        (sp.Max(Z - A, 0), EXPONENTIAL, math.exp(-0.5)),
        (sp.Min(Z, A), UNIFORM, 3 / 8),
        (sp.exp(step(Z > 0)), NORMAL, (1 + math.e) / 2),
        (sp.exp(abs(Z)), NORMAL, 2 * math.exp(0.5) * TAIL(-1)),
        (sp.exp(A * Z), EXPONENTIAL, 2),
        (sp.log(1 - Z), UNIFORM, -1),
        (Z**-2, LOGNORMAL, math.exp(2)),
        (step(Z > A), laws.normal(1, 0), 1),
    ],
)
def test_a_mean_is_right_to_rounding_across_steps_and_kinks(body, law, right):
    assert number(laws.average(body, Z, law), {"a": 0.5}) == approx(right, abs=1e-11)


@pytest.mark.parametrize(
    ("body", "law", "right"),
    [
        (sp.floor(Z), EXPONENTIAL, 1 / math.expm1(1)),
        (sp.floor(Z), laws.exponential(20), 1 / math.expm1(1 / 20)),
        (step(sp.sin(Z) > A), laws.uniform(0, 2 * sp.pi), 1 / 3),
        (1 / sp.sqrt(1 - Z), UNIFORM, 2),
    ],
)
def test_steps_without_a_formula_and_weak_poles(body, law, right):
    assert number(laws.average(body, Z, law), {"a": 0.5}) == approx(right, rel=1e-5)


@pytest.mark.parametrize(
    ("body", "law"),
    [
        (Z / (1 - Z), UNIFORM),
        (1 / Z, EXPONENTIAL),
        (1 / Z, laws.normal(A, 1)),
        (Z**-2, laws.normal(20, 1)),
        (Z ** (-2 * A), UNIFORM),
        (1 / (Z + sp.exp(Z)), NORMAL),
        (sp.exp(2 * A * Z), EXPONENTIAL),
        (sp.exp(Z), NARROW),
        (sp.exp(1 / Z), NARROW),
        (sp.exp(Z**4 / 10**4), NORMAL),
    ],
)
def test_an_infinite_mean_is_no_number(body, law):
    assert math.isnan(number(laws.average(body, Z, law), {"a": 0.5}))


def test_a_mean_over_two_sizes():
    inner = laws.average(step(Z > A), A, UNIFORM)
    assert number(laws.average(inner, Z, NORMAL), {}) == approx(integrate.quad(TAIL, 0, 1)[0], abs=5e-5)


def test_the_slope_of_a_mean_follows_its_steps_and_its_law():
    assert number(partial(laws.average(step(Z > A), Z, NORMAL), A), {"a": 0.5}) == approx(-stats.norm.pdf(0.5))
    slope = partial(laws.average(sp.exp(-Z), Z, laws.exponential(A)), A)
    assert number(slope, {"a": 0.5}) == approx(-1 / 1.5**2)


def test_a_step_in_a_random_size_in_r0_and_in_a_compensator():
    size = "random Z ~ normal(0, 1); "
    m = model_of(size + "compartment I = 1; poisson M @ 1; infected I; dI = -0.023*I*dt + if(Z > 1.98, 1, 0)*I*dM")
    assert m.r0().value == approx(TAIL(1.98) / 0.023)
    m = model_of(size + "param c = 1.98; state X = 0; poisson M @ 100; dX = if(Z > c, 1, 0)*(dM - 100*dt)")
    assert_mean(m.simulate(t_end=10, dt=0.1, paths=1000, seed=1)["X"][:, -1], 0)
    with pytest.warns(sdec.RunWarning, match="no finite value"):
        model_of("random Z ~ uniform(0, 1); state X = 0; dX = Z/(1 - Z)*dt").simulate(t_end=1, method="ode")


SETTLING = "compartment S = 0.1, I = 0.01; poisson M @ 1; dS = (1 - S)*dt; "
WANDERING = "compartment S = 0.1, I = 0.01; wiener B; poisson M @ 1; dS = (1 - S)*dt + S*dB; "


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (SETTLING + "random Z ~ bernoulli(S); dI = -0.3*I*dt + Z*I*dM", math.log(2) - 0.3),
        (SETTLING + "random Z ~ bernoulli(2*S); dI = -0.3*I*dt + Z*I*dM", math.log(2) - 0.3),
        (SETTLING + "random Z ~ uniform(0, S); dI = -0.3*I*dt + Z*I*dM", 2 * math.log(2) - 1.3),
        (SETTLING + "random Z ~ uniform(0, I); dI = -0.3*I*dt + Z*dM", 2 * math.log(2) - 1.3),
        (SETTLING + "random Z ~ bernoulli(S*I/2); dI = -0.3*I*dt + Z*dM", 0.2),
        # 1/S has a gamma law, with shape 3 and rate 2
        (
            WANDERING + "random Z ~ bernoulli(S); dI = -0.3*I*dt + Z*I*dM",
            math.log(2) * stats.invgamma(3, scale=2).expect(lambda s: min(s, 1)) - 0.3,
        ),
        (
            WANDERING + "random Z ~ uniform(0, S); dI = -0.3*I*dt + Z*I*dM",
            stats.invgamma(3, scale=2).expect(lambda s: (1 + s) * math.log1p(s) / s - 1) - 0.3,
        ),
    ],
)
def test_a_law_reads_the_state_where_the_infection_is(text, right):
    assert rate_of(text).value == approx(right, abs=1e-6)


def test_a_law_that_reads_the_state_in_the_environment():
    text = "state X = 5, Y = 0; compartment I = 1; random Z ~ exponential(Y); poisson M @ 1; dY = (2 - Y)*dt; "
    assert rate_of(text + "dX = -X*dt + Z*dM; dI = (X - 1.5)*I*dt").value == approx(0.5)


def allee_density(s):
    """exp(integral of 2 f/g^2)/g^2, where 2 f/g^2 = 200 (0.2 - s)(s - 3)/(s (s - 1))."""
    return math.exp(118 * math.log(s / 0.2) + 318 * math.log((1 - s) / 0.8) - 200 * (s - 0.2))


def test_an_average_belongs_to_the_interval_of_the_start():
    text = "compartment S = {}, I = 0.001; wiener B; dI = (S - 1)*I*dt; "
    text += "dS = (S*(0.2 - S)*(S - 1)*(S - 3) - S*I)*dt + 0.1*S*(S - 1)*dB"
    assert rate_of(text.format(0.1)).value == approx(mean_under(allee_density, lambda s: s - 1, 1e-9, 0.6))
    assert rate_of(text.format(2)).value > 1.9


@pytest.mark.parametrize(
    ("equation", "start", "law"),
    [
        ("(2 - X)*dt + (X - 1)*dB", 0.5, stats.invgamma(3, loc=1, scale=2)),  # the drift carries it across 1
        ("(1 - 3*X)*dt + sqrt(X*(1 - X))*dB", 0.5, stats.beta(2, 4)),
        ("(0.4 - X)*dt + sqrt(X)*dB", 0, stats.gamma(0.8, scale=0.5)),  # it is reflected at 0
    ],
)
def test_the_interval_that_a_path_ends_up_in(equation, start, law):
    text = f"state X = {start}; compartment I = 1; wiener B; dX = {equation}; dI = tanh(X)*I*dt"
    assert rate_of(text).value == approx(law.expect(math.tanh), abs=1e-6)


def test_an_interval_that_is_below_zero():
    text = "state X = -1; compartment I = 1; wiener B; dX = -(1 + X)*dt + X*dB; dI = tanh(X)*I*dt"
    assert rate_of(text).value == approx(-stats.invgamma(3, scale=2).expect(math.tanh))


def line_of(text):
    return one_dimension.reduced(subject_of("wiener B; infected I; " + text), symbol("I"), {}, math.inf)


def test_the_stationary_law_and_xi_belong_to_the_interval_of_the_start():
    def density(x):  # 2 f/g^2 = 8 (1 - x)(x - 3)/(x (x - 2))
        return x**10 * (2 - x) ** 2 * math.exp(-8 * x)

    line = line_of("compartment I = 0.5; dI = I*(1 - I)*(I - 2)*(I - 3)*dt + 0.5*I*(I - 2)*dB")
    law, xi = one_dimension.stationary_law(line), one_dimension.level(line)
    assert law.interval == approx((0, 2)) and law.mean == approx(mean_under(density, lambda x: x, 0, 2))
    assert number(law.density, {"I": 1.5}) / number(law.density, {"I": 1}) == approx(density(1.5) / density(1))
    assert law._asdict()["kind"] == "estimated"
    assert 8 * (1 - xi.value) * (xi.value - 3) == approx(xi.value - 2) and xi.value < 2
    assert "current values" in xi.conditions[0]


@pytest.mark.parametrize("equation", ["I*(1 - I)*dt + 0.5*I*(I - 1)*dB", "I*(1 - I)*(1.2 - I)^2*dt + I*(1.2 - I)*dB"])
def test_a_path_that_comes_to_rest_has_no_xi_and_no_law(equation):
    line = line_of(f"compartment I = 0.2; dI = {equation}")
    assert one_dimension.level(line) is None and one_dimension.stationary_law(line) is None


def test_jumps_that_grow_faster_than_linearly_do_not_average_out():
    text = "compartment S = 1, I = 0.001; poisson M @ 1; dS = (1 - S - S*I)*dt + S^2*(dM - dt); dI = (S - 0.95)*I*dt"
    assert growth(subject_of(text + "; infected I"), None).rate is None


def test_stable_equations_for_a_mean_do_not_make_a_stationary_law():
    """E X tends to 1, but each jump multiplies X by -9 or 9, so that |X| grows without end."""
    text = "state X = 1; compartment I = 1; random Z ~ bernoulli(0.5); poisson M @ 1; infected I; "
    assert growth(subject_of(text + "dX = dt + (18*Z - 10)*X*dM; dI = X*I*dt"), None).rate is None


def test_a_simulation_in_one_of_several_wells_is_not_trusted():
    wells = "state X = 1; compartment I = 1; wiener B; dI = (if(X > 0, 0.4, 0) - 0.3)*I*dt; "
    assert "do not reach" in found_for(wells + "dX = (X - X^3)*dt + 0.2*dB").reason
    assert rate_of(wells + "dX = (X - X^3)*dt + 0.4*dB").value == approx(-0.1, abs=1e-5)
    assert "wells" in found_for(wells + "state Y = 0; dX = (X - X^3 + Y)*dt; dY = -Y*dt + 0.05*dB").reason


def test_an_environment_that_chance_traps_has_no_one_rate():
    text = "state a = 1, b = 0; compartment I = 1; poisson L @ a, R @ a; da = -dL - dR; db = dR; dI = (b - 0.4)*I*dt"
    assert "chance decides" in found_for(text).reason
    trapped = "state r = 0; compartment I = 1; poisson U @ 1 - r^2, D @ 1 - r^2; dr = dU - dD; dI = (r - 0.4)*I*dt"
    assert found_for(trapped).found.rate is None
    waning = "compartment S = 1, I = 0.1, R = 1; wiener B; R -> S @ R; dR += R*dB; I -> R @ I; S -> I @ "
    assert "chance decides" in found_for(waning + "S*I").reason
    assert rate_of(waning + "2*S*I/(S + I + R)").value == approx(1)


def test_an_intensity_is_clamped_at_zero():
    x = stats.norm(0.05, 1.4 / math.sqrt(2))
    positive_part = x.expect(lambda v: v, lb=0)
    start = "state X = 0.05; compartment I = 1; wiener B; dX = (0.05 - X)*dt + 1.4*dB; "
    assert rate_of(start + "poisson M @ X; dI = -0.1*I*dt + I*dM").value == approx(math.log(2) * positive_part - 0.1)
    assert rate_of(start + "poisson M @ X*I; dI = -0.1*I*dt + dM").value == approx(positive_part - 0.1)
    fixed = "param a = 1, b = {}; compartment I = 1; poisson M @ a - b; dI = -0.1*I*dt + I*dM"
    assert rate_of(fixed.format(2)).value == approx(-0.1)
    assert "intensity of M" in rate_of(fixed.format(0.5)).conditions[0]


HOSTS = "compartment I = 1; wiener B; dI = (S - 1)*I*dt; "


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (HOSTS + "compartment S = 1; dS = (2 - S)*dt + 4*S*dB", 1),
        (HOSTS + "compartment S = 1; dS = (2 - S)/25550*dt + 0.001*S*dB", 1),
        (HOSTS + "compartment S = 1e-9; dS = S*(2 - S)*dt + 0.1*S*dB", 0.995),
        (HOSTS + "compartment S = 1.5; dS = S*(2 - S)*dt + 1.9*S*dB", 1 - 1.9**2 / 2),
        (HOSTS + "state S = 1; dS = (2 - S)*dt + 1e-7*dB", 1),
        (HOSTS + SWITCH + "compartment S = 1; dS = (1 + 4*r - S)/25550*dt", 1),
        (HOSTS + "state S = 0; poisson M @ 1e-4; dS = -S*dt + 2e4*dM", 1),
        (HOSTS + "state S = 0; poisson U @ 1e6 - S, D @ S; dS = dU - dD", 499_999),
        (HOSTS + "state S = 0; poisson M @ 1 + S/2; dS = -S*dt + dM", 1),
        (HOSTS + "state S = 0, X = 1; poisson M @ X; dX = (2 - X)*dt + sqrt(X)*dB; dS = -S*dt + dM", 1),
        (HOSTS + "state X = 0; let S = exp(X); dX = -X*dt + 3*dB", math.exp(9 / 4) - 1),
        (HOSTS + "state X = 0; let S = if(X > 3, 1e5, 0); dX = -X*dt + dB", 1e5 * TAIL(3 * math.sqrt(2)) - 1),
        (HOSTS + SWITCH + "let S = 8*r", 1),
        (HOSTS + "state S = 0.5; dS = (0.05 - 2*S)*dt + 0.9*sqrt(S*(1 - S))*dB", -0.975),
    ],
)
def test_ordinary_environments_raise_no_false_alarm(text, right):
    rate = rate_of(text)
    assert rate.value == approx(right, abs=5e-4) and not rate.stderr


@pytest.mark.parametrize("environment", ["compartment S = 1; dS = (2 - S)*dt + 0.3*S*dB", SWITCH + "let S = 2*r"])
def test_a_short_run_refutes_a_wrong_average(environment):
    (block,) = linearise(subject_of(HOSTS + environment + "; infected I"), {}).blocks()
    found = averages.average(block, block.drift[0, 0])
    assert short_run.check(block, found)
    with pytest.raises(Unknown, match="in a run"):
        short_run.check(block, replace(found, measure=replace(found.measure, value=found.measure.value + 1)))


def test_a_formula_says_what_it_rests_on():
    open_hosts = "param mu = 1, s = 0.5, k = 0; compartment S = 1, I = 1; wiener B; dS = (1 - mu*S)*dt + s*S*dB; "
    general = rate_of(open_hosts + "dI = (S - 1)*I*dt")
    assert (general.kind, general.conditions) == ("exact", ())
    found = found_for(open_hosts + "dI = (S^2 - 1)*I*dt").found
    assert "2*mu - s^2 > 0" in found.rate.conditions[0] and found.threshold.conditions == found.rate.conditions
    assert rate_of(open_hosts + "dI = (S/(1 + S) - 1)*I*dt").kind == "estimated"
    two = "param k = 0; state X = 0, Y = 0; compartment I = 1; wiener B; dX = -X*dt + dB; dY = (k*X^3 - Y - Y^3)*dt; "
    assert "k = 0" in rate_of(two + "dI = (Y - 1)*I*dt").conditions[0]
    held = found_for("compartment S = 1, I = 0; S -> I @ (3 + t)*S*I; I -> S @ I").found
    assert "t = 0" in held.rate.conditions[0] and "t = 0" in held.threshold.conditions[0]


def test_the_formula_of_a_logistic_environment():
    text = "param r = 1, s = 0.5; compartment S = 1, I = 1; wiener B; dS = r*S*(1 - S)*dt + s*S*dB; dI = (S - 1)*I*dt"
    rate = rate_of(text)
    assert_same(model_of(text), rate.expr, "-s^2/(2*r)")
    assert "stationary law" in rate.conditions[0]


def test_moment_equations_too_long_for_a_formula_give_a_number():
    n, random = 8, np.random.default_rng(1)
    moves = random.integers(1, 9, (n, n)) / 10
    text = f"index g = 1..{n}; compartment S[g] = 1, I = 1; wiener B[g]; dI = (S[1] - 1)*I*dt"
    for i, row in enumerate(moves, 1):
        inflow = " + ".join(f"{move}*S[{j}]" for j, move in enumerate(row, 1))
        text += f"; dS[{i}] = (1 - S[{i}] + ({inflow})/10)*dt + S[{i}]/4*dB[{i}]"
    rate = rate_of(text)
    assert rate.value == approx(np.linalg.solve(np.eye(n) - moves / 10, np.ones(n))[0] - 1)
    assert (rate.expr, rate.stderr) == (None, 0)


def test_a_simulated_average_draws_sizes_from_the_moving_state():
    """2 E[X S] = E[X] + E[S^2]. The idle term in tanh keeps the moment equations from being used."""
    text = WANDERING.replace("S*dB", "S/2*dB") + "state X = 0; random Z ~ exponential(S); dX = -X*dt + Z*dM; "
    rate = rate_of(text + "dI = (X*S + tanh(X)/1e9 - 1)*I*dt")
    square = 2 / (2 - 0.25)
    assert abs(rate.value - ((1 + square) / 2 - 1)) < SIGMAS * rate.stderr < 0.05
