"""No command loses a file that it reads, or works for an output that it cannot write."""

import os

import pytest

FILES = {
    "m.sde": 'param k = 1\ninput c = table("c.csv", linear)\ncompartment X = 1\nX -> @ k*c*X\ntime 0 to 10\n',
    "c.csv": "t,c\n0,1\n10,2\n",
    "points.csv": "k\n1\n2\n",
    "odd.csv.json": "compartment X = 1\nX -> @ X\ntime 0 to 1\n",
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "link.png").symlink_to("m.sde")
    os.link(tmp_path / "c.csv", tmp_path / "same.csv")
    return tmp_path


@pytest.mark.parametrize(
    "command",
    [
        "run m.sde -o c.csv",
        "run m.sde -o same.csv",
        "run m.sde --plot link.png",
        "run odd.csv.json -o odd.csv",
        "sweep m.sde --table points.csv -o points.csv",
        "sweep m.sde --over k=1,2 -o ./c.csv",
        "report m.sde -o m.sde",
        "build m.sde -o c.csv",
        "convert m.sde m.sde",
    ],
)
def test_an_input_is_never_overwritten(cli, folder, command):
    assert "this command reads that file" in cli(*command.split(), status=1).stderr
    assert {name: (folder / name).read_text() for name in FILES} == FILES


@pytest.mark.parametrize("output", ["dangling.csv", "blocked.csv", "x" * 300 + ".csv"])
def test_an_unwritable_output_is_found_before_the_work(cli, tmp_path, output):
    (tmp_path / "dangling.csv").symlink_to("no/such/folder.csv")
    (tmp_path / "blocked.csv.json").mkdir()
    hours = ("run", "sis", "--t-end", 1e5, "--every", 1e5, "--paths", 1000)
    assert "cannot write" in cli(*hours, "-o", output, status=1).stderr
