"""What is proved for models of the kinds that papers publish, and how long the analysis takes.

Each model in `literature` has the scenarios `die`, just below its threshold, and `live`. `known.json` gives the growth
rates, and the time average of the infectious in `live`, from closed forms, quadrature or a simulator apart from sdec.
"""

import json
import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from earlier import EARLIER, seconds_now_and_before

import sdec

if TYPE_CHECKING:  # the earlier release, which runs this file too, has it elsewhere
    from sdec.compiler.analysis.wording import Measure

FOLDER = Path(__file__).parent / "literature"
KNOWN = json.loads((FOLDER / "known.json").read_text())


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
    now, before = seconds_now_and_before(__file__, turns=2)
    for work, pick in (("the median `analyze`", statistics.median), ("the slowest", max)):
        yield [work, f"{pick(now):.2f}", f"{pick(before):.2f}", f"{pick(now) / pick(before):.2f}"]


def _seconds(name: str, scenario: str) -> float:
    """To analyse and to print."""
    m, started = sdec.load(FOLDER / f"{name}.sde").scenario(scenario), time.perf_counter()
    str(m.analyze())
    return time.perf_counter() - started


if __name__ == "__main__":
    sdec.load("sir").analyze()
    print(json.dumps([_seconds(name, scenario) for name in KNOWN for scenario in ("die", "live")]))
