import json

import numpy as np
import pytest
from helpers import SIGMAS
from pytest import approx

import sdec
from sdec.runtime import native


def test_a_grid_gives_the_closed_forms(tmp_path):
    found = sdec.load("sis").sweep({"beta": [0, 0.3, 0.6], "sigma": [0, 0.05]})
    beta, sigma = found["beta"], found["sigma"]
    assert list(beta) == [0, 0, 0.3, 0.3, 0.6, 0.6]
    assert found["r0"] == approx(beta * 100 / 45)
    assert found["growth_rate"] == approx(100 * beta - 45 - 5000 * sigma**2)
    assert found["threshold"] == approx(1 + found["growth_rate"] / 45)
    assert len(found.plot(tmp_path / "map.png").legends[0].texts) == 2


def test_a_derived_parameter_and_an_initial_value_can_be_swept():
    m = sdec.parse("param a = 1, b = 2*a\ncompartment S = 10, I = 1\nS -> I @ b*S*I\nI -> @ a*I")
    assert m.sweep({"b": [1, 3], "S": [4, 9]})["r0"] == approx([5, 10, 15, 30])
    assert m.sweep({"a": [1, 3]})["r0"] == approx([22, 22])


def test_verdicts_and_what_is_unknown():
    found = sdec.load("sis").sweep({"sigma": [0.01, 0.08]}, measure="verdict")
    assert list(found["verdict"]) == ["invades", "extinct"]
    unknown = sdec.load("sis").sweep({"gamma": [0, 1]}, measure="r0")
    assert np.isnan(unknown["r0"][0]) and unknown["note"][0] and not unknown["note"][1]


def test_runs_compile_once():
    m, before = sdec.parse("param k = 1\ncompartment X = 57\nX -> @ k*X"), len(native._loaded)
    found = m.sweep({"k": [0.5, 1, 2]}, run={"t_end": 1, "paths": 2000, "method": "ssa", "seed": 1})
    assert len(native._loaded) - before <= 1
    assert (abs(found["X_mean"] - 57 * np.exp(-found["k"])) < SIGMAS * found["X_mean_stderr"]).all()


def test_a_table_from_the_command_line(cli, tmp_path):
    (tmp_path / "days.csv").write_text("Daily values\nDay; BETA ;gama\n=1+1;0,9;1\nlater;1,8;2\n")
    done = cli("sweep", "sis", "--table", "days.csv", "-o", "out.csv", "--plot", "out.png", "--json")
    assert [row["r0"] for row in json.loads(done.stdout)["rows"]] == approx([2, 4])
    assert "`gama` sets nothing" in done.stderr
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("'=1+1,")


def test_a_value_out_of_range_is_refused():
    with pytest.raises(sdec.ModelError, match="outside its range"):
        sdec.load("sis").sweep({"beta": [1, -1]})
