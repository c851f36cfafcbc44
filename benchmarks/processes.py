"""What is measured on whole processes: start-up, and memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

RUN = ["-m", "sdec", "run", "sir", "--paths", "100"]


def measured(arguments: list[str], cache: str | None = None) -> tuple[float, float]:
    """The seconds and the peak megabytes of one Python process. Without a `cache` it gets an empty one."""
    with tempfile.TemporaryDirectory() as empty:
        environment, started = os.environ | {"SDEC_CACHE_DIR": cache or empty}, time.perf_counter()
        command = [sys.executable, *arguments]
        process = subprocess.Popen(command, cwd=Path(__file__).parent, env=environment, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, command
        return time.perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def best(rounds: int, *commands: tuple[list[str], str | None]) -> list[float]:
    turns = [[measured(*command)[0] for command in commands] for _ in range(rounds)]
    return [min(seconds) for seconds in zip(*turns, strict=True)]


def start_up() -> Iterator[list[str]]:
    yield ["whole process", "against", "sdec, s", "other, s", "ratio of times", "target"]

    def first_result(groups: int) -> tuple[list[str], None]:
        return ["-c", f"import cases; cases.stratified({groups}).simulate(1, paths=64, method='euler')"], None

    with tempfile.TemporaryDirectory() as cache:
        imports, diffrax = ["-c", "import numba, sympy"], ["-c", "import peers; peers.diffrax_seiar()(100)"]
        for work, against, target, (a, b) in [
            (
                "`sdec run sir --paths 100`, cached",
                "`import numba, sympy`",
                "1.5",
                best(8, (RUN, cache), (imports, None)),
            ),
            (
                "the same with an empty cache",
                "diffrax's import and first call",
                "1",
                best(3, (RUN, None), (diffrax, None)),
            ),
            ("first result at 50 groups", "at 16 groups", "2", best(3, first_result(50), first_result(16))),
            ("first result at 500 groups", "at 16 groups", "", best(2, first_result(500), first_result(16))),
        ]:
            yield [work, against, f"{a:.2f}", f"{b:.2f}", f"{a / b:.2f}", target]


def memory() -> Iterator[list[str]]:
    yield ["keeping", "100,000 paths, MB", "10,000,000 paths, MB", "ratio", "target"]
    job = [*RUN[:4], "--t-end", "10", "--dt", "0.1", "--every", "1", "--peak", "I"]
    with tempfile.TemporaryDirectory() as cache:
        measured(job, cache)
        for name, options in {"summaries": ["--summary"], "chunks in files": ["--chunks", f"{cache}/{{}}"]}.items():
            few, many = (
                measured([*job, "--paths", str(paths), *(option.format(paths) for option in options)], cache)[1]
                for paths in (10**5, 10**7)
            )
            yield [name, f"{few:.0f}", f"{many:.0f}", f"{many / few:.2f}", "1.2"]


def large_models() -> Iterator[list[str]]:
    yield ["first run of", "s", "with ten times as many, s", "ratio of times"]
    for name, model, size in (("flows", "ring", 50), ("events", "with_events", 20)):
        commands = ((["-c", f"import cases; cases.{model}({n}).simulate()"], None) for n in (size, 10 * size))
        few, many = best(2, *commands)
        yield [f"{size} {name}", f"{few:.1f}", f"{many:.1f}", f"{many / few:.1f}"]
