import pickle

import numpy as np
import pytest
from helpers import SIGMAS, assert_mean, assert_same, errors_of, model_of
from pygments.token import Token
from scipy.linalg import expm

import sdec
from sdec.dsl.highlighting import SdeLexer

SEASON = "regime season = dry, wet; switch dry -> wet @ 1; switch wet -> dry @ 3; param b[season] = [2, 5]; "
DECAY = SEASON + "compartment X = 100; X -> @ b[season]*X"
GENERATOR = np.array([[-3, 2, 1], [0, -1, 1], [0.5, 0, -0.5]])
THREE = f"""regime r = 1..3; param Q[r, r] = {GENERATOR.tolist()}, k[r] = [0, 1, 2]
switch a -> b @ Q[a, b] for a in r for b in r; compartment X = 100; X -> @ k[r]*X"""


@pytest.mark.parametrize("method", ["tau", "ssa"])
def test_occupation_and_decay_follow_the_generator(method):
    run = model_of(THREE).simulate(method=method, t_end=1, dt=0.002, paths=2000, seed=1)
    assert np.isin(run["r"], (0, 1)).all() and (run["r"].sum(axis=-1) == 1).all()
    for member, chance in enumerate(expm(GENERATOR)[0], 1):
        assert_mean(run[f"r == {member}"][:, -1], chance)
    survival = expm(GENERATOR - np.diag([0, 1, 2]))[0].sum()  # by Feynman and Kac
    assert_mean(run["X"][:, -1], 100 * survival, bias=0.2)


def test_ode_has_the_chances_and_warns_of_a_condition_on_them():
    model = model_of(SEASON + "state X = 0; dX/dt = if(season == wet, b[season], 0); when season == wet: X = 0")
    with pytest.warns(UserWarning, match="only the chance of each member"):
        run = model.simulate(method="ode", t_end=1)
    wet = (1 - np.exp(-4)) / 4
    assert run["season"][0, -1] == pytest.approx([1 - wet, wet], rel=1e-5)
    assert run["X"][0, -1] == pytest.approx(5 * (1 - wet) / 4, rel=1e-5)


def test_two_regimes_with_events_and_rates_that_follow_time_and_state():
    model = model_of(
        """regime a = off, on; regime b = off, on; state X = 0, seen = 0, Y = 0; dX/dt = 1
        switch a: off -> on @ 2*t; switch b: off -> on @ X
        dY/dt = if(a == on, sqrt(seen - 1/2), 0)
        when a == on: seen = seen + 1; at 1.5: b = off"""
    )
    run = model.simulate(method="euler", t_end=1.5, dt=0.01, paths=4000, seed=1)
    at_one = np.argmin(np.abs(run.t - 1))
    first, second = 1 - np.exp(-(run.t[at_one] ** 2)), 1 - np.exp(-(run.t[at_one] ** 2) / 2)
    assert_mean(run["a[on]"][:, at_one], first)
    assert_mean(run["a == on and b != off"][:, at_one], first * second)
    assert (run["seen"] == run["a[on]"]).all() and (run["b"][:, -1] == [1, 0]).all()
    assert not run.failures
    assert run.to_xarray()["a"].sel(a_="on").shape == run["X"].shape


@pytest.mark.parametrize(
    ("text", "when_dry", "when_wet"),
    [
        ("b[season]", 2, 5),
        ("double[season]", 4, 10),
        ("now", 2, 5),
        ("C[old, season]", 3, 4),
        ("sum(C[a, season] for a in age)", 4, 6),
        ("D[season, level]", 1, 3),
        ("level", 0, 0),
        ("if(wet == season, 7, 8)", 8, 7),
        ("if(season != wet and level < 1, 7, 8)", 7, 8),
        ("if(is_high[season], 7, 8)", 8, 7),
        ("if(season == wet, log(b[season] - 4), 8)", 8, 0),
        ("if(season == wet, log(X*b[season] - 4), 8)", 8, 0),
        ("sum(if(season == k, b[k], 0) for k in season)", 2, 5),
    ],
)
def test_an_expression_reads_the_current_member(text, when_dry, when_wet):
    model = model_of(
        SEASON
        + """index age = young, old; regime level = 0..1; state X = 1
        param double[season] = 2*b[season], C[age, season] = [[1, 2], [3, 4]], D[season, level] = [[1, 2], [3, 4]]
        let now = b[season], is_high[season] = b[season] > 3"""
    )
    assert (model.value(text), model.with_values(season="wet").value(text)) == (when_dry, when_wet)


