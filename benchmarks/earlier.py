"""Runs one script with this sdec and with an earlier release. It needs a clone with its history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

EARLIER = "ad0cf8c"  # a release that had no checker, and proved no persistence


def seconds_now_and_before(script: str, turns: int) -> tuple[list[float], list[float]]:
    """The script prints a JSON list of times. The two sides take turns, and the best of each time counts."""
    with tempfile.TemporaryDirectory() as folder:
        earlier = {"PYTHONPATH": str(_unpacked(EARLIER, Path(folder)))}
        found = [[_printed(script, environment) for environment in ({}, earlier)] for _ in range(turns)]
    now, before = ([min(times) for times in zip(*side, strict=True)] for side in zip(*found, strict=True))
    return now, before


def _unpacked(commit: str, folder: Path) -> Path:
    """A folder from which that commit's `sdec` can be imported."""
    archive = subprocess.run(["git", "archive", commit], cwd=Path(__file__).parents[1], capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    for part in ("dsl", "compiler", "runtime", "models"):
        (folder / part).rename(folder / "sdec" / part)
    return folder


def _printed(script: str, environment: dict[str, str]) -> list[float]:
    done = subprocess.run([sys.executable, script], env=os.environ | environment, capture_output=True, check=True)
    return json.loads(done.stdout)
