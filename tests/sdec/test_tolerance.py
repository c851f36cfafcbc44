import numpy as np
import pytest
from helpers import model_of
from pytest import approx

import sdec

GROWTH = "compartment X = 1; wiener B; dX = X*dt + 1e-6*X*dB; time 0 to 4 step 0.5"


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
@pytest.mark.parametrize("method", ["auto", "euler", "implicit"])
def test_the_true_error_is_within_what_is_reported_and_not_far_below(method, tolerance):
    run = model_of(GROWTH).simulate(paths=100, seed=1, method=method, tolerance=tolerance)
    error = np.abs(run.mean("X").value / np.exp(run.t) - 1).max()
    assert run.accuracy.error / 2 < error + 1e-6 and error < run.accuracy.error <= tolerance
    assert run.accuracy.reached and run.accuracy.name == "X" and "was reached" in repr(run)


def test_an_error_that_comes_from_the_noise():
    m = model_of("state X = 0; compartment Y = 1; wiener B; dX = -4*X*dt + 4*dB; dY = X^2*dt")
    run = m.simulate(5, every=5, paths=400_000, seed=2, tolerance=2e-3)
    mean = run.mean("Y")[-1]
    assert run.method == "weak2" and abs(mean.value - 10.75) < 2e-3 * 10.75 + 4 * mean.stderr


def test_a_season_or_a_pulse_is_not_stepped_over():
    for rate, exact in (("1 + cos(2*pi*t)", 160), ("exp(-((t - 33.3)/0.2)^2)", 0.2 * np.sqrt(np.pi))):
        run = model_of(f"state X = 0; dX/dt = {rate}").simulate(160, every=160, method="weak2", tolerance=1e-3)
        assert run["X"][0, -1] == approx(exact, rel=1e-3)


def test_leaps_reach_it_though_they_share_no_noise():
    run = model_of("compartment X = 1000; -> X @ X").simulate(2, None, 2, 4000, 3, "tau", tolerance=0.01)
    assert run.accuracy.reached and run.mean("X").value[-1] == approx(1000 * np.exp(2), rel=0.01)


def test_auto_takes_implicit_for_a_stiff_model_and_keeps_what_is_exact():
    stiff = "compartment X = 1, Y = 1; X -> Y @ 1e7*X; Y -> X @ 1e7*Y; Y -> @ Y; wiener B; dX += 0.01*X*dB"
    assert model_of(stiff).simulate(1, seed=1, tolerance=0.01).method == "implicit"
    for text, method in (("compartment X = 9; X -> @ X", "ode"), ("state X = 0; poisson N @ 1; dX = dN", "ssa")):
        run = model_of(text).simulate(1, tolerance=1e-3)
        assert run.method == method and run.accuracy.reached


def test_the_step_depends_on_neither_the_seed_nor_the_paths():
    m = sdec.load("sir")
    whole, alone = (m.simulate(every=7, seed=4, tolerance=0.01, **k) for k in ({"paths": 70}, {"first_path": 66}))
    assert (whole["I"][66] == alone["I"][0]).all() and 7 / whole.dt == approx(round(7 / whole.dt))
    assert m.simulate(every=7, seed=5, tolerance=0.01).dt == whole.dt


def test_what_is_not_reached_is_said_and_saved(tmp_path):
    with pytest.warns(sdec.RunWarning) as caught:
        run = model_of("state X = 1; dX/dt = log(1.5 - t)").simulate(2, method="euler", tolerance=0.01)
    assert any("tolerance 0.01 was not reached: paths fail" in str(warning.message) for warning in caught)
    run.save(tmp_path / "run.npz")
    assert sdec.load_run(tmp_path / "run.npz").accuracy == run.accuracy and not run.to_dict()["accuracy"]["reached"]


def test_outcomes_are_not_covered():
    with pytest.warns(sdec.RunWarning, match="not for peaks"):
        assert sdec.load("sir").simulate(peak="I", seed=1, tolerance=0.01).dt <= 0.12


def test_each_point_of_a_sweep_gets_its_own_step():
    m = model_of("param r = 1; compartment X = 1; dX/dt = r*X; time 0 to 2 step 1")
    found = m.sweep({"r": [0.1, 3]}, run={"method": "euler", "tolerance": 0.01})
    assert found["X_mean"] == approx(np.exp([0.2, 6]), rel=0.01)


@pytest.mark.parametrize("given", [{"tolerance": 0}, {"tolerance": 5}, {"tolerance": "a"}, {"tolerance": 0.1, "dt": 1}])
def test_a_bad_tolerance_is_refused(given):
    with pytest.raises(sdec.Error, match="tolerance"):
        sdec.load("sir").simulate(**given)


@pytest.mark.parametrize("threshold", [500, 3000])
def test_a_step_that_happens_to_land_just_after_a_threshold_is_not_trusted(threshold):
    m = model_of(f"""param b = 0.4; compartment S = 99990, I = 10; S -> I @ b*S*I/1e5; I -> @ I/5
        wiener B; perturb b by 0.001*dB; when I > {threshold}: b = 0.1; time 0 to 50""")
    found = m.simulate(every=10, paths=500, seed=1, tolerance=0.02).mean("I").value
    assert found == approx(m.simulate(every=10, method="ode")["I"][0], rel=0.02)


def test_an_error_is_not_scaled_down_from_a_step_in_time_with_a_season():
    m = model_of("compartment I = 0; poisson M @ 2*(1 + cos(2*pi*t/7)); I -> @ I/4; dI += dM")
    run = m.simulate(28, every=7, paths=10_000, seed=1, method="euler", tolerance=0.02)
    assert run.mean("I").value == approx(m.simulate(28, every=7, method="ode")["I"][0], rel=0.025)


def test_the_points_of_a_sweep_count_over_one_interval():
    m = model_of("param r = 1; compartment X = 1; gain: -> X @ 3; X -> @ r*X; count c = gain; time 0 to 60")
    found = m.sweep({"r": [0.01, 30]}, run={"method": "weak2", "tolerance": 0.01})
    assert found["c_mean"] == approx([0.6, 0.6]) and found["dt"][0] > found["dt"][1]


def test_the_step_does_not_depend_on_a_variables_units():
    m = model_of("""param b = 0.2, unit = 1; compartment S = 9990, I = 10, W = 0; wiener B; perturb b by 0.03*dB
        S -> I @ b*S*I/1e4 + 0.03*S*W/(1000*unit + W); I -> @ I/5; -> W @ unit*I; W -> @ 0.3*W; time 0 to 150""")
    assert len({m.with_values(unit=unit).simulate(seed=1, method="weak2").dt for unit in (1, 1e8)}) == 1
