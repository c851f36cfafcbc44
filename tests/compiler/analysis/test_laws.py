"""Stationary laws and their uniqueness; and Lyapunov functions in a random environment."""

import pytest
from helpers import model_of

SIR = (
    "param A = 1, mu = 0.2, b = 0.2, g = 0.5; wiener B, W; compartment S = 4, I = 1; -> S @ A; S -> @ mu*S; "
    "I -> @ g*I; dS += 0.2*S*dB; dI += 0.3*I*dW; "
)
PLAIN = SIR + "S -> I @ b*S*I; "
SWITCHING = SIR + "regime r = lo, hi, top; param c[r] = [1, 1.2, 1.5]; S -> I @ c[r]*b*S*I; switch lo -> hi @ 1; "
SEASONAL = SIR + "S -> I @ b*(1 + cos(2*pi*t/4)/2)*S*I"
QUADRATIC = PLAIN + "dS += S^2/10*dB; dI += I^2/10*dW"
LOG_OU = (
    "state z = 0; wiener B; dz = -z*dt + dB; compartment S = 4, I = 1; -> S @ 1; S -> @ S/5; "
    "S -> I @ exp(z)*S*I/5; I -> @ I/2"
)


@pytest.mark.parametrize(
    ("text", "ergodic"),
    [
        (PLAIN + "poisson M @ 1; dI += -I/10*dM", "proved"),
        (PLAIN + "compartment R = 0; -> R @ I/4; R -> @ mu*R", "proved"),
        (SWITCHING + "switch hi -> top @ 1; switch top -> lo @ 1", "proved"),
        (SWITCHING + "switch lo -> top @ 1", "unknown"),  # two regimes that are never left, and so two laws
        (PLAIN + "compartment J = 1; dJ = J*(1 - J)*dt", "unknown"),  # J = 0 is never left
        (PLAIN.replace("-> S @ A;", "-> S @ S; S -> @ S^2/5;"), "proved"),
        (SEASONAL, "proved"),
        (QUADRATIC, "proved"),
    ],
)
def test_uniqueness_is_claimed_only_where_every_start_is_forgotten(text, ergodic):
    found = model_of(text).persistence()
    assert found.ergodic == ergodic and (found.reasons["ergodic"] if ergodic == "unknown" else not found.reasons)


def test_a_seasonal_law_repeats_with_the_period_and_no_other():
    m = model_of(SEASONAL)
    found = m.persistence()
    assert "repeats with the period 4" in " ".join(str(found).split())
    certificate = found.certificate
    for period in (2, 6, None):
        certificate["claim"]["period"] = period
        assert m.verify(certificate).status == "unknown"


def test_a_total_that_grows_without_end_has_no_stationary_law():
    found = model_of(PLAIN + "compartment D = 0; -> D @ I/4").persistence()
    assert (found.status, found.stationary) == ("proved", "unknown")


def test_quadratic_noise_needs_its_restraint():
    m = model_of(QUADRATIC)
    certificate = m.persistence().certificate
    certificate["claim"]["restraint"]["constant"] = 0
    assert m.verify(certificate).status == "unknown"
    del certificate["claim"]["restraint"]
    assert m.verify(certificate).status == "unknown"


@pytest.mark.parametrize(
    "text",
    [
        QUADRATIC,
        LOG_OU,
        LOG_OU.replace("exp(z)", "max(1 + z, 0)"),
        SWITCHING + "switch hi -> lo @ 1",
        SWITCHING + "switch hi -> top @ 1",
    ],
)
def test_the_lyapunov_function_gives_a_global_positive_solution(text):
    assert "stays positive" in model_of(text).lyapunov().consequences[0]


def test_a_logarithm_with_a_positive_weight_holds_no_edge():
    found = model_of(PLAIN + "time 0 to 1").lyapunov("S + I + ln(1 + S) + ln(1 + I)")
    assert not any("stays positive" in line for line in found.consequences)


def test_the_infected_of_a_certificate_are_variables():
    """A = G = 0 is never left, so there are two laws with A + B > 0."""
    m = model_of(
        "compartment A = 1, G = 1, B = 1; wiener U, V, W; dA = (G/2 + A - A^2)*dt + A/10*dU; "
        "dG = (A + A/(1 + A) - G)*dt + G/10*dV; dB = (1 - B)*dt + B/10*dW"
    )
    certificate = model_of(PLAIN + "time 0 to 1").persistence().certificate
    certificate["claim"] |= {"infected": [["+", "A", ["*", -1, "B"]], ["*", 2, "B"]], "positive": [], "means": []}
    certificate["claim"] |= {"domain": {"kept": [[">=", x, 0] for x in "AGB"]}}
    certificate["claim"]["stages"] = [{"function": ["+", "A", "G", "B"], "ceiling": ["+", 1, "G", ["*", 3, "A"]]}]
    certificate["conditions"], certificate["evidence"] = [], {}
    assert "distinct variables" in m.verify(certificate).reason


@pytest.mark.parametrize("change", [{"size": ["true"]}, {"infected": [[">", "I", 0]]}])
def test_a_condition_in_place_of_a_number_is_damage(change):
    m = model_of(PLAIN + "time 0 to 1")
    certificate = m.persistence().certificate
    certificate["claim"] |= change
    assert "not a condition" in m.verify(certificate).reason


def test_a_function_of_the_time_does_not_fade_along_an_ergodic_path():
    m = model_of("compartment I = 0.5; wiener B; dI = I*(1 - I)*dt + I/2*dB; infected I")
    certificate = m.persistence().certificate
    assert m.persistence().means["I"].value == 7 / 8 and certificate["claim"]["ergodic"]
    forged = {"variable": "I", "value": 100, "multiple": -1, "function": ["*", ["/", -793, 8], "t"]}
    certificate["claim"]["means"] = [forged]
    assert m.verify(certificate).status == "unknown"
