"""The functions that give users a Model or a saved Run."""

from typing import TYPE_CHECKING

from sdec.api.model import Model
from sdec.api.run import Run
from sdec.loading import models
from sdec.support.deferred import DeferredModule
from sdec.support.files import PathLike

if TYPE_CHECKING:
    from sdec.storage import runs
else:
    runs = DeferredModule("sdec.storage.runs")  # zipfile, and every format


def load(model: PathLike) -> Model:
    """The model in a `.sde` or SBML file, or the bundled model of that name. A file of that name comes first."""
    return Model(models.from_file(model))


def parse(text: str) -> Model:
    """The model in `text`. Any tables are read from the current folder."""
    return Model(models.from_text(text))


def load_run(path: PathLike) -> Run:
    """A run that `Run.save` or `sdec run -o` wrote; or the summary of a folder of chunks."""
    return Run(runs.load(path), None, Model)
