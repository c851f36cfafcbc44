"""Modules that are imported on first use, because they bring in a heavy package such as SciPy or Matplotlib.

A module that needs one names it at its top, where readers, mypy and import-linter see it:

    if TYPE_CHECKING:
        from sdec import analyses
    else:
        analyses = DeferredModule("sdec.analyses")
"""

from importlib import import_module


class DeferredModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> object:
        return getattr(import_module(self._name), attribute)
