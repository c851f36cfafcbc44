import numpy as np
import pytest
import sympy as sp
from helpers import assert_mean, assert_variance

import sdec
from sdec.loading.models import bundled

pytestmark = pytest.mark.filterwarnings("ignore::sdec.RunWarning")


@pytest.mark.parametrize("name", bundled())
def test_every_scenario_runs_without_a_failed_path(name):
    m = sdec.load(name)
    assert {warning.code for warning in m.warnings} <= (
        {"W003"} if "reservoir" in name or name == "iraq_sir" else set()
    )
    for model in (m, *map(m.scenario, m.scenarios)):
        run = model.simulate(paths=16, seed=1)
        assert all(np.isfinite(run[state]).all() for state in m.states)


def test_iraq_sis_reaches_its_stationary_law():
    run = sdec.load("iraq_sis").scenario("persistence").simulate(t_end=0.02, dt=1e-6, every=0.02, paths=20_000, seed=1)
    assert_mean(run["I"][:, -1], 410_689.76)
    assert_variance(run["I"][:, -1], 34_534.6**2)


def test_usa_poisson_has_the_mean_of_its_linear_equation_and_stays_non_negative():
    m = sdec.load("usa_poisson").scenario("may")
    run = m.simulate(t_end=0.5, every=0.5, paths=50_000, seed=1)
    assert_mean(run["I"][:, -1], m.value("(lambda + eta)/gamma + (I - (lambda + eta)/gamma)*exp(gamma/2)"))
    assert not m.scenario("july").simulate(t_end=3, paths=500, seed=1).boundary_hits


def test_the_printed_reservoir_lacks_exactly_one_term():
    derived, printed = sdec.load("reservoir"), sdec.load("reservoir_printed")
    missing = sp.zeros(6, 6)
    missing[3, 4] = derived.expr("sigma5*w'_p*e_p")
    assert sp.expand(derived.drift - printed.drift).is_zero_matrix
    assert sp.expand(derived.diffusion - printed.diffusion - missing).is_zero_matrix


def test_most_reservoir_paths_go_negative_and_example_5_3_draws_a_warning():
    m = sdec.load("reservoir")
    run = m.simulate(t_end=1, dt=0.001, every=0.001, paths=2000, seed=1, negative="allow", method="euler")
    assert (run["s_p"] < 0).any(axis=1).mean() == pytest.approx(0.8, abs=0.04)
    assert "W002" in {warning.code for warning in m.scenario("example_5_3").warnings}
