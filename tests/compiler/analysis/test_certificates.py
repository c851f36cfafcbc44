"""Certificates: that they are accepted as saved, and rejected once anything in them is too good to be true."""

import copy
import json
import random
from dataclasses import replace
from pathlib import Path

import pytest
import sympy as sp
from helpers import ROOT, model_of

import sdec
from sdec.compiler.analysis.budget import attempt
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import Certificate, Domain, Invariance, Step
from sdec.compiler.analysis.proof.dynamics import Rejected, dynamics
from sdec.compiler.analysis.proof.inequalities import follows
from sdec.compiler.analysis.proof.region import Region
from sdec.compiler.analysis.search import comparison, domains, termwise, totals
from sdec.compiler.laws import Mean, uniform

SAVED = Path(__file__).parent / "certificates_1"
SIS = "param N = 100, b = 0.48, g = 45, s = 0.03; compartment S = N - I, I = 10; S -> I @ b*S*I; I -> S @ g*I; "
NOISY_SIS = SIS + "wiener B; perturb b by s*dB"
OPEN = (
    "param A = 1, mu = 0.2, b = 0.11, g = 0.5, s = 0.2, q = 0.4; compartment S = 4, I = 1; wiener B, W; "
    "dS = (A - mu*S - b*S*I)*dt + s*S*dB; dI = (b*S - g)*I*dt + q*I*dW"
)
SEIR = (
    "param A = 1, mu = 0.2, b = 0.05, k = 0.5, g = 0.5, s = 0.3; compartment S = 9, E = 0, I = 1; wiener B, W; "
    "dS = (A - mu*S - b*S*I)*dt; dE = (b*S*I - k*E)*dt + s*E*dB; dI = (k*E - g*I)*dt + s*I*dW"
)
EXTINCT = [NOISY_SIS, OPEN, SEIR]


def is_accepted(m, certificate):
    return m.verify(certificate).status == "proved"


def lowered(formula):
    return ["+", formula, ["/", -1, 10**6]]


@pytest.mark.parametrize("file", sorted(SAVED.glob("*.json")), ids=lambda file: file.stem)
def test_certificates_of_version_1_are_still_accepted(file):
    m = sdec.load(file.with_suffix(".sde"))
    for certificate in json.loads(file.read_text()):
        assert m.verify(certificate).reason == ""


def test_every_rule_has_a_saved_certificate():
    rules = {certificate["rule"] for file in SAVED.glob("*.json") for certificate in json.loads(file.read_text())}
    assert rules == {"invariance", "shape", "lyapunov", "extinction", "comparison", "persistence", "growth"}


def test_a_certificate_is_checked_with_no_search(monkeypatch):
    m = model_of(SEIR)
    found = m.extinction()
    for module, name in ((termwise, "_Reasoning"), (domains, "find"), (totals, "candidates")):
        monkeypatch.setattr(module, name, None)
    for certificate in (found.certificate, found.growth_lower.certificate):
        assert is_accepted(model_of(SEIR), json.loads(json.dumps(certificate)))


@pytest.mark.parametrize("text", EXTINCT)
def test_a_bound_that_is_too_good_is_rejected(text):
    m = model_of(text)
    overall, both = m.extinction().certificate, m.extinction().certificate
    overall["claim"]["bound"] = both["claim"]["bound"] = lowered(both["claim"]["bound"])
    both["claim"]["parts"][0]["bound"] = both["claim"]["bound"]
    assert not is_accepted(m, overall) and not is_accepted(m, both)


def test_other_constants_that_are_too_good_are_rejected():
    m = model_of(OPEN)
    exact = m.lyapunov("S + I").certificate
    assert is_accepted(m, exact)
    exact["claim"]["constant"] = lowered(exact["claim"]["constant"])
    assert not is_accepted(m, exact)
    for end, change in (("upper", -1), ("lower", 1)):
        bounds = copy.deepcopy(model_of(SEIR).extinction().growth_upper.certificate)
        bounds["claim"][end] = ["+", bounds["claim"][end], ["/", change, 10**6]]
        assert not is_accepted(model_of(SEIR), bounds)


