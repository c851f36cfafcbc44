"""Events that repeat for a while, that wait, and that have priorities."""

import pytest
from helpers import assert_mean, errors_of, model_of
from pytest import approx

import sdec


@pytest.mark.parametrize("method", ["ode", "euler"])
@pytest.mark.parametrize(
    ("window", "times"),
    [
        ("from 1 to 7", [1, 4, 7]),
        ("from 0", [0, 3, 6, 9]),
        ("to 8", [3, 6]),
        ("from -4 to stop", [2, 5]),
        ("from 20", []),
    ],
)
def test_every_has_a_start_and_an_end(window, times, method):
    m = model_of(f"param stop = 5; state n = 0; dn/dt = 0*stop; every 3 {window}: n = n + 1")
    assert m.simulate(10, every=1, method=method)["n"][0].tolist() == [sum(t <= k for t in times) for k in range(11)]


def test_every_takes_dates_and_must_not_end_before_it_starts():
    m = model_of("state n = 0; every 7 from 2021-01-04 to 2021-01-18: n = n + 1; time 2021-01-01 to 2021-03-01")
    assert m.simulate()["n"][0, -1] == 3
    assert errors_of("state n = 0\nevery 1 from 5 to 2: n = 1")[0].code == "E020"


def test_pulses_that_end_are_not_taken_to_go_on():
    sir = "compartment S = 1, I = 0.01; -> S @ 0.1; S -> @ 0.1*S; S -> I @ 2*S*I; I -> @ I; "
    assert model_of(sir + "every 1: S = S/2").r0().periodic.value < 1
    assert model_of(sir + "every 1 to 5: S = S/2").r0().periodic is None
    assert model_of(sir + "every 1 to 5: S = S/2").extinction().verdict != "extinct"


CLOCK = "state x = 0, a = 0, b = 0; dx/dt = 1; "


@pytest.mark.parametrize("method", ["ode", "euler"])
def test_events_that_wait(method):
    m = model_of(
        CLOCK + "state c = 0, d = 0; let high = sin(2*pi*x) > -0.01; "
        "when high after 2.5: a = a + 1, b = at_trigger(x), c = x; "
        "when high lasting 0.6: d = d + 100; when high initially lasting 0.4: d = d + 1"
    )
    run = m.simulate(5, dt=1e-3, every=1, method=method)
    assert run["a"][0].tolist() == [0, 0, 0, 0, 1, 2] and run["d"][0].tolist() == [0, 1, 2, 3, 4, 5]
    assert (run["b"][0, -1], run["c"][0, -1]) == approx((2, 4.5), abs=3e-3)


def test_a_delay_may_read_the_state_so_that_a_later_firing_overtakes():
    m = model_of(CLOCK + "when cos(pi*x) < 0 after if(x < 1, 5.2, 1): a = 10*a + round(at_trigger(x) + 0.1)")
    assert m.simulate(6)["a"][0, -1] == 351


def test_under_ssa_a_delay_is_kept_exactly():
    m = model_of(
        "compartment I = 1, J = 0; state fired = 0; param k = 0; I -> @ I; -> J @ k; "
        "when I < 1 after 2: fired = t, k = 3"
    )
    run = m.simulate(30, every=30, paths=4000, seed=1, method="ssa", passage="I < 1")
    assert run["fired"][:, -1] == approx(run.passage().time.values + 2)
    assert_mean(run["J"][:, -1], 3 * 27)
    assert m.simulate(30, every=30, seed=1, first_path=70, method="ssa")["J"][0, -1] == run["J"][70, -1]


@pytest.mark.parametrize("method", ["ode", "euler"])
def test_priorities_and_instants(method):
    m = model_of(
        CLOCK + "state c = 0; when t >= 1 priority 1: a = 10*a + 1; when t == 1 priority 3: a = 10*a + 3; "
        "when t >= 1 priority 4 - a: a = 10*a + 4; when t >= 1 and a < 1 lasting 0 priority 0: a = -1; "
        "when t > 2 priority 0: b = 1; when t > 0 after 2 priority 0: c = 1; when t >= 1 after 1 priority 0: c = 2"
    )
    run = m.simulate(3, dt=0.5, every=1, method=method)
    assert [run[name][0].tolist() for name in "abc"] == [[0, 431, 431, 431], [0, 0, 0, 1], [0, 0, 2, 1]]


@pytest.mark.parametrize("method", ["ode", "euler"])
def test_too_many_firings_at_once_are_named(method):
    m = model_of(CLOCK + "when sin(100*x) > 0.5 after 1000: a = b")
    with pytest.warns(sdec.RunWarning, match="more often than can wait"):
        m.simulate(100, dt=0.01, method=method)


def test_options_are_checked_and_their_words_stay_free():
    assert errors_of("state X = 0\nwhen X > 1 after -1: X = 0")[0].code == "E028"
    assert errors_of("state X = 0\nwhen X > 1 after 1 lasting 2: X = 0")[0].code == "E009"
    assert errors_of("state X = 0\nat 1: X = at_trigger(X)")[0].code == "E013"
    m = model_of(
        "param after = 1, priority = 2; state from = 0; dfrom/dt = 1; when from > after after priority: from = -5"
    )
    assert m.simulate(4)["from"][0, -1] == approx(-4)
    assert m.positivity().status != "refuted" and "`after`" in m.lyapunov().reason


@pytest.mark.parametrize(("first", "second", "wanted"), [(5, 1, 40), (1, 5, 45)])
@pytest.mark.parametrize("condition", ["t >= n", "x >= n"])
def test_a_time_that_is_found_ranks_with_one_that_is_landed_on(condition, first, second, wanted):
    m = model_of(
        f"param n = 0.7; state S = 100, x = 0; dx/dt = 1; when {condition} priority {first}: S = S/2, n = n + 7; "
        f"when t >= 0.7 priority {second}: S = S - 10"
    )
    assert m.simulate(1)["S"][0, -1] == wanted
