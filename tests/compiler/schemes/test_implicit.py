import numpy as np
import pytest
from helpers import assert_mean, model_of
from pytest import approx
from scipy.optimize import fsolve

import sdec

STIFF = """compartment S = 990, I = 10, J = 0, R = 0; param beta = 0.4, sigma = 0.02, k = 1e6
    S -> I @ beta*S*(I + J)/1000; I -> J @ k*I; J -> I @ k*J; J -> R @ 0.2*J
    wiener B; dS += sigma*S*dB; time 0 to 40"""


def test_a_step_solves_its_equation():
    m = model_of("""index g = 1..2; param C[g, g] = [[2, 1], [1, 3]]; compartment S[g] = [90, 50], I[g] = [10, 0]
        S[a] -> I[a] @ S[a]*sum(C[a, b]*I[b]/(S[b] + I[b]) for b in g)/20 for a in g; I[a] -> @ 30*I[a] for a in g""")
    start = np.array([90, 50, 10, 0])

    def residual(y):
        infection = y[:2] * (np.array([[2, 1], [1, 3]]) @ (y[2:] / (y[:2] + y[2:]))) / 20
        return y - start - np.concatenate([-infection, infection - 30 * y[2:]])

    run = m.simulate(1, 1, method="implicit")
    assert [*run["S"][0, -1], *run["I"][0, -1]] == approx(fsolve(residual, start, xtol=1e-13), rel=1e-9)


def test_a_stiff_model_is_its_slow_limit_at_a_long_step():
    slow = model_of("""compartment S = 990, I = 10, R = 0; S -> I @ 0.4*S*I/1000; I -> R @ 0.1*I
        wiener B; dS += 0.02*S*dB; time 0 to 40""")
    run = model_of(STIFF).simulate(dt=0.02, every=40, paths=2000, seed=1, method="implicit")
    limit = slow.simulate(dt=0.02, every=40, paths=2000, seed=1, method="weak2")
    assert not run.warnings
    assert_mean(run["R"][:, -1] - limit["R"][:, -1], 0, bias=1)


def test_the_chosen_step_ignores_a_decay_that_is_over():
    assert 0.005 <= model_of(STIFF).simulate(method="implicit", seed=1).dt <= 0.05


def test_robertsons_kinetics_at_a_step_that_newton_cannot_take_at_once():
    m = model_of("""compartment A = 1, B = 0, C = 0; A -> B @ 0.04*A; B -> C @ 3e7*B^2; B -> A @ 1e4*B*C""")
    run, exact = m.simulate(40, 0.1, method="implicit"), m.simulate(40, method="ode")
    assert [run[x][0, -1] for x in "ABC"] == approx([exact[x][0, -1] for x in "ABC"], rel=2e-3)
    assert run["A + B + C"] == approx(1, rel=1e-12) and not run.warnings


def test_growth_that_is_too_fast_for_the_step_keeps_its_sign():
    m = model_of("state X = 0.001; dX/dt = 5*X*(1 - X)")
    assert m.simulate(10, 1, method="implicit")["X"][0, -1] == approx(1, abs=1e-3)


def test_no_infection_comes_from_rounding():
    run = model_of(STIFF).with_values(I=0).simulate(dt=1, paths=10, seed=1, method="implicit")
    assert not run["I + J + R"].any()


def test_a_switch_that_holds_the_path_at_a_threshold():
    m = model_of("compartment I = 10; -> I @ if(I > 50, 0.05, 0.3)*I; I -> @ 0.1*I")
    assert m.simulate(30, 0.01, method="implicit")["I"][0, -1] == approx(50, abs=0.2)


def test_too_many_variables_are_refused():
    with pytest.raises(sdec.Error, match="301 variables.*`weak2`"):
        model_of("index g = 1..301; state X[g] = 1; dX[a] = -X[a]*dt for a in g").simulate(1, method="implicit")


def test_a_fast_variable_that_jumps_move_gets_a_short_step_or_a_warning():
    m = model_of("compartment W = 0; poisson M @ 10; dW += 100*dM; W -> @ 50*W; time 0 to 1")
    assert_mean(m.simulate(every=1, paths=4000, seed=2, method="implicit")["W"][:, -1], 20)
    with pytest.warns(sdec.RunWarning, match="`W` relaxes from a jump"):
        m.simulate(dt=0.1, method="implicit")
