"""Writes the standalone file. The runtime's modules go in as they are, so the numbers are the same."""

import ast
import math
import pprint
from collections.abc import Sequence
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from sdec.compiler import values
from sdec.compiler.breaks import switches_in
from sdec.compiler.codegen.statements import Array
from sdec.compiler.evaluate import number
from sdec.compiler.indexed import names_in
from sdec.compiler.schemes.registry import SCHEMES
from sdec.compiler.system import System
from sdec.data.instance import ModelInstance
from sdec.dsl.diagnostics import Error
from sdec.simulation.jobs import count_rows, initial_state, prepare, schedule_of
from sdec.simulation.ode import equations_of, ode_arguments, ode_kernel_for, ode_lags
from sdec.simulation.planning import POLICIES, Plan, Request, plan_run

# The modules that go into the file, each after those that it needs.
_STOCHASTIC_LIBRARY = ("protocol", "simd", "elementary", "streams", "samplers", "queues", "lanes", "linear", "history")
_ODE_LIBRARY = ("protocol", "scalar", "queues", "translator", "machine", "compiling")
_JOBS = ("files", "seeds", "schedule", "job")
_ODE_SOLVER = (
    "memory",
    "tables",
    "past",
    "points",
    "switches",
    "sliding",
    "slopes",
    "explicit",
    "implicit",
    "scanning",
)

_OPENING = '''"""A simulator for one model, built by sdec. It needs only NumPy and Numba, and compiles when it is used.

    python this_file.py --paths 1000 --seed 1 -o out.csv

From Python, `simulate(paths=1000, seed=1, values={"beta": 0.3})` gives a dict of arrays. A seed gives the same numbers
as in sdec. The method and the times are fixed, and so is any value that other values or times were derived from.
"""'''
_CLOSING = """simulate = functools.partial(run_model, MODEL, kernel)

if __name__ == "__main__":
    command_line(simulate)
"""


class _Program(NamedTuple):
    """`sources` are modules, the kernel among them. `data` is what their driver reads, besides the times."""

    sources: list[str]
    data: dict[str, object]


def build(instance: ModelInstance, request: Request) -> str:
    for quantity in instance.system.drawn:
        raise Error(f"a standalone simulator cannot draw `{quantity.name}` for each path; give it a value with --set")
    plan = plan_run(instance, request)
    program = _ode_program(plan) if plan.settings.method == "ode" else _stochastic_program(plan)
    imports, sections = {"import functools", "from math import inf"}, []
    for source in program.sources:
        outside, section = _section(source)
        imports.update(outside)
        sections.append(section)
    text = "".join(f"    {line!r}\n" for line in instance.system.source.text.splitlines(keepends=True))
    data = pprint.pformat(_common_data(plan) | program.data, width=116, compact=True, sort_dicts=False)
    head = [_OPENING, "\n".join(_merged(imports)), f"MODEL_TEXT = (\n{text})", f"MODEL = {data}"]
    return "\n\n\n".join([*head, *sections, _CLOSING])


def _sources(package: str, *names: str) -> list[str]:
    return [files(package).joinpath(f"{name}.py").read_text("utf-8") for name in names]


def _stochastic_program(plan: Plan) -> _Program:
    kernel, job = prepare(plan)
    sources = [
        *_sources("sdec.runtime", *_STOCHASTIC_LIBRARY),
        kernel.source,
        *_sources("sdec.runtime", *_JOBS, "threads"),
        *_sources("sdec.standalone", "driver", "stochastic_driver"),
    ]
    data = {
        "settable": _settable(plan, kernel.arguments, kernel.state.start),
        "arguments": job.arguments.tolist(),
        "start": job.start.tolist(),
        "state": (job.state.start, job.state.stop),
        "book": (job.book.start, job.book.stop),
        "last_state": (job.last_state.start, job.last_state.stop),
        "streams": job.streams,
        "flags": job.flags,
    }
    return _Program(sources, data)


def _ode_program(plan: Plan) -> _Program:
    kernel = ode_kernel_for(plan.instance.structure, with_jacobian=True)
    fields = vars(equations_of(kernel, plan.instance.structure))
    sources = [
        *_sources("sdec.runtime", *_ODE_LIBRARY),
        kernel.source,
        *_sources("sdec.runtime", *_JOBS),
        *_sources("sdec.runtime.ode", *_ODE_SOLVER, "settling", "integration", "solving"),
        *_sources("sdec.standalone", "driver", "ode_driver"),
    ]
    data = {
        "settable": _settable(plan, kernel.arguments, 0),
        "arguments": ode_arguments(plan, kernel).tolist(),
        "start": initial_state(plan).tolist(),
        "policy": POLICIES.index(plan.settings.negative),
        "lags": ode_lags(plan).tolist(),
        "equations": {name: x.tolist() if isinstance(x, np.ndarray) else x for name, x in fields.items()},
    }
    return _Program(sources, data)


def _common_data(plan: Plan) -> dict[str, object]:
    system, schedule = plan.instance.system, schedule_of(plan)
    counts = count_rows(system)
    return {
        "method": plan.settings.method,
        "negative": plan.settings.negative,
        "t_start": float(schedule.start),
        "t_end": float(schedule.end),
        "step": float(schedule.step),
        "names": [name for quantity in system.recorded for name in quantity.entry_names()],
        "counts": (counts.start, counts.stop),
        "outputs": schedule.outputs.tolist(),
        "breaks": schedule.breaks.tolist(),
        "events": schedule.events.tolist(),
        "inputs": [(signal.times.tolist(), signal.values.tolist(), signal.linear) for signal in schedule.signals],
    }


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


def _leading(system: System) -> frozenset[str]:
    """The names that other values, ranges or times are worked out from before a run starts."""
    exprs = [e for q in system.of_kind("param") for e in (q.limits.low, q.limits.high)]
    exprs += [expr for expr, _ in system.fixed_parts()]
    exprs += [switch for expr, _ in system.dynamics() for switch in switches_in(system, expr)]
    exprs += [size.value for size in system.of_kind("random")]
    return frozenset().union(*map(names_in, exprs), *map(values.reads, values.valued_in_order(system)))


def _settable(plan: Plan, arguments: Sequence[Array], first_row: int) -> dict[str, tuple[str, int, float, float, bool]]:
    """For each entry: its array and its place there, its range, and whether it must be whole."""
    system, method = plan.instance.system, plan.settings.method
    fixed = _leading(system) | system.names("count", "delayed") | system.regimes
    counted = SCHEMES[method].counted(system) if method in SCHEMES else frozenset()
    places = [("arguments", 0, [(array.key, math.prod(array.shape)) for array in arguments])]
    places.append(("start", first_row, [(quantity.name, quantity.size) for quantity in system.recorded]))
    found = {}
    for array, place, parts in places:
        for name, size in parts:
            if name and name not in fixed:
                quantity = system.named[name]
                low, high = (number(end, plan.instance.values) for end in (quantity.limits.low, quantity.limits.high))
                for k, entry in enumerate(quantity.entry_names()):
                    found[entry] = (array, place + k, low, high, name in counted)
            place += size
    return found
