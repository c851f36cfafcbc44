import csv
import json

import numpy as np
import pytest

import sdec


def test_run_prints_a_summary_and_writes_files(cli, tmp_path):
    options = ("--scenario", "loud", "--set", "I=20", "--set", "beta=gamma/90", "--t-end", 1, "--every", 0.5)
    done = cli("run", "sis", *options, "--paths", 3, "--seed", 4, "-o", "out.csv", "--plot", "out.png")
    assert "seed 4" in done.stdout
    expected = sdec.load("sis").scenario("loud").with_values(I=20).simulate(1, every=0.5, paths=3, seed=4)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [float(row["I"]) for row in rows] == expected["I"].ravel().tolist()
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    data = json.loads(cli("run", "sis", *options, "--paths", 3, "--seed", 4, "-o", "out.npz", "--json").stdout)
    assert data["final"]["I"]["mean"]["value"] == pytest.approx(expected["I"][:, -1].mean())
    with np.load(tmp_path / "out.npz") as saved:
        np.testing.assert_array_equal(saved["I"], expected["I"])


def test_warnings_go_to_standard_error(cli):
    done = cli("run", "reservoir", "--t-end", 1, "--paths", 20, "--seed", 1, "--json")
    assert "W003" in done.stderr
    assert "clipped" in done.stderr
    assert json.loads(done.stdout)["boundary_hits"]["s_p"] > 0


def test_new_check_and_explain(cli, tmp_path):
    cli("new", "my flu")
    assert "no errors, no warnings" in cli("check", "my flu.sde").stdout
    assert "exists" in cli("new", "my flu", status=1).stderr
    path = tmp_path / "my flu.sde"
    path.write_text(path.read_text().replace("gamma*I", "gama*I"))
    assert "my flu.sde:10:21: error[E008]" in cli("check", path.name, status=1).stderr
    (found,) = json.loads(cli("check", path.name, "--json", status=1).stdout)["diagnostics"]
    assert (found["code"], found["line"], found["severity"]) == ("E008", 10, "error")
    assert "Undeclared name" in cli("explain", "e008").stdout


def test_show_and_ito_in_each_format(cli):
    m = sdec.load("iraq_sis")
    assert "dI = I*(a*(N - I) - b)*dt + sigma*I*(N - I)*dW" in cli("show", "iraq_sis").stdout
    assert r"\sigma" in cli("show", "iraq_sis", "--latex", "--milstein", "--correction", "--stratonovich").stdout
    assert json.loads(cli("show", "two_group", "--json").stdout)["milstein"]["commutative"] is False
    drift = json.loads(cli("ito", "iraq_sis", "log(I)", "--json").stdout)["drift"]
    assert m.value(drift) == pytest.approx(m.value("a*(N - I) - b - sigma^2*(N - I)^2/2"))
    assert r"\ln" in cli("ito", "iraq_sis", "log(I)", "--latex").stdout
    assert "pakistan_seiar" in cli("models").stdout


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("run siss", 1, "did you mean `sis`"),
        ("run .", 1, "cannot read"),
        ("run sis --scenario lod", 1, "did you mean `loud`"),
        ("run sis --set beta=-1", 1, "outside its range"),
        ("run sis -o no/such/out.csv", 1, "no folder"),
        ("run sis -o out.xls", 1, "names no format"),
        ("ito sis log(J)", 1, "`J` is not declared"),
        ("run sis --set beta", 2, "NAME=VALUE"),
        ("run sis --paths 0", 2, "--paths"),
        ("run sis --method rk4", 2, "milstein"),
        ("explain E999", 2, "no code"),
    ],
)
def test_faults_and_usage(cli, arguments, status, message):
    done = cli(*arguments.split(), status=status)
    assert message in done.stderr
    assert not done.stdout
