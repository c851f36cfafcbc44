"""The points of a sweep run as one ensemble, and each gives just what a run of its own gives."""

import numpy as np
import pytest
from helpers import model_of

import sdec
from sdec.sweeps import runs

SIR = (
    "param N = 200, R0 = 3, g = 0.2, s = 0.1, b = R0*g/N; compartment S = N - I, I = 4, R = 0; "
    "infection: S -> I @ b*S*I; I -> R @ g*I; count cases = infection; time 0 to 20 step 0.1; "
)
NOISY = SIR + "wiener B; dI += s*I*dB; dS += -3*s*sqrt(S)*dB"
GROUPS = (
    "index a = young, old; param w[a] = [1, 2], k = 0.002, b[a] = [k, 2*k]; compartment S[a] = 99, I[a] = 1; "
    "S[i] -> I[i] @ b[i]*S[i]*sum(w[j]*I[j] for j in a) for i in a; I[i] -> @ I[i]/5 for i in a; time 0 to 20 step 0.1"
)
GRID = {"R0": [0.5, 2, 3.7], "N": [100, 300], "I": [1, 6]}


def both_ways(monkeypatch, text, grid, **run):
    """With how many points were run alone in the first."""
    m, alone, run = model_of(text), [], {"paths": 11, "seed": 5, **run}
    with monkeypatch.context() as patch:
        plain = runs._alone
        patch.setattr(runs, "_alone", lambda *arguments: alone.append(1) or plain(*arguments))
        together = m.sweep(grid, run=run)
    monkeypatch.setattr(runs, "_together", lambda *_: None)
    apart = m.sweep(grid, run=run)
    assert list(together.columns) == list(apart.columns)
    for name in apart.columns:
        if name == "note":
            assert list(together[name]) == list(apart[name])
        else:
            np.testing.assert_allclose(together[name], apart[name], rtol=1e-12, err_msg=name)
    return len(alone)


@pytest.mark.parametrize(
    ("text", "grid", "run"),
    [
        (SIR, GRID, {"method": "ode", "peak": "I", "passage": "R > 20"}),
        (SIR, GRID, {"method": "ssa", "extinction": True, "every": 3, "first_path": 7}),
        (SIR, GRID, {"method": "tau", "peak": "I/N"}),
        (NOISY, {**GRID, "s": [0, 2]}, {"method": "euler", "threads": 2}),
        (NOISY + "; at 5: g = 0.5; when I > N/10: s = 0", {"g": [0.1, 0.3], "N": [50, 99]}, {"method": "euler"}),
        (GROUPS, {"k": [0.001, 0.003], "w[old]": [0, 3], "I[young]": [1, 2]}, {"method": "cle"}),
    ],
)
def test_points_that_run_together_give_the_same_table(monkeypatch, text, grid, run):
    assert both_ways(monkeypatch, text, grid, **run) == 0


@pytest.mark.parametrize(
    ("text", "grid"),
    [
        (NOISY + "; param T = 5; at T: g = 0.5", {"T": [2, 7]}),
        (NOISY + "; param T = 5; I -> R @ if(t > T, I, 0)", {"T": [2.55, 7.55]}),
        (NOISY.replace(" step 0.1", ""), {"R0": [1, 30]}),
    ],
)
def test_points_with_their_own_times_or_steps_run_alone(monkeypatch, text, grid):
    assert both_ways(monkeypatch, text, grid) == 2


@pytest.mark.parametrize("method", ["ode", "euler"])
def test_only_a_point_that_fails_is_run_again_to_explain_it(monkeypatch, method):
    text = "param k = 1; state X = 1; dX = k*X^2*dt; time 0 to 5 step 0.01"
    assert both_ways(monkeypatch, text, {"k": [0.01, 1, 0.1]}, method=method) == 1


@pytest.mark.parametrize(
    ("grid", "words"),
    [({"I": [1, 300]}, "`S` starts at -100"), ({"N": [200, 0]}, "`b` is infinite")],
)
def test_a_derived_value_out_of_range_is_found_at_any_point(grid, words):
    with pytest.raises(sdec.Error, match=words):
        model_of(SIR + "param unused = 1").sweep(grid, run={})


@pytest.mark.parametrize("shares", [[0.5, 1], [1, 0.5]])
def test_each_point_has_its_own_infected(monkeypatch, shares):
    text = (
        "param p = 0.5; compartment S = 190, I = 5, J = 5; S -> I @ 0.3*S*I/200; S -> J @ 0.3*S*J/200; "
        "I -> @ I/2; J -> @ 0.4*J; S -> I @ S/1000; S -> J @ (1 - p)*S/1000; time 0 to 30"
    )
    assert both_ways(monkeypatch, text, {"p": shares}, method="ssa", extinction=True) == 2
