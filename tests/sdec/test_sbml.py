"""SBML, against libRoadRunner and the SBML Test Suite's exact moments."""

import csv

import libsbml
import numpy as np
import pytest
from pytest import approx

import sdec
from sdec.dsl.source import Source
from sdec.sbml.documents import read_document
from sdec.sbml.exporting import to_sbml


def assert_agrees_with_roadrunner(m, path, end, names=None):
    peer = pytest.importorskip("roadrunner").RoadRunner(str(path))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-12, 1e-20
    peer.integrator.maximum_num_steps = 10**6
    document = libsbml.readSBML(str(path))
    ids = names or [species.getId() for species in document.getModel().getListOfSpecies()]
    theirs, ours = peer.simulate(0, end, 98, list(ids)), m.simulate(end, every=end / 97, method="ode")
    for name in ids:
        span = np.ptp(theirs[name]) or np.abs(theirs[name]).max()
        assert np.abs(ours[names[name] if names else name][0] - theirs[name]).max() <= 1e-5 * span, name


def test_biomodels_agree_with_roadrunner(reference):
    files = sorted((reference / "biomodels").glob("*.xml"))
    assert files
    for path in files:
        assert_agrees_with_roadrunner(sdec.load(path), path, 100)


def test_giordano_r0(reference):
    assert sdec.load(next((reference / "biomodels").glob("*Giordano*"))).r0().value == approx(2.378, abs=5e-4)


@pytest.mark.filterwarnings("error")
def test_the_stochastic_suite(reference):
    """A right simulator breaks the suite's rule now and then, so a case has three seeds in which to keep it."""

    def keeps_rule(m, rows, seed):
        run = m.simulate(float(rows[-1]["time"]), every=1, paths=10_000, seed=seed, method="ssa")
        for name in (key[:-5] for key in rows[0] if key.endswith("-mean")):
            mu, sigma = (np.array([float(row[f"{name}-{key}"]) for row in rows]) for key in ("mean", "sd"))
            mean, sd, noisy = run.mean(name).value, run.sd(name).value, sigma > 0
            assert mean[~noisy] == approx(mu[~noisy]) and not sd[~noisy].any()
            z, y = 100 * (mean - mu)[noisy] / sigma[noisy], 5000**0.5 * (sd[noisy] ** 2 / sigma[noisy] ** 2 - 1)
            if (abs(z) >= 3).any() or (abs(y) >= 5).any():
                return False
        return True

    cases = sorted((reference / "dsmts").glob("*/*-l3v2.xml"))
    assert cases
    for path in cases:
        rows = list(csv.DictReader(next(path.parent.glob("*results.csv")).read_text().splitlines()))
        assert any(keeps_rule(sdec.load(path), rows, seed) for seed in (1, 2, 3)), path.name


def sbml(tmp_path, edit=lambda model: None):
    """Two compartments, one of which grows, with most kinds of element that sdec imports."""

    def add(element, math=None, **attributes):
        for key, value in attributes.items():
            getattr(element, f"set{key}")(value)
        if math:
            element.setMath(libsbml.parseL3Formula(math))
        return element

    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    add(model.createFunctionDefinition(), "lambda(x, k, x/(k + x))", Id="sat")
    add(model.createCompartment(), Id="cell", Size=2.5, Constant=True)
    add(model.createCompartment(), Id="bag", Size=0.5, Constant=False)
    for name, place in {"A": "cell", "B": "bag", "C": "bag", "Food": "cell", "Sum": "cell"}.items():
        flags = {"HasOnlySubstanceUnits": False, "BoundaryCondition": name == "Food", "Constant": False}
        add(model.createSpecies(), Id=name, Compartment=place, InitialConcentration=3.0, **flags)
    for name in ("k", "dA", "t", "kept"):
        add(model.createParameter(), Id=name, Name='a "b" # c', Value=0.4, Constant=name != "k")
    add(model.createInitialAssignment(), "k*A + 1", Symbol="kept")
    add(model.createRateRule(), "0.1*t", Variable="bag")
    add(model.createRateRule(), "kept - C + sin(time)", Variable="C")
    add(model.createAssignmentRule(), "A + 2*B + eat", Variable="Sum")
    for name, law, source, sink in [("eat", "cell*k*sat(Food, A)", "Food", "A"), ("swap", "k*A - dA*B^2", "A", "B")]:
        reaction = add(model.createReaction(), Id=name, Reversible=name == "swap")
        add(reaction.createReactant(), Species=source, Stoichiometry=1, Constant=True)
        add(reaction.createProduct(), Species=sink, Stoichiometry=1.5, Constant=True)
        add(reaction.createKineticLaw(), law)
    add(model.getReaction("swap").getKineticLaw().createLocalParameter(), Id="k", Value=0.7)
    events = [("time > 2", True, "k", "2*k"), ("A > 1", False, "B", "B + 1"), ("Sum > 12", True, "A", "1")]
    for condition, initially, target, value in [*events, ("time > 0 && time < 4", True, "C", "0")]:
        event = add(model.createEvent(), UseValuesFromTriggerTime=True)
        add(event.createTrigger(), condition, InitialValue=initially, Persistent=True)
        add(event.createEventAssignment(), value, Variable=target)
    edit(model)
    (tmp_path / "in.xml").write_text(libsbml.writeSBMLToString(document))
    return tmp_path / "in.xml"


