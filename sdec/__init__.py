"""sdec compiles a stochastic compartmental model into its mathematics and into a fast simulator.

    m = sdec.load("sis")
    run = m.simulate(paths=1000, seed=1)

The public interface is what `__all__` lists, and what those objects offer without a leading underscore. Every
submodule is internal.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from sdec.version import __version__ as __version__

if TYPE_CHECKING:
    from sdec.api.model import Model
    from sdec.api.opening import load, load_run, parse
    from sdec.api.run import Run, RunWarning
    from sdec.dsl.diagnostics import Error, ModelError

__all__ = ["Error", "Model", "ModelError", "Run", "RunWarning", "load", "load_run", "parse"]

# An installed copy holds dsl, compiler, runtime and models. In a clone they stand beside this folder.
_FOLDER = Path(__file__).parent
if not (_FOLDER / "dsl").is_dir():
    __path__.append(str(_FOLDER.parent))

# Imported on first use, so that `sdec --help` and a worker process never pay for SymPy.
_HOMES = {
    "Error": "dsl.diagnostics",
    "ModelError": "dsl.diagnostics",
    "load": "api.opening",
    "load_run": "api.opening",
    "parse": "api.opening",
    "Model": "api.model",
    "Run": "api.run",
    "RunWarning": "api.run",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'sdec' has no attribute {name!r}")
    return getattr(import_module(f"sdec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
