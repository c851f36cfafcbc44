"""The JSON header that goes with every saved run: all of it but its paths. docs/formats.md describes it."""

import base64
import io
import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from types import MappingProxyType
from typing import Any

import numpy as np

from sdec.compiler.system import Dimension, Quantity
from sdec.data.accuracy import Accuracy
from sdec.data.instance import SavedModel
from sdec.data.run import Failure, RunRecord, RunSettings
from sdec.data.step_check import StepCheck, StepError
from sdec.dsl.diagnostics import Error
from sdec.runtime.statistics import Paths
from sdec.runtime.summary import Samples, samples_from
from sdec.version import __version__

FORMAT_VERSION = 1
WHERE_ABSENT = MappingProxyType({"streams": 1})  # what a file means that does not have these keys

Json = Mapping[str, Any]  # an object as `json` reads it


def header_of(run: RunRecord) -> str:
    check = run.step_check
    data = {
        "format": "sdec run",
        "format_version": FORMAT_VERSION,
        "sdec_version": __version__,
        **asdict(run.settings),
        "model": run.model._asdict(),
        "t": run.t.tolist(),
        "first_date": run.first_date,
        "drawn": run.is_drawn,
        "columns": [
            {
                "name": q.name,
                "kind": q.kind,
                "description": q.description,
                "dimensions": [asdict(d) for d in q.dimensions],
            }
            for q in run.columns
        ],
        "boundary_hits": dict(run.boundary_hits),
        "failures": run.failures,
        "warnings": run.warnings,
        "step_check": check and check.to_dict(),
        "accuracy": run.accuracy and run.accuracy.to_dict(),
        "tracked": run.tracked,
        "outcomes": _packed(run.outcome_samples),
        "summary": None if isinstance(run.series, Paths) else _packed(run.series),
    }
    return json.dumps(data, indent=1)


def _packed(samples: Samples) -> str:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **samples.arrays())  # type: ignore[arg-type]
    return base64.b64encode(buffer.getvalue()).decode()


def _unpacked(text: str) -> Samples:
    with np.load(io.BytesIO(base64.b64decode(text))) as arrays:
        return samples_from(dict(arrays))


def read_header(text: str) -> Json:
    data = json.loads(text)
    if data["format"] != "sdec run":
        raise ValueError("its header is not sdec's")
    if data["format_version"] > FORMAT_VERSION:
        raise Error(
            f"this run is in format {data['format_version']}, from a newer sdec; this one reads up to {FORMAT_VERSION}"
        )
    return {**WHERE_ABSENT, **data}


def columns_of(header: Json) -> tuple[Quantity, ...]:
    def dimensions(column: Json) -> tuple[Dimension, ...]:
        return tuple(Dimension(**{**d, "labels": tuple(d["labels"])}) for d in column["dimensions"])

    return tuple(Quantity(c["name"], c["kind"], dimensions(c), description=c["description"]) for c in header["columns"])


def run_of(header: Json, paths: np.ndarray | None) -> RunRecord:
    """`paths` has axes of time, variable and path. It is None where the header holds summaries."""
    model = header["model"]
    return RunRecord(
        SavedModel(model["file"], model["text"], model["tables"], tuple(model["changes"])),
        RunSettings(**{field.name: header[field.name] for field in fields(RunSettings)}),
        t=np.array(header["t"], dtype=float),
        columns=columns_of(header),
        series=_unpacked(header["summary"]) if paths is None else Paths(np.ascontiguousarray(paths)),
        tracked=tuple((kind, text) for kind, text in header["tracked"]),
        outcome_samples=_unpacked(header["outcomes"]),
        boundary_hits=MappingProxyType(header["boundary_hits"]),
        failures=tuple(Failure(*failure) for failure in header["failures"]),
        warnings=tuple(header["warnings"]),
        step_check=_step_check(header["step_check"]) if header["step_check"] else None,
        accuracy=_accuracy(header["accuracy"]) if header.get("accuracy") else None,
        first_date=header.get("first_date"),
        is_drawn=header.get("drawn", False),
    )


def _accuracy(data: Json) -> Accuracy:
    error = np.inf if data["error"] is None else data["error"]
    return Accuracy(data["tolerance"], error, data["name"], data["time"], data["note"])


def _step_check(data: Json) -> StepCheck:
    def error(numbers: Json) -> StepError:
        return StepError(**{field: np.nan if value is None else value for field, value in numbers.items()})

    return StepCheck(data["note"], {name: error(numbers) for name, numbers in data["errors"].items()})
