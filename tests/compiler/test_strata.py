import numpy as np
import pytest
from pytest import approx

import sdec

STRATIFIED = """index age = young, old
param C[age, age] = [[2, 1], [0.5, 3]], N[age] = [600, 400]
compartment S[age] = N[age] - I[age], I[age] = [5, 0]
wiener B[age]
S[a] -> I[a] @ 0.2*S[a]*sum(C[a, b]*I[b]/N[b] for b in age) for a in age
I[a] -> @ 0.25*I[a] for a in age
dI[a] += 0.2*I[a]*dB[a] for a in age"""
WRITTEN_OUT = """compartment S1 = 595, S2 = 400, I1 = 5, I2 = 0
wiener B1, B2
S1 -> I1 @ 0.2*S1*(2*I1/600 + I2/400)
S2 -> I2 @ 0.2*S2*(0.5*I1/600 + 3*I2/400)
I1 -> @ 0.25*I1
I2 -> @ 0.25*I2
dI1 += 0.2*I1*dB1
dI2 += 0.2*I2*dB2"""


def groups(count):
    return sdec.parse(f"""index g = 1..{count}
        param C[g, g] = 1/{count}, beta = 0.5
        compartment S[g] = 1000, E[g] = 0, I[g] = 1
        S[a] -> E[a] @ beta*S[a]*sum(C[a, b]*I[b] for b in g)/1001 for a in g
        E[a] -> I[a] @ E[a] for a in g
        I[a] -> @ 0.25*I[a] for a in g""")


@pytest.mark.parametrize("method", ["ode", "milstein", "weak2", "implicit", "cle", "tau", "ssa"])
def test_strata_run_as_the_model_written_out(method):
    runs = [sdec.parse(text).simulate(8, 0.05, paths=20, seed=1, method=method) for text in (STRATIFIED, WRITTEN_OUT)]
    assert runs[0].names == ("S[young]", "S[old]", "I[young]", "I[old]")
    assert runs[0]["I"][:, :, 1] == approx(runs[1]["I2"], rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("method", ["weak2", "implicit"])
def test_noise_and_jumps_that_reach_across_strata(method):
    stratified = """index g = 1..2\nparam C[g, g] = [[1, 2], [3, 4]]\ncompartment X[g] = [5, 9]\nwiener B[g]
        poisson N @ X[1] + 2*X[2]\nX[a] -> @ X[a]*sum(C[a, b]*X[b] for b in g)/20 for a in g
        dX[a] += 0.1*sum(C[a, b]*sqrt(X[b]) for b in g)*dB[a] + 0.5*dN for a in g"""
    written_out = """compartment X1 = 5, X2 = 9\nwiener B1, B2\npoisson N @ X1 + 2*X2
        X1 -> @ X1*(X1 + 2*X2)/20\nX2 -> @ X2*(3*X1 + 4*X2)/20
        dX1 += 0.1*(sqrt(X1) + 2*sqrt(X2))*dB1 + 0.5*dN\ndX2 += 0.1*(3*sqrt(X1) + 4*sqrt(X2))*dB2 + 0.5*dN"""
    runs = [sdec.parse(text).simulate(1, 0.05, paths=20, seed=1, method=method) for text in (stratified, written_out)]
    assert runs[0]["X[2]"] == approx(runs[1]["X2"], rel=1e-7)


def test_r0_is_the_radius_of_the_contact_matrix():
    assert sdec.parse(STRATIFIED).r0().value == approx(0.8 * np.linalg.eigvals([[2, 1], [0.5, 3]]).max())


def test_generated_code_does_not_grow_with_the_strata():
    from sdec.simulation.jobs import kernel_for

    small, large = (kernel_for(groups(count)._system, "euler").source.count("\n") for count in (16, 500))
    assert small == large


def test_a_large_model_has_a_numeric_r0_and_declines_the_rest():
    found = groups(300).analyze()
    assert (found.r0.expr, found.r0.value) == (None, approx(2))
    assert found.sensitivity.elasticities["beta"] == approx(1)
    assert (found.positivity.status, found.extinction.verdict) == ("proved", "invades")
    assert "too large" in found.lyapunov.reason


def test_an_index_can_be_shifted_and_one_entry_set():
    m = sdec.parse("index k = 1..4\ncompartment X[k] = 0\nX[j] -> X[j + 1] @ X[j] for j in 1..3")
    run = m.with_values({"X[1]": 1}).simulate(2)
    assert run["X[3]"][0, -1] == approx(2 * np.exp(-2))


@pytest.mark.parametrize("members", [("young", "adult", "old"), ('"0-4"', '"5-64"', '"65+"')])
def test_ageing_over_a_range_of_named_members(members):
    text = f"index age = {', '.join(members)}\ncompartment S[age] = [1, 0, 0]\nS[a] -> S[a + 1] @ S[a] for a in "
    ends = sdec.parse(text + f"{members[0]}..{members[1]}").simulate(1)["S"][0, -1]
    assert ends == pytest.approx([np.exp(-1), np.exp(-1), 1 - 2 * np.exp(-1)])
    with pytest.raises(sdec.ModelError) as caught:
        sdec.parse(text + "age")
    assert f"{members[0]}..{members[1]}" in str(caught.value)
