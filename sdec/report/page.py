"""The report's sections, and the page around them."""

import base64
import io
import math
from collections.abc import Callable
from dataclasses import replace
from importlib.resources import files

from sdec import analyses
from sdec.analyses import Analysis
from sdec.compiler.analysis.budget import within
from sdec.compiler.document import Heading, Presentable, document_of, say
from sdec.compiler.expansion import TooLarge, expand
from sdec.compiler.formulas import Equations, milstein_terms
from sdec.compiler.system import System
from sdec.data.instance import Change, ModelInstance
from sdec.descriptions import run_document, values_table
from sdec.dsl.diagnostics import Diagnostic
from sdec.loading.instances import warnings_of
from sdec.plots.runs import draw_run
from sdec.report import diagram
from sdec.report.markup import as_html, escaped, source
from sdec.simulation.execution import Execution, simulate
from sdec.simulation.planning import Request, plan_run
from sdec.support.progress import waiting
from sdec.version import __version__

_MOST_WRITTEN = 40  # variables, for equations and for the diagram
_PATH_BYTES, _FEWEST_INTERVALS = 1 << 27, 50
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(model: ModelInstance, seconds: float, ensemble: Request) -> str:
    with waiting("analysing the model"):
        analysis = analyses.analyze(model, None, seconds)
    sections = {
        "Flows": _flows(model, analysis),
        "Equations": _written(model, seconds, Equations),
        "Parameters": as_html([values_table(model, "param"), values_table(model, "compartment", "state")]),
        "Ensemble": _ensemble(model, ensemble),
    }
    for heading, *blocks in analyses.sections(analysis):
        assert isinstance(heading, Heading)
        sections[heading.text] = as_html(blocks)
    sections["Milstein scheme"] = _written(model, seconds, milstein_terms)
    title = escaped(model.title)
    style = files("sdec.report").joinpath("style.css").read_text(encoding="utf-8")
    links = "".join(f'<a href="#s{k}">{name}</a>' for k, name in enumerate(sections))
    body = "\n".join(
        f'<section id="s{k}"><h2>{name}</h2>\n{text}</section>' for k, (name, text) in enumerate(sections.items())
    )
    cautions = "".join(_caution(warning, model) for warning in warnings_of(model))
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><style>{style}</style></head>\n'
        f"<body><h1>{title}</h1>{_changes(model)}{_findings(analysis)}{cautions}<nav>{links}</nav>\n{body}\n"
        f"<footer>{source('The model file', model.saved.text)}"
        f"<p>Written by sdec {__version__}.</p></footer></body></html>\n"
    )


def _caution(warning: Diagnostic, model: ModelInstance) -> str:
    place = f"Line {warning.line}" if warning.file == model.system.source.name else "In a setting"
    return f'<p class="caution">{place}: {escaped(warning.message)}.</p>'


def _changes(model: ModelInstance) -> str:
    def worded(change: Change) -> str:
        if "scenario" in change:
            return f"scenario {change['scenario']}"
        return ", ".join(f"{name} = {value}" for name, value in change["values"].items())

    words = "; ".join(map(worded, model.changes))
    return f"<p>With {escaped(words[:300])}.</p>" if words else ""


def _findings(analysis: Analysis) -> str:
    numbers = {"R0": analysis.r0.value, "growth rate": getattr(analysis.extinction.growth_rate, "value", None)}
    findings = {name: "unknown" if value is None else f"{value:.4g}" for name, value in numbers.items()}
    findings |= {"verdict": analysis.extinction.verdict, "persistence": analysis.persistence.status}
    findings |= {"positivity": analysis.positivity.status}
    findings["Lyapunov bound"] = analysis.lyapunov.status
    return f"<dl>{''.join(f'<div><dt>{name}</dt><dd>{text}</dd></div>' for name, text in findings.items())}</dl>"


def _left_out(reason: str) -> str:
    return f"<p>Left out, because {escaped(reason)}.</p>"


def _written(model: ModelInstance, seconds: float, make: Callable[[System], Presentable]) -> str:
    if len(model.system.entry_names("compartment", "state")) > _MOST_WRITTEN:
        return _left_out(f"the model has more than {_MOST_WRITTEN} variables")
    try:
        return within(seconds, lambda: as_html(document_of(make(expand(model.system)))[1:]), _left_out)
    except TooLarge as reason:
        return _left_out(str(reason))


def _flows(model: ModelInstance, analysis: Analysis) -> str:
    names = [x.name for x in model.system.of_kind("compartment", "state")]
    if len(names) > _MOST_WRITTEN:
        return _left_out(f"the model has more than {_MOST_WRITTEN} variables")
    found = diagram.arrows(model.system, model.values)
    infected = frozenset(name.partition("[")[0] for name in analysis.r0.infected)
    caption = [say("Infected variables are shaded.")] if infected else []
    return diagram.svg(names, found, infected) + as_html([*caption, diagram.legend(found)])


def _thinned(model: ModelInstance, request: Request) -> Request:
    """A large model gets fewer output times, unless the user chose them or counts are taken over them."""
    if request.every is not None or model.structure.of_kind("count"):
        return request
    times = plan_run(model, request).outputs
    size = 8 * len(times) * request.paths * sum(quantity.size for quantity in model.structure.recorded)
    stride = min(math.ceil(size / _PATH_BYTES), (len(times) - 1) // _FEWEST_INTERVALS)
    return replace(request, every=stride * float(times[1] - times[0])) if stride > 1 else request


def _ensemble(model: ModelInstance, request: Request) -> str:
    if model.system.horizon is None and request.t_end is None:
        return _left_out("the model has no `time` statement, and no end was given")
    run = simulate(model, _thinned(model, request), Execution())
    picture = io.BytesIO()
    draw_run(run, model).savefig(picture, format="png", dpi=140)
    data = base64.b64encode(picture.getvalue()).decode()
    cautions = "".join(f'<p class="caution">Warning: {escaped(message)}.</p>' for message in run.warnings)
    image = f'<img alt="The ensemble beside the noise-free curve" src="data:image/png;base64,{data}">'
    return image + cautions + as_html(run_document(run, model.name)[1:])