def test_sizes_rules_and_events_agree_with_roadrunner(tmp_path):
    path = sbml(tmp_path, lambda model: model.removeEvent(3))
    assert_agrees_with_roadrunner(sdec.load(path), path, 10)


def test_a_trigger_that_turns_true_just_after_the_start_fires(tmp_path):
    start, soon = sdec.load(sbml(tmp_path)).simulate(1e-6, every=1e-6)["C"][0]
    assert start == 1.5 and soon == approx(0, abs=1e-5)


def test_all_that_cannot_be_imported_is_named(tmp_path):
    def edit(model):
        model.createAlgebraicRule().setMath(libsbml.parseL3Formula("k - 1"))
        model.getReaction("swap").getKineticLaw().setMath(libsbml.parseL3Formula("factorial(A)"))

    with pytest.raises(sdec.Error, match="(?s)algebraic rule.*reaction `swap`: the factorial"):
        sdec.load(sbml(tmp_path, edit))


@pytest.mark.parametrize("text", ["", "<sbml", "<html></html>", '<!DOCTYPE a [<!ENTITY b "c">]><sbml/>'])
def test_a_file_that_is_not_sbml(tmp_path, text):
    (tmp_path / "in.xml").write_text(text)
    with pytest.raises(sdec.Error, match="cannot import"):
        sdec.load(tmp_path / "in.xml")


def test_export_is_valid_agrees_with_roadrunner_and_comes_back(tmp_path):
    (tmp_path / "contact.csv").write_text("t,contact\n0,1\n3,0.2\n8,0.9\n")
    (tmp_path / "m.sde").write_text("""model m "<b>&"
        index age = young, old
        param β = 1/3, g' = 0.1, p = 0.5 in [0, 1], C[age, age] = [[2, 1], [1, 3]]
        input contact = table("contact.csv", linear)
        compartment S[age] = [600, 400], I[age] = 5
        state X = -1
        bite: S[a] -> I[a] @ β*contact*S[a]*sum(C[a, b]*I[b] for b in age)/1000 for a in age
        I[a] -> @ p*g'*I[a] for a in age
        dS[old] += max(X, 0)*dt
        dX/dt = 1 - X
        at 2.5: β = 0.2
        every 3.3: I[young] = I[young] + 4
        when I[old] > 30: g' = 0.5
        infections bite
        scenario mild: β = 0.1
        time 0 to 12""")
    m, path = sdec.load(tmp_path / "m.sde"), tmp_path / "m.xml"
    path.write_text(to_sbml(m._system), encoding="utf-8")
    document = libsbml.readSBML(str(path))
    document.checkConsistency()
    assert not document.getNumErrors(libsbml.LIBSBML_SEV_ERROR)
    names = {"S_old": "S[old]", "I_young": "I[young]", "X": "X"}
    assert_agrees_with_roadrunner(m, path, 12, names)
    back = sdec.load(path)
    assert back.title == "<b>&" and back.scenario("mild").r0().value == approx(m.scenario("mild").r0().value)
    assert back.simulate(every=4)["I_young"] == approx(m.simulate(every=4)["I[young]"])
    with pytest.raises(sdec.ModelError, match="range"):
        back.with_values(p=2)


def test_convert_refuses_noise_unless_told(cli, tmp_path):
    assert "Wiener process `B`" in cli("convert", "sir", "sir.xml", status=1).stderr
    assert not (tmp_path / "sir.xml").exists()
    cli("convert", "sir", "sir.xml", "--without-noise")
    cli("convert", "sir.xml", "sir.sde")
    assert "infection: S -> I @ beta*I*S/N" in (tmp_path / "sir.sde").read_text()


def test_the_semantic_suite(reference):
    """Each case passes or is refused."""
    cases = sorted((reference / "semantic").glob("*/*-settings.txt"))
    passed = 0
    for case in cases:
        settings = {
            key: text.strip() for key, _, text in (line.partition(":") for line in case.read_text().splitlines())
        }
        path = max(case.parent.glob("*-sbml-*.xml"))
        try:
            m = sdec.load(path)
        except sdec.Error as error:
            assert str(error).startswith("cannot import"), path
            continue
        run = m.simulate(float(settings["duration"]), every=float(settings["duration"]) / int(settings["steps"]))
        results = next(case.parent.glob("*results.csv")).read_text()
        header, *rows = csv.reader(results.replace(" ", "").split())
        document = read_document(Source("", path.read_text()), path)
        for name, wanted in zip(header[1:], np.array(rows, dtype=float).T[1:], strict=True):
            species = document.getModel().getSpecies(name)
            size = species.getCompartment() if species and name in settings["concentration"].split(", ") else "1"
            parts = ("1" if f"compartment `{x}` has size 1" in m.text else x for x in (name, size))
            found = run["/".join(parts).removesuffix("/1")][0]
            allowed = float(settings["absolute"]) + float(settings["relative"]) * abs(wanted)
            assert (abs(found - wanted) <= allowed).all(), (path.name, name)
        passed += 1
    assert passed >= 0.8 * len(cases)


