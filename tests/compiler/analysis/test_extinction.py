import itertools
import math
import threading
import time

import numpy as np
import pytest
from helpers import SIGMAS, assert_same
from pytest import approx
from scipy import integrate

import sdec
from sdec.compiler.analysis.budget import attempt, within

SIS = "param N = 100, beta = 0.02, gamma = 1.5\ncompartment S = N - 1, I = 1\nS -> I @ beta*S*I\nI -> S @ gamma*I\n"
OPEN = """param A = 1, mu = 0.5, beta = 0.6, gamma = 0.4, s1 = 0.5, s2 = 0.3, k = 0.5
compartment S = 2, I = 0.1
wiener B1, B2
dS = (A - mu*S - {0})*dt + s1*S*dB1
dI = ({0} - gamma*I)*dt + s2*I*dB2"""


def test_jumps_add_the_logarithm_of_their_size():
    m = sdec.parse(SIS + "param c = 0.5 in [0, 1], r = 1\npoisson M @ r\ndI += -c*I*dM")
    found = m.extinction()
    assert_same(m, found.growth_rate.expr, "beta*N - gamma + r*ln(1 - c)")
    assert found.verdict == "extinct"


def test_random_jump_sizes_are_averaged():
    m = sdec.parse(SIS + "random Z ~ uniform(0, 1)\npoisson M @ 2\ndI += -Z*I*dM")
    assert m.extinction().growth_rate.value == approx(0.5 - 2)


def test_a_noisy_disease_free_state_is_averaged_over():
    m = sdec.parse(OPEN.format("beta*S*I"))
    assert_same(m, m.extinction().growth_rate.expr, "beta*A/mu - gamma - s2^2/2")

    def density(s):  # inverse gamma
        return s ** (-2 - 2 * 0.5 / 0.25) * math.exp(-2 / 0.25 / s)

    mean = (
        integrate.quad(lambda s: s / (1 + 0.5 * s) * density(s), 0, np.inf)[0] / integrate.quad(density, 0, np.inf)[0]
    )
    saturated = sdec.parse(OPEN.format("beta*S*I/(1 + k*S)")).extinction()
    assert saturated.growth_rate.value == approx(0.6 * mean - 0.4 - 0.045, abs=1e-7)


def test_two_infected_compartments_against_the_exact_law_of_their_ratio():
    """With r = I/E, the exponent is the stationary mean of the drift of ln E. Taking sigma^2/2 from each compartment
    would give a negative rate here."""
    m = sdec.parse("""param b = 1.3, k = 1, g = 1, s = 0.7
        compartment S = 1, E = 0, I = 0
        S -> E @ b*S*I
        E -> I @ k*E
        I -> @ g*I
        wiener B1, B2
        dE += s*E*dB1
        dI += s*I*dB2""")

    def weight(u):
        return math.exp(-(math.exp(-u) + 1.3 * math.exp(u)) / 0.49)

    ratio = integrate.quad(lambda u: math.exp(u) * weight(u), -9, 9)[0] / integrate.quad(weight, -9, 9)[0]
    found, exact = m.extinction(), 1.3 * ratio - 1 - 0.245
    assert found.growth_lower.value < 0 < exact
    assert abs(found.growth_rate.value - exact) < SIGMAS * found.growth_rate.stderr < 0.003
    assert found.verdict == "invades"


def test_common_noise_has_a_closed_form():
    m = sdec.parse("""param b = 4, s = 0.5
        compartment S = 1, E = 0, I = 0
        wiener B
        dS = -b*S*I*dt
        dE = (b*S*I - E)*dt + s*E*dB
        dI = (E - I)*dt + s*I*dB""")
    assert (m.extinction().growth_rate.value, m.extinction().growth_rate.stderr) == (approx(1 - 0.125), 0)


def test_critical_noise():
    m = sdec.load("sis")
    assert m.critical("sigma").value == approx(math.sqrt(2 * 5) / 100)
    assert m.critical("beta").value == approx(0.45)
    assert m.critical("beta", of="growth_rate").value == approx(0.495)
    assert 0.27 < sdec.load("pakistan_seiar").critical("sigma").value < 0.29


def test_an_assumption_that_paths_leave_earns_no_verdict():
    m = sdec.parse(OPEN.format("beta*S*I") + "\nassume S <= 1")
    found = m.with_values(S=0.5, gamma=0.8).extinction()
    assert found.verdict == "invades" and found.bound is None
    found = m.with_values(S=0.5, gamma=1.3).extinction()
    assert found.verdict == "extinct" and "assumes" not in " ".join(found.conditions)
    assert "assumes" in " ".join(m.with_values(S=0.5).positivity().conditions)


def test_a_model_that_varies_in_time_says_when():
    m = sdec.parse(SIS + "at 30: beta = 0.01")
    assert (m.r0().value, m.r0(time=30).value) == approx((2 / 1.5, 1 / 1.5))
    assert m.r0(time=30).time == 30 and "t = 30" in m.r0(time=30).notes[0]
    assert m.extinction().verdict == "unknown"


def test_events_that_seed_infection_forbid_extinct():
    m = sdec.parse(SIS + "every 5: I = I + 1").with_values(beta=0.001)
    assert m.extinction().verdict != "extinct"


@pytest.mark.parametrize("term", ["dI += -0.1*dt", "wiener B\ndI += 0.1*dB", "poisson M @ 1\ndI += -2*I*dM"])
def test_each_way_to_go_negative_is_refuted(term):
    found = sdec.parse(SIS + term).positivity()
    assert (found.status, found.variable) == ("refuted", "I")


def test_a_budget_ends_any_work_in_any_thread():
    def forever():
        while True:
            pass

    results = []
    thread = threading.Thread(target=lambda: results.append(within(0.1, forever, str)))
    thread.start()
    thread.join(60)
    assert "budget" in results[0]
    assert within(5, lambda: time.sleep(0.1) or "done", str) == "done"


def test_an_analysis_out_of_time_is_unknown():
    found = sdec.load("reservoir").with_values(k=0.51).lyapunov(seconds=0.01)
    assert found.status == "unknown" and "budget" in found.reason


def test_a_fault_of_our_own_is_not_taken_for_unknown():
    with pytest.raises(TypeError):
        within(5, lambda: attempt(lambda: len(3)), str)


def test_a_stalled_machine_gives_the_same_answer(monkeypatch):
    """The clock gains a second each time that it is read."""
    text = SIS + "wiener B\nperturb beta by 0.02*dB"
    calm = sdec.parse(text).analyze().to_dict()
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: float(next(ticks)))
    assert sdec.parse(text + "\n").analyze(seconds=1e6).to_dict() == calm
