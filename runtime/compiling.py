"""Compiles scalar code, such as the solver of `ode` and its kernels."""

from collections.abc import Callable

import llvmlite.binding as llvm

from sdec.runtime.machine import ENTRY, LLVM_LOCK, target_machine
from sdec.runtime.translator import translate

# More effort than this doubles the wait for a first run, and gains next to nothing.
_EFFORT, _INLINING_THRESHOLD = 1, 30


def scalar_object_code(entry: Callable[..., object]) -> bytes:
    """For a function that `translator` takes."""
    with LLVM_LOCK:
        machine = target_machine(_EFFORT)
        module = llvm.parse_assembly(str(translate(entry, ENTRY)))
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        options = llvm.create_pipeline_tuning_options(speed_level=_EFFORT)
        options.inlining_threshold = _INLINING_THRESHOLD
        options.loop_unrolling = options.loop_interleaving = options.loop_vectorization = False
        builder = llvm.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)
        return bytes(machine.emit_object(module))
