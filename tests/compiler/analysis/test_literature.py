"""Models of the kinds that papers publish, against growth rates and time averages that were found apart from sdec."""

import pytest
from pytest import approx
from theorems import FOLDER, KNOWN

import sdec

WITH_MORE_INFECTED = {"dengue", "seir_saturated", "switching_groups"}  # whose known mean is of one class alone


@pytest.mark.parametrize("name", KNOWN)
def test_it_is_extinct_just_below_its_threshold(name):
    known, found = KNOWN[name]["die"], sdec.load(FOLDER / f"{name}.sde").scenario("die").extinction()
    assert found.verdict == "extinct"
    assert found.growth_rate.stderr == 0 or name in WITH_MORE_INFECTED
    slack = known["tolerance"] + 4 * found.growth_rate.stderr
    assert found.growth_rate.value == approx(known["growth_rate"], abs=slack)
    assert known["growth_rate"] - known["tolerance"] <= found.bound.value < 0


@pytest.mark.parametrize("name", KNOWN)
def test_it_persists_above_it_and_has_a_stationary_law(name):
    known, found = KNOWN[name]["live"], sdec.load(FOLDER / f"{name}.sde").scenario("live").persistence()
    assert found.status == found.stationary == "proved"
    assert name in WITH_MORE_INFECTED or 0 < found.lower.value <= known["mean_I"] + known["mean_I_tolerance"]
    if "mean exact" in KNOWN[name]["how"]:
        assert found.means["I"].value == approx(known["mean_I"], abs=known["mean_I_tolerance"])
