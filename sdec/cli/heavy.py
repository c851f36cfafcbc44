"""The modules that commands work with. Each brings in SymPy or more, which `sdec --help` should not wait for."""

from typing import TYPE_CHECKING

from sdec.support.deferred import DeferredModule

if TYPE_CHECKING:
    from sdec import analyses
    from sdec.compiler import document, expansion, formulas
    from sdec.loading import fixing, instances, models
    from sdec.paper import converting, recognising
    from sdec.plots import figures
    from sdec.report import page
    from sdec.sbml import exporting
    from sdec.simulation import execution, planning
    from sdec.standalone import building
    from sdec.storage import runs, sweeps
else:
    analyses = DeferredModule("sdec.analyses")
    building = DeferredModule("sdec.standalone.building")
    converting = DeferredModule("sdec.paper.converting")
    document = DeferredModule("sdec.compiler.document")
    execution = DeferredModule("sdec.simulation.execution")
    expansion = DeferredModule("sdec.compiler.expansion")
    exporting = DeferredModule("sdec.sbml.exporting")
    figures = DeferredModule("sdec.plots.figures")
    fixing = DeferredModule("sdec.loading.fixing")
    formulas = DeferredModule("sdec.compiler.formulas")
    instances = DeferredModule("sdec.loading.instances")
    models = DeferredModule("sdec.loading.models")
    page = DeferredModule("sdec.report.page")
    planning = DeferredModule("sdec.simulation.planning")
    recognising = DeferredModule("sdec.paper.recognising")
    runs = DeferredModule("sdec.storage.runs")
    sweeps = DeferredModule("sdec.storage.sweeps")
