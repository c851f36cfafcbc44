"""Each kind of slip: what `--fix` makes of it, and what it leaves to the author."""

import time

import pytest
from helpers import errors_of
from slips import fixed, mathematics_of

import sdec
from sdec.dsl.rewriting import edited

NAMES = """param beta = 0.3, gamma = 0.1, mu = 0.01, sigma_1 = 0.05, N = 1000, a = 1, b = 2, c = 3, k = 1
compartment S = 990, I = 10, R = 0
state x = 1, y = 2
"""


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("dSdt = 1 - μS - betaSI/N; // infection", "dS/dt = 1 - mu*S - beta*S*I/N"),
        ("S' = 2S + 2 I - beta S I + beta(S+I)", "dS/dt = 2*S + 2*I - beta*S*I + beta*(S + I)"),
        ("dx(t)/dt = (a+b)I + (a+b)(S+I) + 1e3x + x^2 y", "dx/dt = (a + b)*(S + I) + (a + b)*I + 1000*x + y*x^2"),
        (
            "wiener B\ndS(t) = [1 - βS(t)I(t)/N]dt - σ₁S²(t)dB(t),   (2)\ndI(t) = γI(t)dt.",
            "wiener B\ndS = (1 - beta*S*I/N)*dt - sigma_1*S^2*dB\ndI = gamma*I*dt",
        ),
        ("brownian W\ndx_t = -kx_t dt + sigma1 √x dW_t", "wiener W\ndx = -k*x*dt + sigma_1*sqrt(x)*dW"),
        ("deriv(x) <- ½k²x - (x+y)² + y⁻¹", "dx/dt = k^2*x/2 - (x + y)^2 + 1/y"),
        ("d/dt(x) = e^x + βe^{-kt}y + 2e^-x", "dx/dt = exp(x) + beta*exp(-k*t)*y + 2*exp(-x)"),
        ("dx <- np.exp(x)*np.cos(2*np.pi*t) + sin(2πt)", "dx/dt = exp(x)*cos(2*pi*t) + sin(2*pi*t)"),
        ("ẋ = Exp(x) + expit(y) + ceiling(x) + arctan(y)", "dx/dt = exp(x) + logistic(y) + ceil(x) + atan(y)"),
        ("dx/dt = ifelse(t % 7 < 5 && x<-1, 2%, Beta)", "dx/dt = if(mod(t, 7) < 5 and x < -1, 0.02, beta)"),
        ("dx/dt = {a + [b - c]}x + k[S + I]", "dx/dt = (a + b - c)*x + k*(S + I)"),
        ("dS/dt = -beta S I ...\n  + gamma I\n  - mu S;", "dS/dt = -beta*S*I + gamma*I - mu*S"),
        ("S => I @ βSI/N\nI --> R : γI\n0 -> S; μN", "S -> I @ beta*S*I/N\nI -> R @ gamma*I\n-> S @ mu*N"),
        ("/* one\nS -> I @ 3*S\n two */\nI -> R @ gamma*I /* out */ + I", "I -> R @ gamma*I + I"),
        ("% rates,\nParam q = 2 % a share\n-- flows\nI -> R @ q*I -- the cured", "param q = 2\nI -> R @ q*I"),
        ("q = 0.3; delta = 2q\nM = S + I\nI -> R @ δI/M", "param q = 0.3, delta = 2*q\nI -> R @ delta*I/(S + I)"),
        ("f(t) = 1 + a cos(t)\nI -> R @ γf(t)I", "I -> R @ gamma*(1 + a*cos(t))*I"),
        ("param d = 0.1, mu1 = 1\ndS/dt = μS - dS", "param d = 0.1, mu1 = 1\ndS/dt = mu*S - d*S"),
        ("S(0) = 990\nQ(0) = 5\nQ' = I - (1 - mu)Q", "compartment Q = 5\ndQ/dt = I - (1 - mu)*Q"),
        ("z(0) = -1\nz' = -kz", "state z = -1\ndz/dt = -k*z"),
        ("state u, v\nu(0) = 1, v(0) = 2\nu' = v", "state u = 1, v = 2\ndu/dt = v"),
        ("param q = 1/7 % 1/day\nwhen t % 7 > 5: k = q", "param q = 1/7\nwhen mod(t, 7) > 5: k = q"),
        ("at 3: S -= a + b, R += 1, beta *= 0.5", "at 3: S = S - a - b, R = R + 1, beta = beta/2"),
        ("param q = 2.5 X 10^-3", "param q = 0.0025"),
        ("time 0 to 365 days\nat 30 days: β <- 0.1", "time 0 to 365\nat 30: beta = 0.1"),
        (
            "index g = u, v\nstate z[g] = 1\ndz[j]/dt = 2z[j]sum(k z(i) for i in g) for j in g",
            "index g = u, v\nstate z[g] = 1\ndz[j]/dt = 2*z[j]*sum(k*z[i] for i in g) for j in g",
        ),
    ],
)
def test_one_fix_gives_the_model_that_was_meant(typed, meant, tmp_path):
    assert mathematics_of(fixed(NAMES + typed, tmp_path)) == mathematics_of(NAMES + meant)


