"""Events that repeat for a while, that wait, and that draw."""

import pytest
from helpers import errors_of, model_of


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
