"""The addresses of the solver and of a model's kernel, from the cache if they are there."""

from functools import cache

from sdec.runtime.compiling import scalar_object_code
from sdec.runtime.native import as_module, cached_code
from sdec.runtime.ode.integration import integrate


@cache
def solver_address() -> int:
    return cached_code("the solver of ode", lambda: scalar_object_code(integrate))


@cache
def kernel_address(source: str) -> int:
    return cached_code(source, lambda: scalar_object_code(as_module(source).kernel))