def test_formulas_for_numbers_and_rules_that_are_constant(tmp_path):
    def edit(model):
        model.removeEvent(3)
        model.getSpecies("B").setConversionFactor("dA")
        model.getReaction("eat").getProduct(0).setId("yield")
        model.createParameter().setId("double")
        model.getParameter("double").setConstant(False)
        for name, formula in {"yield": "double + time/5", "double": "2*dA"}.items():
            rule = model.createAssignmentRule()
            rule.setVariable(name)
            rule.setMath(libsbml.parseL3Formula(formula))

    m = sdec.load(sbml(tmp_path, edit))
    assert m.parameters["double"] == 0.8 and "Sum" in m.simulate(1).to_pandas()
    run = m.with_values(k_swap=0, dA_=0, A=0).simulate(0.01, every=0.01)
    assert run["A"][0, -1] == approx(2.5 * 0.4 * 0.01**2 / 10, rel=0.01)


def test_delays_and_waiting_events_come_back_from_an_export(tmp_path):
    m = sdec.parse(
        'param k = 1\ncompartment X = 1, Y = 0\nout: X -> Y @ k*X(t - 0.5)/3 "discharged"\n'
        "when Y > 0.3 after 1: k = at_trigger(X)\nwhen X < 2 initially lasting 0.25: Y = Y + 0.1\n"
        "every 1 from 0.5 to 2: X = X + 0.2\ntime 2020-03-01 to 2020-03-05"
    )
    (tmp_path / "m.xml").write_text(to_sbml(m._system), encoding="utf-8")
    back = sdec.load(tmp_path / "m.xml")
    assert '"discharged"' in back.text and str(back.simulate().dates[-1])[:10] == "2020-03-05"
    assert back.simulate(every=0.4)["Y"] == approx(m.simulate(every=0.4)["Y"])


@pytest.mark.parametrize(
    "events",
    [
        "every 7: S = S/2\nat 7: S = S - 10",
        "at 4: S = S - 10\nwhen t > 4: S = S/2",
        "when t > 4 after 4: S = S/2\nat 8: S = S - 10\nwhen t > 0: S = 1",
        "at 4: S = S - 10\nwhen t >= 4 priority -3: S = S/2",
    ],
)
def test_events_at_one_time_keep_their_order_through_an_export(tmp_path, events):
    m = sdec.parse(f"compartment S = 100\n{events}\ntime 0 to 10")
    (tmp_path / "m.xml").write_text(to_sbml(m._system), encoding="utf-8")
    assert sdec.load(tmp_path / "m.xml").simulate()["S"][0, -1] == m.simulate()["S"][0, -1] == 40


def test_a_species_that_follows_a_negative_one_is_not_clipped(tmp_path):
    m = sdec.parse("compartment A = 1, B = 0\ndA/dt = -B\ndB/dt = A")
    (tmp_path / "m.xml").write_text(to_sbml(m._system), encoding="utf-8")
    assert sdec.load(tmp_path / "m.xml").simulate(5)["B"][0, -1] == approx(np.sin(5))


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda model: model.getParameter("k").setId("A"), "`A` is used twice"),
        (lambda model: model.getRule("Sum").setMath(libsbml.parseL3Formula("Sum + 1")), "`Sum` is defined by itself"),
    ],
)
def test_a_malformed_model_is_named(tmp_path, edit, cause):
    with pytest.raises(sdec.Error, match=cause):
        sdec.load(sbml(tmp_path, edit))


def test_a_submodel_in_another_file_is_read_and_never_overwritten(cli, tmp_path):
    inner = to_sbml(sdec.parse("model inner\ncompartment X = 1\nX -> @ X")._system)
    (tmp_path / "inner.xml").write_text(inner)
    (tmp_path / "outer.xml").write_text(
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2" comp:required="true" '
        'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1"><model id="outer"><comp:listOfSubmodels>'
        '<comp:submodel comp:id="a" comp:modelRef="other"/></comp:listOfSubmodels></model>'
        '<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="other" comp:source="inner.xml" '
        'comp:modelRef="inner"/></comp:listOfExternalModelDefinitions></sbml>'
    )
    assert sdec.load(tmp_path / "outer.xml").simulate(1)["a__X"][0, -1] == approx(np.exp(-1))
    cli("convert", "outer.xml", "inner.xml", status=1)
    assert (tmp_path / "inner.xml").read_text() == inner
