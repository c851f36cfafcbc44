"""What is proved for models of the kinds that papers publish, and how long the analysis takes.

Each model in `literature` has the scenarios `die`, just below its threshold, and `live`. `known.json` gives the growth
rates, and the time average of the infectious in `live`, from closed forms, quadrature or a simulator apart from sdec.
"""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import sdec

if TYPE_CHECKING:  # the earlier release, which runs this file too, has it elsewhere
    from sdec.compiler.analysis.wording import Measure

FOLDER = Path(__file__).parent / "literature"
KNOWN = json.loads((FOLDER / "known.json").read_text())
EARLIER = "ad0cf8c"  # a release that had no checker, and proved no persistence


def literature() -> Iterator[list[str]]:
    yield ["model", "`die`", "growth rate", "bound", "sharp", "`live`", "lower", "mean of I", "stationary", "ergodic"]
    for name, known in KNOWN.items():
        m = sdec.load(FOLDER / f"{name}.sde")
        die, live = m.scenario("die").extinction(), m.scenario("live").persistence()
        below = [die.verdict, f"{known['die']['growth_rate']:.3f}", _figure(die.bound), "yes" if die.sharp else ""]
        above = [live.status, _figure(live.lower), f"{known['live']['mean_I']:.3g}", live.stationary, live.ergodic]
        yield [f"`{name}`", *below, *above]


def _figure(measure: "Measure | None") -> str:
    if measure is None:
        return "none"
    is_formula = measure.expr is not None and measure.expr.free_symbols
    return f"{measure.value:.3g}" + (" (formula)" if is_formula else "")


def analysis_time() -> Iterator[list[str]]:
    yield ["work", "now, s", f"at {EARLIER}, s", "ratio of times"]
    with tempfile.TemporaryDirectory() as folder:
        earlier = {"PYTHONPATH": str(_unpacked(EARLIER, Path(folder)))}
        turns = [[_seconds_in_a_process(environment) for environment in ({}, earlier)] for _ in range(2)]
    now, before = ([min(pair) for pair in zip(*side, strict=True)] for side in zip(*turns, strict=True))
    for work, pick in (("the median `analyze`", statistics.median), ("the slowest", max)):
        yield [work, f"{pick(now):.2f}", f"{pick(before):.2f}", f"{pick(now) / pick(before):.2f}"]


def _unpacked(commit: str, folder: Path) -> Path:
    """A folder from which that commit's `sdec` can be imported."""
    archive = subprocess.run(["git", "archive", commit], cwd=FOLDER.parents[1], capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    for part in ("dsl", "compiler", "runtime", "models"):
        (folder / part).rename(folder / "sdec" / part)
    return folder


def _seconds_in_a_process(environment: dict[str, str]) -> list[float]:
    done = subprocess.run([sys.executable, __file__], env=os.environ | environment, capture_output=True, check=True)
    return json.loads(done.stdout)


def _seconds(name: str, scenario: str) -> float:
    """To analyse and to print."""
    m, started = sdec.load(FOLDER / f"{name}.sde").scenario(scenario), time.perf_counter()
    str(m.analyze())
    return time.perf_counter() - started


if __name__ == "__main__":
    sdec.load("sir").analyze()
    print(json.dumps([_seconds(name, scenario) for name in KNOWN for scenario in ("die", "live")]))