@pytest.mark.parametrize(
    "typed",
    [
        "deriv(S) <- -b*S*I\nderiv(I) <- b*S*I - g*I\ninitial(S) <- 99\ninitial(I) <- 1\nb <- user(0.1)\ng <- 0.2",
        "parms <- c(b = 0.1, g = 0.2)\nstate <- c(S = 99, I = 1)\ndS <- -b*S*I\ndI <- b*S*I - g*I",
        "b, g = 0.1, 0.2\nS = 99\nI = 1\ndSdt = -b*S*I\ndIdt = b*S*I - g*I",
        "b = 0.1; g = 0.2; % rates\nS = 99; I = 1;\ndSdt = -b.*S.*I;\ndIdt = b*S*I - g*I;",
        "real b = 0.1;\nconst g = 0.2;\nvar S = 99, I = 1;\ndS_dt = -b*S*I; // infection\ndI_dt = b*S*I - g*I;",
        "{ SIR }\nd/dt(S) = -b*S*I ; the susceptible\nd/dt(I) = b*S*I - g*I\nINIT S = 99\nINIT I = 1\nb = 0.1\ng = 0.2",
        "parameters: b = 0.1, g = 0.2\ncompartments S, I\nS' = -bSI,\nI' = bSI - gI.\nS(0) = 99, I(0) = 1",
    ],
    ids=["odin", "deSolve", "SciPy", "MATLAB", "Stan", "Madonna", "paper"],
)
def test_a_model_in_the_habits_of_another_language(typed, tmp_path):
    meant = "param b = 0.1, g = 0.2\ncompartment S = 99, I = 1\ndS/dt = -b*S*I\ndI/dt = b*S*I - g*I"
    assert mathematics_of(fixed(typed, tmp_path)) == mathematics_of(meant)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("dx/dt = a/bc", ["a/(b*c)", "a/b*c"]),
        ("dx/dt = a/2b", ["a/(2*b)", "a/2*b"]),
        ("dx/dt = x^2y", ["x^(2*y)", "x^2*y"]),
        ("dx/dt = e^-kt", ["exp(-k*t)", "exp(-k)*t"]),
        ("dx/dt = a // b", ["floor(a/b)", "a # b"]),
        ("dx/dt = a*t % 7", ["mod(a*t, 7)", "a*mod(t, 7)"]),
        ("I -> R @ gammaI*I", ["gamma*I*I"]),
        ("I -> R @ (mu + gammaI)*I", ["(mu + gamma*I)*I"]),
        ("dx/dt = sin 2*pi*t", ["sin(2*pi*t)"]),
        ("when I = 100: beta = 0", ["I >= 100", "I <= 100"]),
        ("wiener B\ndx = a - k*x + b*dB", ["(a - k*x)*dt + b*dB"]),
        ("q ~ normal(1, 2)", ["param q ~", "random q ~"]),
        ("dx/dt = LOG(x)", ["ln(x)", "log10(x)"]),
        ("dx/dt = beta(t)*x", ["beta*x"]),
        ("dx/dt = (x + y)2", ["(x + y)*2", "(x + y)^2"]),
        ("dx/dt = (x + y) (2)", ["(x + y)*(2)"]),
        ("dx/dt = beta*S*I gamma*I", ["beta*S*I*gamma*I"]),
        ("dx/dt = betaa*x", ["= beta*x", "beta*a*x"]),
        ("dx/dt = gama*x", ["gamma*x"]),
        ("dx/dt = Gamma*x", ["gamma*x"]),
        ("dx/dt = s", ["= S"]),
        ("dx/dt = sigma_2", ["sigma_1"]),
        ("dx/dt = π", ["pi"]),
        ("param ab = 1\ndx/dt = abS", ["ab*S", "a*b*S"]),
        ("param muI = 1\ndx/dt = muS", ["mu*S", "muI"]),
        ("param mu1 = 1\ndx/dt = muI", ["mu*I", "mu1"]),
        ("param E = 1\ndx/dt = 2E+3I", ["2E+3*I"]),
        ("param q = 5 % per year", ["0.05", "5 #"]),
        ("param q = 1,000", ["1000", "1.000"]),
        ("param q = 0.3 (0.2-0.4)", ["0.3"]),
        ("compartment Q = 1%", ["0.01"]),
        ("time 0 to 2 years", ["time 0 to 2"]),
        ("wiener B\nz(0) = 0\ndz = -z*dt + dB", ["compartment z = 0", "state z = 0"]),
        ("-- rates\nI -> R @ mu*I -- gamma", ["# rates"]),
    ],
)
def test_what_has_several_readings_is_offered_and_not_made(typed, offered, tmp_path):
    text = NAMES + typed
    assert fixed(text, tmp_path) == text
    corrections = errors_of(text)[0].corrections
    assert not any(correction.certain for correction in corrections)
    results = [edited(text, correction.edits) for correction in corrections]
    assert all(any(wanted in result for result in results) for wanted in offered), results


