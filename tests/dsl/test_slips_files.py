"""What `sdec check --fix` does to a file, and what it prints."""

import json
import unicodedata

import pytest

from sdec.loading.fixing import fix_file, why_not_fixable
from sdec.loading.models import bundled

TYPED = "# Köln\nparam k = 1; q = 2 // für später\ncompartment Sä = 1  # é\n\ndSä/dt = -k Sä + 2q  # µ"
MEANT = "# Köln\nparam k = 1\nparam q = 2 # für später\ncompartment Sä = 1  # é\n\ndSä/dt = -k*Sä + 2*q  # µ"


@pytest.mark.parametrize(
    ("encoding", "mark", "ending", "form"),
    [
        ("utf-8", "", "\n", "NFD"),
        ("utf-8", "\ufeff", "\r\n", "NFC"),
        ("utf-16-be", "\ufeff", "\r\n", "NFC"),
        ("utf-16-le", "", "\r", "NFC"),
        ("cp1252", "", "\r\r\n", "NFC"),
    ],
)
def test_the_encoding_the_line_ends_and_the_comments_are_kept(encoding, mark, ending, form, tmp_path):
    def stored(text):
        return (mark + unicodedata.normalize(form, text).replace("\n", ending)).encode(encoding)

    path = tmp_path / "model.sde"
    path.write_bytes(stored(TYPED))
    path.chmod(0o640)
    assert [line.line for line in fix_file(str(path))] == [2, 5]
    assert path.read_bytes() == stored(MEANT)
    assert path.stat().st_mode & 0o777 == 0o640
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_with_nothing_to_fix_is_not_written(tmp_path):
    path = tmp_path / "model.sde"
    path.write_text("param a = 1\nstate x = 1\ndx/dt = a --x")
    before = path.stat()
    assert not fix_file(str(path))
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_only_a_users_own_model_may_be_fixed(tmp_path):
    for name, text in {"sbml.sde": "<sbml/>", "model.xml": "", "script.R": "beta <- 1"}.items():
        (tmp_path / name).write_text(text)
        assert why_not_fixable(str(tmp_path / name))
    assert why_not_fixable("sir") == why_not_fixable(str(bundled()["sir"])) == "it is a bundled model"


def test_the_command_shows_each_line_and_then_what_remains(cli, tmp_path):
    (tmp_path / "model.sde").write_text("param a = 1, b = 2\nstate x = 1, y = 1\ndxdt = -ax\ndy/dt = a/2b\n")
    certain, doubtful = json.loads(cli("check", "model.sde", "--json", status=1).stdout)["diagnostics"]
    edits = [{"line": 3, "column": 3, "length": 0, "text": "/"}, {"line": 3, "column": 10, "length": 0, "text": "*"}]
    assert certain["corrections"] == [{"corrected": "dx/dt = -a*x", "certain": True, "edits": edits}]
    assert [correction["certain"] for correction in doubtful["corrections"]] == [False, False]
    done = cli("check", "model.sde", "--fix", status=1)
    assert done.stdout.splitlines() == ["model.sde:3: fixed", "  - dxdt = -ax", "  + dx/dt = -a*x"]
    assert "`dy/dt = a/(2*b)` or `dy/dt = a/2*b`" in done.stderr
