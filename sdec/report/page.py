"""The report's sections, and the page around them."""

import base64
import io
import warnings
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from sdec import __version__
from sdec.analyses import Analysis
from sdec.api.model import Model
from sdec.compiler.analysis.budget import within
from sdec.compiler.document import Document, say
from sdec.compiler.expansion import TooLarge, expand
from sdec.compiler.formulas import Equations
from sdec.plots.runs import draw_run
from sdec.report import diagram
from sdec.report.markup import as_html, escaped, source
from sdec.simulation.execution import RunWarning

_MOST_WRITTEN = 40  # variables, for equations and for the diagram
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(model: Model, seconds: float, **run: Any) -> str:
    """`run` holds the arguments for the ensemble."""
    analysis = model.analyze(seconds=seconds)
    sections = {
        "Flows": _flows(model, analysis),
        "Equations": _written(model, seconds, lambda: Equations(expand(model._system))._document()),
        "Parameters": as_html([model._values_table("param"), model._values_table("compartment", "state")]),
        "Ensemble": _ensemble(model, run),
        **{(d := part._document())[0].text: as_html(d[1:]) for part in analysis._parts().values()},
        "Milstein scheme": _written(model, seconds, lambda: model.milstein()._document()),
    }
    title = escaped(model.title or model.name)
    style = files("sdec.report").joinpath("style.css").read_text(encoding="utf-8")
    links = "".join(f'<a href="#s{k}">{name}</a>' for k, name in enumerate(sections))
    body = "\n".join(
        f'<section id="s{k}"><h2>{name}</h2>\n{text}</section>' for k, (name, text) in enumerate(sections.items())
    )
    cautions = "".join(f'<p class="caution">Line {w.line}: {escaped(w.message)}.</p>' for w in model.warnings)
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><style>{style}</style></head>\n'
        f"<body><h1>{title}</h1>{_changes(model)}{_findings(analysis)}{cautions}<nav>{links}</nav>\n{body}\n"
        f"<footer>{source('The model file', model.text)}<p>Written by sdec {__version__}.</p></footer></body></html>\n"
    )


def _changes(model: Model) -> str:
    words = [
        f"scenario {change['scenario']}"
        if "scenario" in change
        else ", ".join(f"{k} = {v}" for k, v in change["values"].items())
        for change in model._recipe.changes
    ]
    return f"<p>With {escaped('; '.join(words)[:300])}.</p>" if words else ""


def _findings(analysis: Analysis) -> str:
    numbers = {"R0": analysis.r0.value, "growth rate": getattr(analysis.extinction.growth_rate, "value", None)}
    findings = {name: "unknown" if value is None else f"{value:.4g}" for name, value in numbers.items()}
    findings |= {"verdict": analysis.extinction.verdict, "positivity": analysis.positivity.status}
    findings["Lyapunov bound"] = analysis.lyapunov.status
    return f"<dl>{''.join(f'<div><dt>{name}</dt><dd>{text}</dd></div>' for name, text in findings.items())}</dl>"


def _left_out(reason: str) -> str:
    return f"<p>Left out, because {escaped(reason)}.</p>"


def _written(model: Model, seconds: float, make: Callable[[], Document]) -> str:
    if len(model.states) > _MOST_WRITTEN:
        return _left_out(f"the model has more than {_MOST_WRITTEN} variables")
    try:
        return within(seconds, lambda: as_html(make()[1:]), _left_out)
    except TooLarge as reason:
        return _left_out(str(reason))


def _flows(model: Model, analysis: Analysis) -> str:
    names = [x.name for x in model._system.of_kind("compartment", "state")]
    if len(names) > _MOST_WRITTEN:
        return _left_out(f"the model has more than {_MOST_WRITTEN} variables")
    found = diagram.arrows(model._system, model._recipe.values)
    infected = frozenset(name.partition("[")[0] for name in analysis.r0.infected)
    caption = [say("Infected variables are shaded.")] if infected else []
    return diagram.svg(names, found, infected) + as_html([*caption, diagram.legend(found)])


def _ensemble(model: Model, arguments: dict[str, Any]) -> str:
    if model._system.horizon is None and arguments.get("t_end") is None:
        return _left_out("the model has no `time` statement, and no end was given")
    with warnings.catch_warnings(action="ignore", category=RunWarning):
        run = model.simulate(**arguments)
    draw_run(run).savefig(picture := io.BytesIO(), format="png", dpi=140)
    data = base64.b64encode(picture.getvalue()).decode()
    cautions = "".join(f'<p class="caution">Warning: {escaped(message)}.</p>' for message in run.warnings)
    image = f'<img alt="The ensemble beside the noise-free curve" src="data:image/png;base64,{data}">'
    return image + cautions + as_html(run._document()[1:])
