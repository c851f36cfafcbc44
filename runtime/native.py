"""Turns kernel source into a function that runs without the GIL.

Numba compiles the source, and the machine code is cached as an object file. A later process loads that with llvmlite
alone, and so never pays for importing Numba or for starting its compiler.
"""

import ctypes
import hashlib
import importlib.util
import linecache
import os
import sys
import types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import llvmlite
import llvmlite.binding as llvm

from sdec.runtime.cache import cached
from sdec.runtime.machine import ENTRY, LLVM_LOCK, link, processor, target_machine
from sdec.runtime.protocol import Native

if TYPE_CHECKING:
    from numba.core.ccallback import CFunc

_KernelFunction = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)
_C_FUNCTIONS = ("sin", "cos", "tanh", "atan", "pow")
_loaded: dict[str, Native] = {}


def load(source: str) -> Native:
    """The kernel of a stochastic method."""
    with LLVM_LOCK:
        if source not in _loaded:
            _loaded[source] = _KernelFunction(_link(source))
        return _loaded[source]


def _link(source: str) -> int:
    if os.name != "posix":  # the C library's symbols may not be visible, so Numba keeps the code, and nothing is cached
        return int(compile_with_numba(source).address)
    return cached_code(source, lambda: _object_code(source))


def cached_code(name: str, make: Callable[[], bytes]) -> int:
    """The address of the object code that `make` returns, which `name` must determine."""
    return link(cached(_environment() + name, make))


def as_module(source: str) -> types.ModuleType:
    module = types.ModuleType(f"sdec_kernel_{hashlib.sha256(source.encode()).hexdigest()[:16]}")
    sys.modules[module.__name__] = module
    file = f"{module.__name__}.py"
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)  # where `inspect` looks
    exec(compile(source, file, "exec"), module.__dict__)
    return module


def compile_with_numba(source: str) -> "CFunc":
    return as_module(source).kernel


def optimised_ir(source: str) -> llvm.ModuleRef:
    """The kernel's LLVM module, less Numba's wrapper, which needs Python only to report exceptions that never occur."""
    kernel = compile_with_numba(source)
    inner = kernel.native_name.removeprefix("cfunc.")
    pointers = ", ".join(f"ptr %{name}" for name in "abcde")
    entry = (
        f"define void @{ENTRY}({pointers}) {{\n %result = alloca ptr\n %error = alloca ptr\n"
        f' %status = call i32 @"{inner}"(ptr %result, ptr %error, {pointers})\n ret void\n}}\n'
    )
    module = llvm.parse_assembly(kernel.inspect_llvm() + entry)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != ENTRY:
            value.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(target_machine(), llvm.create_pipeline_tuning_options()))
    return module


def _object_code(source: str) -> bytes:
    module = optimised_ir(source)
    outside = [f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]
    assert set(outside) <= set(_C_FUNCTIONS), f"a kernel may call only the C library, but calls {outside}"
    return bytes(target_machine().emit_object(module))


@cache
def _environment() -> str:
    """All that the machine code depends on, besides the kernel's own source."""
    numba = importlib.util.find_spec("numba")
    assert numba and numba.origin
    files = [Path(numba.origin).with_name("_version.py"), *sorted(Path(__file__).parent.rglob("*.py"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in files if path.exists())).hexdigest()
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    return repr((digest, llvmlite.__version__, llvm.get_process_triple(), processor(), settings))
