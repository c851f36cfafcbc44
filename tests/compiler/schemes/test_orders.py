import pytest
from convergence import STUDIES


@pytest.mark.parametrize("study", STUDIES, ids=lambda study: f"{study.kind} {study.name}")
def test_the_measured_order_is_the_claimed_one(study):
    assert study.measure()[2] == pytest.approx(study.claim, abs=0.15, rel=0.1)
