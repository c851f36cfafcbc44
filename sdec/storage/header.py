"""The JSON header that goes with every saved run: all of a Run but its paths. docs/formats.md describes it."""

import base64
import io
import json
from collections.abc import Mapping
from dataclasses import asdict
from types import MappingProxyType
from typing import Any

import numpy as np

from sdec import __version__
from sdec.api.run import Failure, Run
from sdec.compiler.system import Dimension, Quantity
from sdec.dsl.diagnostics import Error
from sdec.runtime.statistics import Paths
from sdec.runtime.summary import Samples, samples_from
from sdec.simulation.step_check import StepCheck, StepError

FORMAT_VERSION = 1
_PLAIN = ("method", "reason", "seed", "dt", "paths", "first_path", "negative")


def header_of(run: Run) -> str:
    check = run.step_check
    data = {
        "format": "sdec run",
        "format_version": FORMAT_VERSION,
        "sdec_version": __version__,
        **{name: getattr(run, name) for name in _PLAIN},
        "model": run._recipe_data,
        "t": run.t.tolist(),
        "columns": [
            {
                "name": q.name,
                "kind": q.kind,
                "description": q.description,
                "dimensions": [asdict(d) for d in q.dimensions],
            }
            for q in run._columns
        ],
        "boundary_hits": dict(run.boundary_hits),
        "failures": run.failures,
        "warnings": run.warnings,
        "step_check": check and check.to_dict(),
        "tracked": run._tracked,
        "outcomes": _packed(run._outcomes),
        "summary": None if isinstance(run._series, Paths) else _packed(run._series),
    }
    return json.dumps(data, indent=1)


def _packed(samples: Samples) -> str:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **samples.arrays())  # type: ignore[arg-type]
    return base64.b64encode(buffer.getvalue()).decode()


def _unpacked(text: str) -> Samples:
    with np.load(io.BytesIO(base64.b64decode(text))) as arrays:
        return samples_from(dict(arrays))


def read_header(text: str) -> dict[str, Any]:
    data = json.loads(text)
    if data["format"] != "sdec run":
        raise ValueError("its header is not sdec's")
    if data["format_version"] > FORMAT_VERSION:
        raise Error(
            f"this run is in format {data['format_version']}, from a newer sdec; this one reads up to {FORMAT_VERSION}"
        )
    return dict(data)


def columns_of(header: Mapping[str, Any]) -> tuple[Quantity, ...]:
    def dimensions(column: Mapping[str, Any]) -> tuple[Dimension, ...]:
        return tuple(Dimension(**{**d, "labels": tuple(d["labels"])}) for d in column["dimensions"])

    return tuple(Quantity(c["name"], c["kind"], dimensions(c), description=c["description"]) for c in header["columns"])


def run_of(header: Mapping[str, Any], paths: np.ndarray | None) -> Run:
    """`paths` has axes of time, variable and path. It is None where the header holds summaries."""
    check = header["step_check"]
    errors = (
        {k: StepError(**{f: np.nan if v is None else v for f, v in e.items()}) for k, e in check["errors"].items()}
        if check
        else {}
    )
    return Run(
        np.array(header["t"], dtype=float),
        **{name: header[name] for name in _PLAIN},
        boundary_hits=MappingProxyType(header["boundary_hits"]),
        failures=tuple(Failure(*failure) for failure in header["failures"]),
        warnings=tuple(header["warnings"]),
        _columns=columns_of(header),
        _series=_unpacked(header["summary"]) if paths is None else Paths(np.ascontiguousarray(paths)),
        _tracked=tuple((kind, text) for kind, text in header["tracked"]),
        _outcomes=_unpacked(header["outcomes"]),
        _origin=header["model"],
        step_check=StepCheck(check["note"], errors) if check else None,
    )
