"""Imports of the optional dependencies."""

from importlib import import_module
from types import ModuleType

from sdec.dsl.diagnostics import Error

_EXTRAS = {
    "xarray": "data",
    "pandas": "data",
    "pyarrow": "data",
    "h5netcdf": "data",
    "libsbml": "sbml",
    "distributed": "dask",
}


def need(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        extra = _EXTRAS[package]
        raise Error(
            f"this needs {package}, from sdec's `{extra}` extra: in sdec's folder, pip install '.[{extra}]'"
        ) from None