@pytest.mark.parametrize(
    ("typed", "wanted", "unwanted"),
    [
        ("dx/dt = asinh(x)", "the functions are", "did you mean"),
        ("dx/dt = gammaln(x)", "the functions are", "*"),
        ("dx/dt = log3(x)", "the functions are", "did you mean"),
        ("at 3: I = Exp(2)", "exponential(mean)", "write"),
        ("dx/dt = I^2(t - k)", "I(t - tau)^2", "write"),
        ("dx/dt = sin^2(t)", "sin(t)^2", "write"),
        ("at 3: beta = beta - 20%", "its whole", "0.2"),
        ("time 0 to 10 days step 1 hour", "the same one", "step 1"),
        ("every 2 weeks: k = 0", "the same one", "every 2"),
        ("dx/dt = betaQ", "product", "did you mean"),
        ("dx/dt = S(0)", "compartment", "*"),
        ("S(0) = 500", "`compartment S = 500`", "param"),
        ("dt = 0.1", "step", "compartment"),
        ("\\frac{dI}{dt} = -\\gamma I", "sdec convert paper.tex model.sde", "write"),
    ],
)
def test_what_has_no_sound_reading_gets_only_words(typed, wanted, unwanted):
    (error,) = errors_of(NAMES + typed)
    assert wanted in error.hint
    assert unwanted not in error.hint
    assert not error.corrections


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("dx/dt = I[t - k] + delay(S, k)", "dx/dt = I(t - k) + S(t - k)"),
        ("when I > 100 after 7 days: beta = 0", "when I > 100 after 7: beta = 0"),
        (
            'time 2020-03-01 to 2020-05-01\nat "2020-03-15": k = 0',
            "time 2020-03-01 to 2020-05-01\nat 2020-03-15: k = 0",
        ),
        ("param d = 1\ndR/dt = -dS - dI", "param d = 1\ndR/dt = -dS - dI"),
        ("at 3: S -= 9; R += 9", "at 3: S -= 9; R += 9"),
        ("at 3: S -= 20%", "at 3: S -= 20%"),
        ("at 3: beta = 0.1\n    q = 0.02", "at 3: beta = 0.1\n    q = 0.02"),
    ],
)
def test_the_text_that_a_fix_leaves(typed, meant, tmp_path):
    assert fixed(NAMES + typed, tmp_path) == NAMES + meant


def test_a_hint_shows_the_line_with_all_its_slips_corrected():
    (error,) = errors_of(NAMES + "dS(t) = [1 - βSI/N - μS]dt")
    assert error.hint.endswith("write `dS = (1 - beta*S*I/N - mu*S)*dt`")


def test_what_is_certain_is_made_beside_what_is_not(tmp_path):
    assert fixed(NAMES + "dxdt = μx - a/bc", tmp_path) == NAMES + "dx/dt = mu*x - a/bc"


def test_a_name_in_a_faulty_declaration_is_not_taken_apart(tmp_path):
    assert fixed(NAMES + "parameter kx = 2\ndx/dt = 2kx", tmp_path) == NAMES + "param kx = 2\ndx/dt = 2*kx"


def test_more_slips_than_can_be_reported_are_all_fixed(tmp_path):
    typed = "".join(f"param p{number} = 1;\n" for number in range(130)) + "state x = 1"
    assert fixed(typed, tmp_path) == typed.replace(";", "")


@pytest.mark.parametrize(
    "typed",
    ["dx/dt = " + "ab" * 20_000, "dx/dt = " + "a/bc + " * 250 + "1", "/* " * 20_000, "dx/dt = " + "2(" * 600],
    ids=["word", "doubts", "comments", "brackets"],
)
def test_the_work_on_a_huge_line_is_bounded(typed):
    start = time.process_time()
    errors_of(NAMES + typed)
    assert time.process_time() - start < 5


@pytest.mark.parametrize(("rate", "whole"), [("gamma", "gamma*I"), ('gamma + mu "out"', '(gamma + mu)*I "out"')])
def test_a_rate_per_head_is_pointed_out_though_an_inflow_hides_it(rate, whole, tmp_path):
    text = NAMES + f"S -> I @ k*S\nI -> R @ {rate}"
    (warning,) = [warning for warning in sdec.parse(text).warnings if warning.code == "W003"]
    (correction,) = warning.corrections
    assert edited(text, correction.edits).endswith(f"I -> R @ {whole}")
    assert fixed(text, tmp_path) == text


@pytest.mark.parametrize(
    ("declared", "rate", "is_warned"),
    [
        ("pi = 20", "cos(2*pi*t)", True),
        ("pi = 20, w = 2*pi/365", "sin(w*t)", True),
        ("pi = 20", "pi*cos(t)", False),
        ("pi = 3.14159", "cos(2*pi*t)", False),
    ],
)
def test_a_declared_pi_in_an_angle(declared, rate, is_warned):
    model = sdec.parse(f"param {declared}\nstate x = 0\ndx/dt = {rate}")
    assert ("W010" in [warning.code for warning in model.warnings]) == is_warned
