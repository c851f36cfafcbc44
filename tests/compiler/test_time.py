"""Inputs, events and counts, under every method."""

import numpy as np
import pytest
from helpers import assert_mean
from pytest import approx

import sdec

SMOOTH = ["ode", "euler", "milstein", "log", "weak2", "implicit"]
COUNTING = ["cle", "tau", "ssa"]


def assert_amount(values, expected, method):
    if method in SMOOTH:
        assert values == approx(expected, rel=1e-8)
    else:
        assert_mean(values, expected)


@pytest.mark.parametrize("method", SMOOTH + COUNTING)
def test_brief_inflows_inputs_and_counts(method, tmp_path):
    (tmp_path / "flow.csv").write_text("t,flow\n0,0\n1.234,10\n2.5,0\n")
    (tmp_path / "m.sde").write_text("""input flow = table("flow.csv", constant)
        compartment X = 100, Y = 100, Z = 100
        -> X @ if(10.03 <= t and t < 10.07, 100, 0)
        -> Y @ flow
        arrival: -> Z @ 3
        count arrivals = arrival""")
    run = sdec.load(tmp_path / "m.sde").simulate(21, 0.1, 7, paths=4000, seed=1, method=method)
    assert_amount(run["X"][:, -1] - 100, 4, method)
    assert_amount(run["Y"][:, -1] - 100, 12.66, method)
    assert_amount(run["arrivals"][:, 1:].ravel(), 21, method)


@pytest.mark.parametrize("method", SMOOTH + COUNTING)
def test_events(method):
    m = sdec.parse("""param k = 0, fired = 0
        compartment X = 0, Y = 1000
        Y -> @ k*Y
        every 7: X = X + 1
        at 14.03: k = 0.1
        when X >= 2: X = 0, fired = fired + 1""")
    run = m.simulate(28, 0.002, 7, paths=500, seed=2, method=method)
    assert (run["X"] == [0, 1, 0, 1, 0]).all() and (run["fired"][:, -1] == 2).all()
    assert_mean(run["Y"][:, -1], 1000 * np.exp(-1.397), bias=0.05)


def test_a_linear_input_is_integrated(tmp_path):
    (tmp_path / "u.csv").write_text("t,u\n0,0\n1,4\n3,0\n")
    (tmp_path / "m.sde").write_text('input u = table("u.csv", linear)\nstate X = 0\ndX/dt = u')
    assert sdec.load(tmp_path / "m.sde").simulate(5)["X"][0, -1] == approx(6)
    (tmp_path / "u.csv").write_text("date,u\n43891,0\n43900,4\n")  # a spreadsheet's serial numbers
    with pytest.warns(sdec.RunWarning, match="outside the run"):
        sdec.load(tmp_path / "m.sde").simulate(5)


def test_an_instant_in_a_rate_draws_a_warning():
    assert [w.code for w in sdec.parse("compartment X = 0\n-> X @ if(t == 10, 1, 0)").warnings] == ["W004"]


def test_rt_follows_the_state_and_the_events():
    m = sdec.parse(sdec.load("sir").text + "at 30: beta = 0.1")
    run = m.simulate(paths=7, seed=1)
    assert run.rt() == approx(run["beta*S/(N*gamma)"])


def test_rt_of_a_stratified_model():
    m = sdec.load("age_seir")
    run = m.simulate(method="ode", every=50)
    k = run["S"][0, 1][:, None] * np.array([[9, 6, 1], [2, 8, 1], [1, 3, 3]]) / [2e5, 6e5, 2e5]
    assert run.rt()[0, 1] == approx(0.3 * 0.045 * 5 * np.linalg.eigvals(k).max())
