"""Turns kernel source into a function that runs without the GIL.

Numba compiles the source, and the machine code is cached as an object file. A later process loads that with llvmlite
alone, and so never pays for importing Numba or for starting its compiler.
"""

import ctypes
import hashlib
import importlib.util
import os
import re
import sys
import threading
import types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from sdec.runtime.cache import cached

Native = Callable[[int, int, int, int, int], None]  # takes the addresses of five float64 arrays

_ENTRY = "sdec_kernel"
_LIBRARY = ("elementary", "lanes", "native", "protocol", "samplers", "simd", "streams")
_C_FUNCTIONS = ("sin", "cos", "tanh", "pow", "log1p", "expm1")
_lock = threading.RLock()  # LLVM is not safe to enter from two threads
_loaded: dict[str, tuple[Native, Any]] = {}


def load(source: str) -> Native:
    with _lock:
        if source not in _loaded:
            _loaded[source] = _link(source) if os.name == "posix" else _unlinked(source)
        return _loaded[source][0]


def _function_at(address: int) -> Native:
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(address)


def _unlinked(source: str) -> tuple[Native, Any]:
    """Where the C library's symbols cannot be relied on to be visible, Numba keeps the code, and nothing is cached."""
    kernel = compile_with_numba(source)
    return _function_at(kernel.address), kernel


def _link(source: str) -> tuple[Native, Any]:
    code = cached(_environment() + source, lambda: _object_code(source))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _function_at(engine.get_function_address(_ENTRY)), engine


def compile_with_numba(source: str) -> Any:
    """The kernel as a Numba cfunc."""
    module = types.ModuleType(f"sdec_kernel_{hashlib.sha256(source.encode()).hexdigest()[:16]}")
    sys.modules[module.__name__] = module
    exec(compile(source, module.__name__, "exec"), module.__dict__)
    return module.kernel


def optimised_ir(source: str) -> llvm.ModuleRef:
    """The kernel's LLVM module, less Numba's wrapper, which needs Python only to report exceptions that never occur."""
    kernel = compile_with_numba(source)
    inner = kernel.native_name.removeprefix("cfunc.")
    pointers = ", ".join(f"ptr %{name}" for name in "abcde")
    entry = (
        f"define void @{_ENTRY}({pointers}) {{\n %result = alloca ptr\n %error = alloca ptr\n"
        f' %status = call i32 @"{inner}"(ptr %result, ptr %error, {pointers})\n ret void\n}}\n'
    )
    module = llvm.parse_assembly(kernel.inspect_llvm() + entry)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != _ENTRY:
            value.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(_machine(), llvm.create_pipeline_tuning_options()))
    return module


def _object_code(source: str) -> bytes:
    module = optimised_ir(source)
    outside = [f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]
    assert set(outside) <= set(_C_FUNCTIONS), f"a kernel may call only the C library, but calls {outside}"
    return bytes(_machine().emit_object(module))


@cache
def _processor() -> tuple[str, str]:
    """Numba's own settings choose another processor than the host's."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = os.environ.get("NUMBA_CPU_NAME", llvm.get_host_cpu_name())
    features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    return name, os.environ.get("NUMBA_CPU_FEATURES", features)


def _machine() -> llvm.TargetMachine:
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if re.match("x86", target.name) else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


@cache
def _environment() -> str:
    """All that the machine code depends on, besides the kernel's own source."""
    numba = importlib.util.find_spec("numba")
    assert numba and numba.origin
    files = [Path(numba.origin).with_name("_version.py"), *(Path(__file__).with_name(f"{m}.py") for m in _LIBRARY)]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in files if path.exists())).hexdigest()
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    return repr((digest, llvmlite.__version__, llvm.get_process_triple(), _processor(), settings))
