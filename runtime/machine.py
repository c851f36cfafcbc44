"""From LLVM's intermediate form to machine code for this processor, and from that to a function's address."""

import os
import re
import threading
from functools import cache

import llvmlite.binding as llvm

ENTRY = "sdec_kernel"  # the one function that a piece of machine code exports
LLVM_LOCK = threading.RLock()  # LLVM is not safe to enter from two threads

_engines: list[llvm.ExecutionEngine] = []  # each owns the code that it has linked


@cache
def processor() -> tuple[str, str]:
    """Numba's own settings choose another processor than the host's."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = os.environ.get("NUMBA_CPU_NAME", llvm.get_host_cpu_name())
    features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    return name, os.environ.get("NUMBA_CPU_FEATURES", features)


def target_machine(effort: int = 3) -> llvm.TargetMachine:
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if re.match("x86", target.name) else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, opt=effort, reloc=relocation, codemodel="jitdefault", jit=True)


def link(object_code: bytes) -> int:
    """The address of ENTRY. The code stays loaded for as long as the process lives."""
    with LLVM_LOCK:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
        engine.finalize_object()
        _engines.append(engine)
        return int(engine.get_function_address(ENTRY))
