"""The checker never has SymPy estimate a number whose sign SymPy may get wrong."""

import inspect
import math

import pytest
import sympy as sp
from helpers import model_of

from sdec.compiler.analysis.proof.claims import Step
from sdec.compiler.analysis.proof.dynamics import dynamics
from sdec.compiler.analysis.proof.inequalities import follows
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.signs import has_delicate_number

# Each is far below 1, and SymPy's estimate of it is 0 or huge.
TINY = ["(-ln(tanh(k)))", "(sqrt(exp(20*k) + 1) - exp(10*k))^2"]
SLOTS = [
    "compartment S = 9, I = 1; S -> I @ (0.01 + {x})*S*I; I -> S @ I; wiener B; dI += 0.1*I*dB",
    "compartment I = 1; dI = (2*min({x}, 1) - 1)*I*dt",
    "compartment I = 1; dI = (max({x}, 1/2) - 1)*dt",
    "compartment I = 1 + {x}; dI = -sqrt(I + {x})*I*dt; assume I <= 2 + {x}",
    "compartment I = 1; poisson M @ 1; dI = -I*dt + {x}*I*dM",
    "compartment I = 1; random Z ~ uniform(0, 1 + {x}); poisson M @ 1; dI = -I*dt + Z*I*dM",
    "compartment E = 1, I = 1; infected E, I; wiener B; dE = (I - 3*E)*dt + (1 + {x})*E*dB; dI = (E - I)*dt + I*dB",
]


def asks_if_infinite(frame):
    """The answer to that is no, whatever the sign."""
    return frame.f_code.co_name == "_eval_is_infinite"


@pytest.fixture
def estimated(monkeypatch):
    """The delicate numbers that SymPy estimated on the checker's behalf."""
    found, evalf = [], sp.core.evalf.EvalfMixin.evalf

    def watched(number, *args, **options):
        if not options.get("strict") and number.is_number and has_delicate_number(number):
            frame = inspect.currentframe().f_back
            while not frame.f_globals["__name__"].startswith(("sdec.", "test_")) and not asks_if_infinite(frame):
                frame = frame.f_back
            if ".analysis.proof." in frame.f_globals["__name__"]:
                found.append((frame.f_code.co_filename, frame.f_lineno))
        return evalf(number, *args, **options)

    monkeypatch.setattr(sp.core.evalf.EvalfMixin, "evalf", watched)
    return found


@pytest.mark.parametrize("tiny", TINY)
@pytest.mark.parametrize("slot", range(len(SLOTS)))
def test_wherever_such_a_number_stands_in_a_model(estimated, slot, tiny):
    k = 10 + slot  # a new number each time, since SymPy remembers signs
    m = model_of(f"param k = {k}; " + SLOTS[slot].format(x=tiny))
    m.positivity()
    if slot != 2:
        m.extinction()
    assert estimated == []


def test_a_false_step_does_not_follow_from_the_square_of_a_sum_that_cancels():
    region = Region(dynamics(model_of("param b = 1; state x = 1; dx = -b*x*dt")._system, True))
    (b,), tiny = region.model.fixed, (sp.sqrt(10**300 + 1) - 10**150) ** 2
    assert follows(region, Step(10**4 + b, tiny, "solver")) is None


def test_the_growth_of_a_model_with_such_a_number_is_right():
    m = model_of("param k = 300; compartment I = 1; dI = (1 - 2*min((sqrt(exp(2*k) + 1) - exp(k))^2, 1))*I*dt")
    assert m.extinction().verdict == "invades"


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("dI = if(ln(tanh(10)) < 0, 1, -1)*I*dt", 1),
        ("dI = (-1e9*min(ln(tanh(10)), 0) - 3)*I*dt", -1e9 * math.log(math.tanh(10)) - 3),
        ("index g = 10..11; dI = sum(if(ln(tanh(k)) < 0, 1, -1) for k in g)*I*dt", 2),
        ("let c = ln(tanh(10)); dI = if(c < 0, 1, -1)*I*dt", 1),
        ("dI = (1 - 2*min((sqrt(exp(600) + 1) - exp(300))^2, 1))*I*dt", 1),
    ],
)
def test_the_reader_takes_no_sign_from_an_estimate(text, rate):
    found = model_of("compartment I = 1; infected I; " + text).extinction()
    assert found.verdict == "invades" and found.growth_rate.value == pytest.approx(rate)
