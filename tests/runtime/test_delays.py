"""Delayed values, against the method of steps and closed forms."""

import math
import runpy

import numpy as np
import pytest
from helpers import assert_mean, assert_variance, errors_of, model_of
from pytest import approx

import sdec

STEPPED = ["euler", "milstein", "weak2", "implicit"]
LINEAR = "param tau = 1, a = 1; state X = 1; dX/dt = -a*X(t - tau)"


def linear_solution(t, tau):
    """Of X' = -X(t - tau), with X = 1 before the start."""
    return sum((-1) ** k * (t - (k - 1) * tau) ** k / math.factorial(k) for k in range(int(t / tau) + 2))


@pytest.mark.parametrize("tau", [1, 0.37, 25])
def test_ode_agrees_with_the_method_of_steps(tau):
    run = model_of(LINEAR).with_values(tau=tau).simulate(8, every=0.25)
    assert run["X"][0] == approx([linear_solution(t, tau) for t in run.t], abs=1e-8)
    assert run["X(t - tau)"][0] == approx([linear_solution(max(t - tau, 0), tau) for t in run.t], abs=1e-8)


@pytest.mark.parametrize("method", ["ode", "weak2"])
def test_a_delay_of_zero_is_the_present(method):
    run = model_of(LINEAR).with_values(tau=0).simulate(1, dt=1e-3, method=method)
    assert run["X"][0, -1] == approx(np.exp(-1), rel=1e-3)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("implicit", 2), ("weak2", 2)])
def test_each_scheme_keeps_its_order_in_the_drift(method, order):
    m = model_of(LINEAR).with_values(tau=0.737)
    errors = [m.simulate(4, dt=dt, method=method)["X"][0, -1] - linear_solution(4, 0.737) for dt in (0.04, 0.005)]
    assert np.log(abs(errors[0] / errors[1])) / np.log(8) == approx(order, abs=0.25)


@pytest.mark.parametrize("method", ["ode", "euler", "weak2"])
def test_a_jump_comes_back_one_lag_later(method):
    m = model_of(
        "param k = 0, j = 2*k; state X = 0, Y = 0, Z = 0; let both = j + X; dY/dt = both(t - 1.25); dZ/dt = Y(t - 1); "
        "at 1: X = 3, k = 1"
    )
    run = m.simulate(5, dt=0.01, every=0.25, method=method)
    assert run["Y"][0] == approx(5 * np.maximum(run.t - 2.25, 0), abs=1e-9)
    assert run["Z"][0] == approx(2.5 * np.maximum(run.t - 3.25, 0) ** 2, abs=0.05 if method == "euler" else 1e-9)


def test_a_long_history_and_a_condition_on_the_past():
    m = model_of(
        "state X = 0, Y = 0, seen = 0; dX/dt = 300*cos(300*t); dY/dt = X(t - 9)^2; when Y(t - 2) > 1: seen = t"
    )
    run = m.simulate(20)
    assert run["Y"][0, -1] == approx(11 / 2 - np.sin(600 * 11) / 1200, rel=1e-7)
    assert run["seen"][0, -1] == approx(13, abs=2e-3)


@pytest.mark.parametrize("method", STEPPED)
def test_noise_is_remembered_path_by_path(method):
    m = model_of("state X = 0, Y = 0; wiener B; dX = dB; dY = (X - X(t - 1))*dt")
    run = m.simulate(3, dt=0.02, every=1, paths=4000, seed=1, method=method)
    assert run["X(t - 1)"][:, 1:] == approx(run["X"][:, :-1])
    assert_mean(run["Y"][:, -1], 0)
    assert_variance(run["Y"][:, -1], 2 + 1 / 3, bias=0.03)  # Y is the integral of X over the last unit of time
    assert (m.simulate(3, dt=0.02, every=1, seed=1, first_path=99, method=method)["Y"][0] == run["Y"][99]).all()


@pytest.mark.parametrize("method", ["ode", "weak2"])
def test_strata_inputs_and_lags_that_differ(method, tmp_path):
    (tmp_path / "u.csv").write_text("t,u\n0,0\n1,1\n")
    (tmp_path / "m.sde").write_text(
        'index g = a, b\nparam tau[g] = [1, 2]\ninput u = table("u.csv", constant)\nstate X[g] = 1, Y[g] = 1, Z = 0\n'
        "dX[k]/dt = -X[k](t - tau[k]) for k in g\ndY[k]/dt = -sum(Y[j](t - 1/tau[b]) for j in g)/2 for k in g\n"
        "dZ/dt = u(t - 1.5)"
    )
    run = sdec.load(tmp_path / "m.sde").simulate(4, dt=0.01, method=method)
    assert run["X"][0, -1] == approx([linear_solution(4, 1), linear_solution(4, 2)], abs=1e-4)
    assert run["Y[b]"][0, -1] == approx(linear_solution(4, 0.5), abs=1e-4) and run["Z"][0, -1] == approx(1.5)
    for ending in ("npz", "nc"):
        run.save(tmp_path / f"run.{ending}")
        assert (sdec.load_run(tmp_path / f"run.{ending}")["Y[a](t - 1/tau[b])"] == run["Y[a](t - 1/tau[b])"]).all()


def test_a_sweep_over_the_lag():
    found = model_of(LINEAR).sweep({"tau": [0.5, 1]}, run={"t_end": 3})
    assert found["X_mean"] == approx([linear_solution(3, 0.5), linear_solution(3, 1)])


@pytest.mark.parametrize("method", ["ode", "euler"])
def test_a_built_simulator_keeps_its_history(cli, tmp_path, method):
    (tmp_path / "m.sde").write_text(LINEAR.replace("; ", "\n") + "\ntime 0 to 3 step 0.01")
    cli("build", "m.sde", "--method", method, "-o", "built.py")
    built = runpy.run_path(str(tmp_path / "built.py"))["simulate"](values={"a": 2})
    assert (built["X"] == sdec.load(tmp_path / "m.sde").with_values(a=2).simulate(method=method)["X"]).all()


def test_a_delay_is_shown_as_it_is_written():
    m = model_of(LINEAR)
    assert m.drift[0] == -m.symbols["a"] * m.expr("X(t - tau)") and r"X(t - \tau)" in m.ito("X^2").latex()


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("dX/dt = X(t + 1)", "E028"),
        ("dX/dt = X(2*t)", "E028"),
        ("param d = -1\ndX/dt = X(t - d)", "E028"),
        ("param d = 1, e = 2*d\ndX/dt = X(t - e)\nat 1: d = 2", "E028"),
        ("param d = 1\ndX/dt = d(t - 1)", "E014"),
        ("dX/dt = X(1 - X)", "E014"),
        ("state Y = X(t - 1)", "E013"),
    ],
)
def test_what_is_no_delay_is_named(text, code):
    assert errors_of(f"state X = 1\n{text}")[0].code == code


def test_methods_that_count_individuals_refuse_a_delay():
    with pytest.raises(sdec.Error, match="it has a delay"):
        model_of("compartment I = 5; I -> @ I(t - 1)").simulate(1, method="ssa")


def test_a_delayed_loss_is_not_taken_for_a_rate_per_head():
    (warning,) = model_of("compartment I = 1, R = 0; I -> R @ I; R -> @ I(t - 1)").warnings
    assert "about to leave" in warning.hint and not warning.corrections


def test_stratonovich_noise_refuses_a_delay_of_zero():
    m = model_of("param tau = 1; compartment I = 1; wiener B; calculus stratonovich; dI = I(t - tau)*dB")
    with pytest.raises(sdec.ModelError, match="cannot be 0"):
        m.with_values(tau=0)
