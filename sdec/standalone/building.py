"""Writes the standalone file. The runtime's modules go in as they are, so the numbers are the same."""

import ast
import math
import pprint
from importlib.resources import files
from typing import Any

import numpy as np

from sdec.compiler import values
from sdec.compiler.breaks import switches_in
from sdec.compiler.codegen.kernel import Kernel
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import names_in
from sdec.compiler.schemes.registry import SCHEMES
from sdec.compiler.system import System
from sdec.data.instance import ModelInstance
from sdec.dsl.diagnostics import Error
from sdec.runtime.job import Job
from sdec.simulation.jobs import prepare
from sdec.simulation.planning import Plan, Request, plan_run

_BEFORE_KERNEL = ("protocol", "simd", "elementary", "streams", "samplers", "lanes")
_AFTER_KERNEL = ("files", "seeds", "schedule", "job", "threads")
_OPENING = '''"""A simulator for one model, built by sdec. It needs only NumPy and Numba, and compiles on import.

    python this_file.py --paths 1000 --seed 1 -o out.csv

From Python, `simulate(paths=1000, seed=1, values={"beta": 0.3})` gives a dict of arrays. A seed gives the same numbers
as in sdec. The method and the times are fixed, and so is any value that other values or times were derived from.
"""'''
_CLOSING = """simulate = functools.partial(run_model, MODEL, kernel)

if __name__ == "__main__":
    command_line(simulate)
"""


def build(instance: ModelInstance, request: Request) -> str:
    planned = plan_run(instance, request)
    if planned.settings.method == "ode":
        raise Error(
            "`ode` needs SciPy, so it cannot stand alone; build with another --method, such as `euler` or `ssa`"
        )
    kernel, job = prepare(planned)
    library = [
        files("sdec.runtime").joinpath(f"{name}.py").read_text("utf-8") for name in (*_BEFORE_KERNEL, *_AFTER_KERNEL)
    ]
    sources = [*library, files("sdec.standalone").joinpath("driver.py").read_text("utf-8")]
    sources.insert(len(_BEFORE_KERNEL), kernel.source)
    imports, sections = zip(*map(_section, sources), strict=True)
    head = _merged({"import functools", "from math import inf", *sum(imports, [])})
    text = "".join(f"    {line!r}\n" for line in instance.system.source.text.splitlines(keepends=True))
    data = pprint.pformat(_model(planned, kernel, job), width=116, compact=True, sort_dicts=False)
    return "\n\n\n".join(
        [_OPENING, "\n".join(head), f"MODEL_TEXT = (\n{text})", f"MODEL = {data}", *sections, _CLOSING]
    )


def _merged(imports: set[str]) -> list[str]:
    """One line for each module."""
    names: dict[str, set[str]] = {}
    for module, _, listed in (line.partition(" import ") for line in sorted(imports) if line.startswith("from")):
        names.setdefault(module, set()).update(listed.split(", "))
    plain = sorted(line for line in imports if line.startswith("import"))
    return plain + [f"{module} import {', '.join(sorted(found))}" for module, found in names.items()]


def _section(source: str) -> tuple[list[str], str]:
    """A module's imports from outside sdec, and the rest of it under its docstring as a comment."""
    tree = ast.parse(source)
    imports = [node for node in tree.body if isinstance(node, (ast.Import, ast.ImportFrom))]
    outside = [ast.unparse(node) for node in imports if not getattr(node, "module", "").startswith("sdec")]
    body = source.splitlines()[[tree.body[0], *imports][-1].end_lineno :]
    heading = [f"# {line}".rstrip() for line in ("-" * 118, *(ast.get_docstring(tree) or "").splitlines())]
    return outside, "\n".join([*heading, *body])


def _model(planned: Plan, kernel: Kernel, job: Job) -> dict[str, Any]:
    system, schedule = planned.instance.system, job.schedule
    return {
        "method": planned.settings.method,
        "negative": planned.settings.negative,
        "t_start": float(schedule.start),
        "t_end": float(schedule.end),
        "step": float(schedule.step),
        "names": [name for q in (*system.variables, *system.switched) for name in q.entry_names()],
        "settable": _settable(planned, kernel),
        "arguments": job.arguments.tolist(),
        "start": job.start.tolist(),
        **{name: getattr(schedule, name).tolist() for name in ("outputs", "breaks", "events")},
        "inputs": [(signal.times.tolist(), signal.values.tolist(), signal.linear) for signal in schedule.signals],
        **{
            name: (rows.start, rows.stop)
            for name, rows in (("state", job.state), ("book", job.book), ("counts", job.counts))
        },
        "streams": job.streams,
        "flags": job.flags,
    }


def _leading(system: System) -> frozenset[str]:
    """The names that other values, ranges or times are worked out from before a run starts."""
    exprs = [e for q in system.of_kind("param") for e in (q.limits.low, q.limits.high)]
    exprs += [time for event in system.events if event.kind != "when" for time in event.triggers]
    exprs += [switch for expr, _ in system.dynamics() for switch in switches_in(system, expr)]
    exprs += [pair.value for pair in system.correlations] + [size.value for size in system.of_kind("random")]
    exprs += [e for e in (system.horizon.start, system.horizon.end, system.horizon.step) if e] if system.horizon else []
    return frozenset().union(*map(names_in, exprs), *map(values.reads, system.of_kind("param", "compartment", "state")))


def _settable(planned: Plan, kernel: Kernel) -> dict[str, tuple[str, int, float, float, bool]]:
    """For each entry: its array and its place there, its range, and whether it must be whole."""
    system, fixed = planned.instance.system, _leading(planned.instance.system)
    found: dict[str, tuple[str, int, float, float, bool]] = {}
    stored = [(q.name, q.size) for q in (*system.variables, *system.switched)]
    passed = [(array.key, math.prod(array.shape)) for array in kernel.arguments]
    for array, first, parts in (("arguments", 0, passed), ("start", kernel.state.start, stored)):
        for (name, _), place in zip(parts, np.cumsum([first, *(size for _, size in parts)]).tolist(), strict=False):
            if name and name not in fixed and (q := system.named[name]).kind != "count":
                low, high = (number(end, planned.instance.values) for end in (q.limits.low, q.limits.high))
                rule = (low, high, q.kind != "param" and SCHEMES[planned.settings.method].flows != "drift")
                found |= {entry: (array, place + k, *rule) for k, entry in enumerate(q.entry_names())}
    return found
