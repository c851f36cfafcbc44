"""The solver of `ode` itself: its accuracy, its tolerances, and how it can be called."""

import math
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import model_of
from pytest import approx

import sdec
from sdec.runtime.ode import tables
from sdec.runtime.ode.loading import solver_address
from sdec.runtime.ode.solving import solve
from sdec.simulation.jobs import initial_state, schedule_of
from sdec.simulation.ode import compiled_model, ode_arguments, ode_kernel_for
from sdec.simulation.planning import Request, plan_run

pytestmark = pytest.mark.filterwarnings("error::sdec.RunWarning")


def test_the_two_methods_integrate_polynomials_up_to_their_orders():
    explicit, radau = tables.explicit_tables(), tables.radau_tables()
    for degree in range(1, 8):
        assert explicit["coupling"][tables.END_STAGE] @ explicit["nodes"] ** degree == approx(1 / (degree + 1))
    for degree in range(9):
        rises = np.linalg.solve(radau["radau_slopes"], radau["radau_nodes"] ** degree)
        assert rises[-1] == approx(1 / (degree + 1), rel=1e-12)


@pytest.mark.parametrize("speed", [1, 1e3, 1e6, 1e12])
def test_outputs_between_steps_are_accurate_at_any_stiffness(speed):
    run = model_of(f"state X = 0; dX/dt = -{speed}*(X - sin(t)) + cos(t)").simulate(100, every=0.037)
    assert run["X"][0] == approx(np.sin(run.t), abs=1e-8)


def test_a_relaxation_oscillator():
    """Van der Pol's, with the value of the Bari test set for initial value problems, from memory."""
    run = model_of("state X = 2, Y = 0; dX/dt = Y; dY/dt = 1000*(1 - X^2)*Y - X").simulate(2000)
    assert run["X"][0, -1] == approx(1.706167732170, rel=1e-8)


def test_an_infection_comes_back_from_next_to_nothing():
    run = model_of("compartment S = 1e10, I = 1; S -> @ S/1e4; dI/dt = if(t < 1500, -0.1, 0.1)*I").simulate(
        3000, every=1500
    )
    assert run["I"][0] == approx([1, math.exp(-150), 1], rel=1e-7, abs=0)


def test_a_long_chain_of_empty_stages():
    text = "index k = 1..40; compartment X[a] = if(a == 1, 1, 0) for a in k; X[a] -> X[a + 1] @ X[a] for a in 1..39"
    poisson = [math.exp(-20) * 20**k / math.factorial(k) for k in range(39)]
    assert model_of(text).simulate(20)["X"][0, -1, :39] == approx(poisson, rel=1e-8, abs=0)


@pytest.mark.parametrize("size", [1, 1e7, 1e10])
def test_a_remainder_is_as_good_as_a_compartment(size):
    head = f"param N = {size}; compartment S = N - I, I = N/1e7, W = 0; S -> I @ 0.5*S*I/N; -> W @ R; W -> @ W"
    left, kept = (
        model_of(f"{head}; {text}").simulate(50)["W"][0]
        for text in ("let R = N - S - I; I -> @ 0.1*I", "compartment R = 0; I -> R @ 0.1*I")
    )
    assert left == approx(kept, rel=1e-7, abs=1e-14 * size)


def test_the_origin_of_time_does_not_matter():
    text = "compartment S = 999999, I = 1, R = 0; S -> I @ 150*(1 + 0.2*cos(2*pi*t))*S*I/1e6; I -> R @ 52*I; R -> S @ R"
    first, later = (model_of(f"{text}; time {year} to {year + 2}").simulate()["I"] for year in (0, 2020))
    assert later == approx(first, rel=1e-7)


def test_many_sets_of_values_are_solved_at_once():
    """One is stiff and one fails, which changes nothing in the others."""
    m = model_of("param k = 1, a = 1; state X = 1, Y = 0; dX/dt = -k*X; dY/dt = sqrt(a - X); when X < 0.5: Y = 0")
    models = [m.with_values(k=k, a=a) for k, a in ((1, 1), (2, 0.5), (1e9, 2), (0.1, 3))]
    plans = [plan_run(model._instance, Request(t_end=10)) for model in models]
    kernel = ode_kernel_for(m._instance.structure)
    found = solve(
        solver_address(),
        lambda with_jacobian: compiled_model(m._instance.structure, (), with_jacobian),
        schedule_of(plans[0]),
        np.array([ode_arguments(plan, kernel) for plan in plans]),
        np.array([initial_state(plan) for plan in plans]),
        policy=0,
        lags=np.empty(0),
    )
    assert np.isfinite(found.reports["failure"][:, 0]).tolist() == [False, True, False, False]
    for k in (0, 2, 3):
        np.testing.assert_array_equal(found.out[k, :, 1], models[k].simulate(10)["Y"][0])


def test_more_steps_and_events_take_no_more_python():
    m = model_of("param k = 1; state X = 0, Y = 1, n = 0; dX/dt = k*Y; dY/dt = -k*X; when X > 0.5: n = n + 1")

    def calls(model):
        seen = []
        sys.setprofile(lambda frame, event, argument: seen.append(event))
        run = model.simulate(10, progress=False)
        sys.setprofile(None)
        return len(seen), run["n"][0, -1]

    calls(m)
    (few, two), (many, hundreds) = calls(m.with_values(k=1)), calls(m.with_values(k=100))
    assert (many, two, hundreds) == (few, 2, 160)


def test_threads_do_not_disturb_each_other_or_the_warning_filters():
    m, before = sdec.load("sir"), list(warnings.filters)

    def solved(beta):
        run = m.with_values(beta=beta).simulate(method="ode")
        return run.mean("I").value

    betas = np.linspace(0.2, 0.6, 40)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solved, betas))
    np.testing.assert_array_equal(together, list(map(solved, betas)))
    assert warnings.filters == before