def without_each_hypothesis(certificate):
    def lists(data):
        claim = data["claim"]
        return [data["conditions"], claim["domain"]["kept"], claim["stages"], claim["parts"][0].get("limits", [])]

    for which, hypotheses in enumerate(lists(certificate)):
        for k in range(len(hypotheses)):
            mutant = copy.deepcopy(certificate)
            del lists(mutant)[which][k]
            yield mutant
    for key in {"moments", "corrector", "ceiling"} & certificate["claim"]["parts"][0].keys():
        mutant = copy.deepcopy(certificate)
        del mutant["claim"]["parts"][0][key]
        yield mutant


@pytest.mark.parametrize("text", EXTINCT)
def test_no_hypothesis_can_be_removed(text):
    m = model_of(text)
    mutants = list(without_each_hypothesis(m.extinction().certificate))
    assert len(mutants) >= 4 and not any(is_accepted(m, mutant) for mutant in mutants)


def test_a_fact_about_a_size_does_not_reach_into_a_mean_over_it():
    m = model_of("state x = 0; random Z ~ uniform(-1, 1); poisson M @ 1; dx = Z*dM")
    x, z = m.symbols["x"], m.symbols["Z"]
    region, mean = Region(dynamics(m._system, True), (z >= 0, x >= 0)), Mean(sp.Min(0, z) + x, z, uniform(-1, 1))
    assert region.sign(mean.args[0]) is not None and region.sign(mean) is None


@pytest.mark.parametrize("b", ["b", sp.Rational(12, 25)])
def test_no_law_takes_a_sign_from_an_estimate(b):
    """SymPy holds ln(1 - exp(-20)) to be at least 0."""
    m = model_of(SIS)
    region, below = Region(dynamics(m._system, True)), sp.log(1 - sp.exp(-40 * m.expr(b)))
    square = Step(sp.S.Zero, below**2)
    for step in (Step(sp.S.Zero, below, "solver"), Step(sp.S.Zero, below, "power", (square,), (sp.S.Half,))):
        assert attempt(lambda step=step: follows(region, step)) is None


def test_a_value_does_not_hide_a_pole():
    text = "param p = 1; state X = 1; compartment I = 1; infected I; dX = -dt; dI = ((1 - p)*{} - 1)*I*dt"
    certificate = model_of(text.format("0")).extinction().certificate
    certificate["claim"]["with_numbers"] = True
    certificate["conditions"].append("the current values")
    assert [is_accepted(model_of(text.format(f)), certificate) for f in ("X", "sqrt(X)")] == [True, False]


def test_every_compartment_must_be_accounted_for():
    m = model_of("compartment S = 1, I = 1; dS = -S*dt; dI = -dt")
    certificate = model_of("compartment S = 1, I = 1; dS = -S*dt").positivity().certificate
    certificate["claim"]["domain"]["kept"] = [[">=", "S", 0]] * 2
    assert not is_accepted(m, certificate)


def test_extinction_cannot_be_claimed_on_an_assumption():
    m = model_of(NOISY_SIS)
    certificate = m.extinction().certificate
    certificate["claim"]["domain"] = {"assumed": certificate["claim"]["domain"]["kept"]}
    assert not is_accepted(m, certificate)
    certificate["claim"]["extinct"] = False
    assert "on the event that" in str(m.verify(certificate))


@pytest.mark.parametrize(
    "change",
    [
        "-> I @ 0.001",
        "S -> I @ 0.001",
        "S -> I @ S*I/10",
        "-> S @ 1",
        "every 1: I = I + S/100, S = S - S/100",
        "at 1: b = 1",
        "poisson M @ 1; dI += S*dM; dS += -S*dM",
        "state X = 1; dX = X^2*dt",
        "wiener W; dI += dW; dS += -dW",
    ],
)
def test_a_certificate_is_rejected_for_a_model_where_its_claim_is_false(change):
    certificate = model_of(NOISY_SIS).extinction().certificate
    assert not is_accepted(model_of(f"{NOISY_SIS}; {change}"), certificate)


def test_a_certificate_holds_for_just_the_values_that_meet_its_conditions():
    m = model_of(NOISY_SIS)
    certificate = m.extinction().certificate
    assert is_accepted(m.with_values(b=0.3, N=120), certificate)
    assert "is negative at the current values" in m.with_values(b=0.6).verify(certificate).reason
    assert "does not hold at the current values" in m.with_values(s=0.1).verify(certificate).reason


