import csv

import pytest
from commands import run_python
from helpers import ROOT
from pytest import approx


def example(name, folder, *arguments):
    done = run_python([ROOT / "examples" / f"{name}.py", *arguments, "--paths", "64", "--out", folder], folder)
    assert done.returncode == 0, done.stderr
    assert list(folder.glob("*.png"))
    return done.stdout


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_iraq_tables(tmp_path):
    example("iraq", tmp_path)
    second, third = (rows(tmp_path / f"iraq_table{k}.csv") for k in (2, 3))
    assert len(second) == 32 and sum(float(row["b"]) for row in second) / 32 == 3518.4375
    assert (float(second[-1]["r0"]), float(second[-1]["threshold"])) == approx((1.716738, 0.286122), abs=2e-5)
    assert float(second[23]["r0"]) == approx(1.517451) and float(third[0]["threshold"]) == approx(2.1875)


@pytest.mark.parametrize(
    ("name", "shown"), [("two_group", "0.764571"), ("pakistan", "0.9989"), ("reservoir", "-0.8889")]
)
def test_it_prints_its_papers_figure(tmp_path, name, shown):
    assert shown in example(name, tmp_path)


def test_usa_estimator_on_known_counts(tmp_path):
    counts = "date,confirmed,deaths,recovered\n2020-03-31,1000000,0,0\n2020-04-01,1033000,2000,5000\n"
    (tmp_path / "counts.csv").write_text(counts)
    example("usa", tmp_path, tmp_path / "counts.csv")
    assert [float(rows(tmp_path / "usa_intensities.csv")[0][k]) for k in ("gamma", "lambda", "eta")] == approx(
        [3.3, 4, 25]
    )


def test_usa_estimator_on_the_public_counts(tmp_path, reference):
    example("usa", tmp_path, next((reference / "cases").glob("us_*.csv")))
    found = [float(row["gamma"]) for row in rows(tmp_path / "usa_intensities.csv")]
    assert found == approx([2.68, 1.67, 2.66, 11.1], rel=0.005)
