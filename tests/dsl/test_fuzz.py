import subprocess
import sys

import pytest
from helpers import ROOT


@pytest.mark.parametrize(
    ("target", "count"), [("texts", 250), ("tables", 500), ("sweeps", 150), ("runs", 4), ("analyses", 3)]
)
def test_every_input_gives_a_result_or_a_diagnostic(target, count):
    command = [sys.executable, ROOT / "tests/support/fuzz.py", target, "0", str(count)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout + done.stderr