@pytest.mark.parametrize("fault", ["bound", "eigenvalue", "total", "invariance"])
def test_a_broken_search_gives_no_false_proof(monkeypatch, fault):
    bound, eigenvector = termwise._Reasoning.bound, comparison.eigenvector
    if fault == "bound":
        too_low = lambda self: (found := bound(self)) and replace(found, constant=found.constant - 100)  # noqa: E731
        monkeypatch.setattr(termwise._Reasoning, "bound", too_low)
    elif fault == "eigenvalue":
        monkeypatch.setattr(comparison, "eigenvector", lambda *args: replace(eigenvector(*args), root=sp.Integer(-1)))
    else:
        monkeypatch.setattr(totals, "facts", lambda extent: iter([sp.Le(extent.model.states[0], 95)]))
    if fault == "invariance":
        monkeypatch.setattr(domains.Facts, "keeps", lambda *_: True)
    for endemic in (model_of(NOISY_SIS).with_values(b=0.5), model_of(SEIR).with_values(b=0.2)):
        assert endemic.extinction().verdict == "invades"
    assert model_of(SIS + "I -> @ 1").positivity().status != "proved"
    found = model_of(SIS).lyapunov("I")
    assert found.status != "proved" or model_of(SIS).value(found.constant + found.rate * found.v - found.lv) >= 0


def test_only_the_checker_has_the_words():
    files = [file for file in (ROOT / "compiler").rglob("*.py") if file.parent.name != "proof"]
    assert [file.name for file in files if '"proved"' in file.read_text()] == []


def test_a_part_of_the_language_that_no_rule_mentions_is_refused():
    system = model_of(SIS)._system
    strange = replace(system, quantities=(*system.quantities, replace(system.quantities[0], name="x", kind="delay")))
    with pytest.raises(Rejected, match="no rule covers"):
        Theorem(strange, Certificate(Invariance(Domain()), (), {}))


def places(data, path=()):
    yield path
    for key in data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ():
        yield from places(data[key], (*path, key))


ODD = [
    None,
    True,
    1.5,
    0,
    -1,
    "",
    "S",
    "nobody",
    [],
    {},
    ["^", 10, ["^", 10, 99]],
    ["/", 1, 0],
    [">", "S", 1],
    ["true"],
]


@pytest.mark.parametrize("analysis", ["positivity", "lyapunov", "extinction", "growth"])
def test_damage_anywhere_gives_an_answer_and_runs_nothing(tmp_path, analysis):
    m, choose = model_of(SEIR), random.Random(1).choice
    whole = m.extinction().growth_upper.certificate if analysis == "growth" else getattr(m, analysis)().certificate
    code = f"__import__('pathlib').Path({str(tmp_path / 'ran')!r}).touch()"
    shallow = [path for path in places(whole) if 1 < len(path) < 6]
    for _ in range(40):
        mutant = node = copy.deepcopy(whole)
        *path, last = choose(shallow)
        for key in path:
            node = node[key]
        node[last] = choose([*ODD, code, [code]])
        assert str(m.verify(mutant)).startswith("Certificate")
    assert not (tmp_path / "ran").exists()


def test_what_is_no_certificate_of_this_version_is_an_error():
    m = model_of(SIS)
    with pytest.raises(sdec.Error, match="not a certificate"):
        m.verify(None)
    with pytest.raises(sdec.Error, match="version 2"):
        m.verify(m.positivity().certificate | {"version": 2})


def test_the_command_checks_all_that_analyze_printed(cli, tmp_path):
    (tmp_path / "all.json").write_text(cli("analyze", "sis", "--scenario", "loud", "--json").stdout)
    assert cli("verify", "sis", "all.json", "--scenario", "loud").stdout.count("Proved") == 3
    rejected = json.loads(cli("verify", "sis", "all.json", "--json", status=1).stdout)
    assert [part["status"] for part in rejected["certificates"]] == ["proved", "unknown", "proved"]
    (tmp_path / "cut.json").write_text('{"format":\n')
    assert "cut.json:2:1" in cli("verify", "sis", "cut.json", status=1).stderr