def test_noise_and_perturbations_are_linear_in_the_indicator():
    model = model_of(DECAY + "; param s[season] = [1, 2]; wiener B; perturb b[season] by s[season]*dB")
    assert_same(
        model, model.diffusion[model.states.index("X"), 0], "-X*(s[dry]*(1 - season[wet]) + s[wet]*season[wet])"
    )


def test_a_choice_between_rates_with_one_divisor_has_an_r0():
    flows = "S -> I @ if(season == wet, 0.5*S*I/(S + I), 0.2*S*I/(S + I)); I -> S @ 0.4*I"
    assert model_of(SEASON + f"compartment S = 99, I = 1; {flows}").r0().value == pytest.approx(0.275 / 0.4)


def test_the_start_can_be_set_and_is_kept():
    model = model_of(SEASON + "compartment X = b[season]; scenario monsoon: season = wet")
    assert model.states == ("season[dry]", "season[wet]", "X")
    for changed in (model.scenario("monsoon"), pickle.loads(pickle.dumps(model.with_values(season="wet")))):
        assert list(changed.initial.values()) == [0, 1, 5]
    assert model_of(THREE).with_values(r=3).value("r") == 3
    for values in ({"season": 1}, {"season": [1, 1]}, {"season[wet]": 1}, {"season": "damp"}):
        with pytest.raises(sdec.Error, match="member"):
            model.with_values(values)


SIS = """param N = 100, b0 = 0.01, b1 = 0.002, g0 = 0.5, g1 = 0.7, up = 1, down = 1; compartment S = N - I, I = 10
S -> I @ b*S*I; I -> S @ g*I; """
SIRS = """param beta = 0.2, sigma = 0.05; compartment S = 3, I = 1, R = 0.5; wiener B; dS += -sigma*S*I*dB
dI += sigma*S*I*dB; -> S @ 1; S -> I @ beta*c*S*I; I -> R @ 0.2*I; S -> @ 0.2*S; I -> @ 0.3*I; R -> @ 0.2*R
R -> S @ 0.25*R; """
GROUPS = """param hi = 4, lo = 1/16, q = 1; compartment S1 = 1 - I1, I1 = 0.2, S2 = 1 - I2, I2 = 0.2
S1 -> I1 @ one*S1*I2; S2 -> I2 @ two*S2*I1; I1 -> S1 @ I1; I2 -> S2 @ I2; """
WITH_REGIME_AND_BY_HAND = {
    SIS: (
        """regime r = 0..1; switch 0 -> 1 @ up; switch 1 -> 0 @ down; param bs[r] = [b0, b1], gs[r] = [g0, g1]
        let b = bs[r], g = gs[r]""",
        """state r = 0; poisson Up @ up*(1 - r), Down @ down*r; dr = dUp - dDown
        let b = b0*(1 - r) + b1*r, g = g0*(1 - r) + g1*r""",
    ),
    SIRS: (
        """regime r = 1..3; param cs[r] = [2, 1, 0.5], q[r] = [2, 1, 0.5]; let c = cs[r]
        switch k -> k + 1 @ q[k] for k in 1..2; switch 3 -> 1 @ q[r]""",
        """state r1 = 1, r2 = 0, r3 = 0; poisson M1 @ 2*r1, M2 @ r2, M3 @ r3/2; let c = 2*r1 + r2 + r3/2
        dr1 = dM3 - dM1; dr2 = dM1 - dM2; dr3 = dM2 - dM3""",
    ),
    GROUPS: (
        """regime r = first, second; switch a -> b @ q for a in r for b in r
        let one = if(r == first, hi, lo), two = if(r == first, lo, hi)""",
        """state r = 0; poisson Up @ q*(1 - r), Down @ q*r; dr = dUp - dDown
        let one = hi*(1 - r) + lo*r, two = lo*(1 - r) + hi*r""",
    ),
}


@pytest.mark.parametrize(
    ("common", "values"),
    [
        pytest.param(SIS, {"up": 1.5}, id="sis dies"),
        pytest.param(SIS, {"up": 0.25}, id="sis lives"),
        pytest.param(SIS, {"b0": 0.001}, id="sis dies fast"),
        pytest.param(SIRS, {"beta": 0.02}, id="sirs dies fast"),
        pytest.param(GROUPS, {"q": 5}, id="groups live"),
    ],
)
def test_the_same_chain_by_hand_gets_the_same_verdict(common, values):
    ours, by_hand = (
        model_of(common + chain).with_values(values).extinction() for chain in WITH_REGIME_AND_BY_HAND[common]
    )
    assert ours.verdict == by_hand.verdict != "unknown"
    assert (ours.growth_rate.expr is None) == (by_hand.growth_rate.expr is None)
    error = np.hypot(ours.growth_rate.stderr or 0, by_hand.growth_rate.stderr or 0)
    assert ours.growth_rate.value == pytest.approx(by_hand.growth_rate.value, abs=SIGMAS * error + 1e-12)


