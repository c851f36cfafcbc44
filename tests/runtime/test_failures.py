"""Flows out of empty compartments, and what is said of a path that fails."""

import numpy as np
import pytest
from helpers import model_of
from pytest import approx

import sdec

METHODS = ["ode", "euler", "milstein", "log", "weak2", "implicit", "cle", "tau", "ssa"]
GROUPS = """index g = young, old; compartment S[g] = [990, 0], I[g] = [10, 0]; param beta = 0.3
    let N[a] = S[a] + I[a] for a in g; I[a] -> @ 0.1*I[a] for a in g; time 0 to 10 step 0.01"""


@pytest.mark.filterwarnings("error::sdec.RunWarning")
@pytest.mark.parametrize("noise", ["", "wiener B; perturb beta by 0.01*dB; calculus stratonovich"])
@pytest.mark.parametrize("method", METHODS)
def test_an_empty_group_stays_empty_though_its_rate_is_0_over_0(method, noise):
    m = model_of(f"{GROUPS}; S[a] -> I[a] @ beta*S[a]*I[a]/N[a] for a in g; {noise}").with_values(
        S=[99000, 0], I=[1000, 0]
    )
    run = m.simulate(method=method, paths=4, seed=1)
    assert not run["I[old]"].any() and (run["I[young]"][:, -1] > 4000).all()


def test_a_herd_that_dies_out_under_cle():
    m = model_of("compartment S = 200, I = 10; S -> I @ 2*S*I/(S + I); I -> @ 0.5*I")
    with pytest.warns(sdec.RunWarning, match="near 0"):
        run = m.simulate(30, method="cle", paths=50, seed=1)
    assert not run.failures and np.median(run["S + I"][:, -1]) == 0


@pytest.mark.parametrize("method", ["ode", "euler", "milstein", "log", "weak2", "implicit"])
@pytest.mark.parametrize("births", [0, 10])
def test_a_flow_takes_no_more_than_its_compartment_has(method, births):
    m = model_of(f"compartment S = 1000, V = 0; S -> V @ 100; -> S @ {births}; time 0 to 20 step 0.03")
    with pytest.warns(sdec.RunWarning, match="`S`"):
        assert m.simulate(method=method)["V"][0, -1] == approx(1000 + 20 * births, rel=1e-9)
    with pytest.warns(sdec.RunWarning, match="below 0"):
        assert m.simulate(method=method, negative="allow")["S"][0, -1] == approx(20 * births - 1000)


@pytest.mark.parametrize("method", METHODS)
def test_0_over_0_is_named_with_its_term_and_group(method):
    m = model_of(f"{GROUPS}; infection: S[a] -> I[a] @ beta*S[a]*sum(I[b]/N[b] for b in g) for a in g")
    with pytest.warns(sdec.RunWarning, match=r"`I\[old\]/\(I\[old\] \+ S\[old\]\)` is 0/0.*`infection` on line 7"):
        run = m.simulate(method=method, paths=70, seed=1)
    assert all("0/0" in failure.cause for failure in run.failures)


@pytest.mark.parametrize("method", ["ode", "euler", "weak2", "implicit"])
@pytest.mark.parametrize(
    ("text", "time", "cause"),
    [
        ("dX/dt = -1; dY/dt = sqrt(X)", 1, r"`sqrt\(X\)` is a root of a negative number, in the term on line 3"),
        ("dY/dt = log(1.5 - t)", 1.5, r"`log\(3/2 - t\)` is the logarithm of"),
        ("at 0.5: X = 1/Y", 0.5, "`1/Y` divides by 0, as `Y` is 0, in the event on line 2"),
        ("dX/dt = X^2", 1, "`X` became NaN or infinite, because the solution grew without bound"),
        ("param n = 1; at 0.5: n = 0; dY/dt = X/n", 0.5, "`X/n` divides by 0, as `n` is 0"),
    ],
)
def test_other_causes_are_named(method, text, time, cause):
    with pytest.warns(sdec.RunWarning, match=cause):
        run = model_of(f"state X = 1, Y = 0; {text}").simulate(2, 1e-4, method=method)
    assert run.failures[0].time == approx(time, abs=0.01)


def test_ode_does_not_pass_through_a_pole():
    with pytest.warns(sdec.RunWarning, match="t = 5.*the divisor `5 - t` on line 2 passes through 0"):
        model_of("state Y = 1; dY/dt = 1/(5 - t)").simulate(11)


def test_causes_are_kept_in_summaries_and_in_chunks(tmp_path):
    m = model_of("state X = 1, Y = 0; wiener W; dX = dW; dY = sqrt(X)*dt; time 0 to 1 step 0.01")
    for _ in range(2):  # the second reads the first one's chunks
        with pytest.warns(sdec.RunWarning):
            run = m.simulate(paths=300, seed=5, chunks=tmp_path / "chunks")
        assert run.failures and all("`sqrt(X)`" in failure.cause for failure in run.failures)


@pytest.mark.parametrize("method", ["euler", "log", "weak2", "implicit"])
def test_a_guarded_fixed_rate_makes_nobody_up(method):
    m = model_of("compartment S = 1000, V = 0; S -> V @ if(S > 0, 50, 0); V -> S @ 0.01*V")
    with pytest.warns(sdec.RunWarning, match="`S`"):
        assert m.simulate(200, 0.01, method=method)["S + V"][0, -1] == approx(1000, rel=1e-3)