def test_regime_and_switch_are_still_ordinary_names():
    model = sdec.parse(
        """index k = 1..2
        compartment switch = 1, X[k] = 0
        param regime = 2, a = 2*
            regime in [0, 5], c = 2*
            switch_rate, switch_rate = 1, d =
            regime "a description"
        state Y = 1 +
            switch "another"
        switch -> X[1] @ regime*switch
        switch + X[1] -> @ a*c*d
        switch : X[1] -> X[2] @ Y
        regime:
            X[2] -> switch @ 1"""
    )
    assert model.value("Y + regime") == 4


def test_the_highlighter_knows_them_by_their_place():
    tokens = list(SdeLexer().get_tokens("regime r = a, b\nswitch a -> b @ 1\nswitch -> X @ regime"))
    assert [text for kind, text in tokens if kind == Token.Keyword.Declaration] == ["regime", "switch"]


@pytest.mark.parametrize(
    ("statement", "code", "column", "words"),
    [
        ("switch wet -> dyr @ 1", "E022", 15, "did you mean `dry`"),
        ("switch wet -> wet @ 1", "E025", 15, "the member that it leaves"),
        ("switch dry -> wet @ 2", "E009", 1, "two rates"),
        ("switch wet -> dry @ -1", "E020", 21, "negative"),
        ("switch wet -> dry", "E001", 18, "switch dry -> wet @ rate"),
        ("switch X: wet -> dry @ 1", "E013", 8, "only a regime switches"),
        ("switch low -> wet @ 1; regime level = low, high", "E025", 8, "to one of `season`"),
        ("switch x -> y @ 1; regime p = x, y; regime q = x, y", "E025", 8, "switch p:"),
        ("regime p = x y; switch x -> y @ 1", "E001", 14, "regime season"),
        ("regime p = 1..31", "E006", 8, "30 members"),
        ("param c = b[season]", "E013", 13, "which is a regime"),
        ("-> X @ season", "E026", 8, "not a number"),
        ("-> X @ wet", "E008", 8, "season == wet"),
        ("-> X @ if(season == damp, 1, 0)", "E022", 21, "dry, wet"),
        ("-> season[wet] @ 1", "E013", 4, "`switch`"),
        ("dseason[wet] = dt", "E013", 1, "`switch`"),
        ("at 1: b[season] = 1", "E026", 9, "for k in season"),
        ("at 1: season = X", "E022", 16, "a member of `season`"),
        ("scenario s: season[wet] = 1", "E026", 13, "season = wet"),
    ],
)
def test_a_fault_is_named_at_its_place(statement, code, column, words):
    text = f"regime season = dry, wet; switch dry -> wet @ 1; param b[season] = 1; compartment X = 1; {statement}"
    (error,) = errors_of(text.replace("; ", "\n"))
    assert (error.code, error.line, error.column) == (code, 5, column)
    assert words in f"{error.message} {error.hint}"


@pytest.mark.parametrize("rate", ["if(r == hi, b, 0.05)", "if(r == lo, 0.05, b)"])
def test_r0_counts_the_whole_of_a_rate_that_is_chosen_by_the_regime(rate):
    m = model_of(
        "param g = 0.2, b = 0.3; compartment S = 990, I = 10; regime r = lo, hi; switch lo -> hi @ 1; "
        f"switch hi -> lo @ 1; S -> I @ {rate}*S*I/1000; I -> S @ g*I"
    )
    assert m.r0().value == pytest.approx((0.3 + 0.05) / 2 / 0.2)


@pytest.mark.parametrize("switching", ["0.05*I", "0.01"])
def test_no_chance_of_fading_out_is_given_where_the_infection_feels_a_regime(switching):
    m = model_of(
        f"compartment S = 999999, I = 1, R = 0; regime r = open, shut; switch open -> shut @ {switching}; "
        "S -> I @ if(r == open, 0.4, 0.02)*S*I/1e6; I -> R @ 0.2*I"
    )
    found = m.outbreak()
    assert found.fade_out is None and found.final_size is None and not found.by_type
