"""`python -m monitor.native.compiler LIBRARY` writes the library's machine code to standard output.

Numba would optimise and assemble each function together with all that it calls, which repeats the
work at every level. Here it only translates them, and LLVM optimises the whole library once.
That needs Numba's inner workings changed, hence a process of its own.
"""

from __future__ import annotations

import gc
import os
import sys
import threading
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any, Final

from llvmlite import binding as llvm
from llvmlite import ir
from numba import njit, types
from numba.core import codegen
from numba.extending import overload

from monitor.native import ENTRIES, PARTS, lowering
from monitor.native.libraries import LIBRARIES, MARK, library_of, symbol_of, target_machine

_OPTIONS: Final = {
    "error_model": "numpy",  # a division by zero gives infinity or NaN
    "_nrt": False,  # nothing is allocated
    "no_rewrites": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_ATTRIBUTES: Final = {"inlined": ["alwaysinline"], "outlined": ["noinline"]}

_modules: list[ir.Module] = [lowering.no_reference_counts()]


class _Collector(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Keeps each function's translation, in place of making it runnable."""

    def add_ir_module(self, module: ir.Module) -> None:
        if self.name != "nrt":  # Numba's runtime
            _modules.append(module)

    def finalize(self) -> None:
        self._finalized = True


def compile_library(library: str) -> bytes:
    codegen.JITCPUCodegen._library_class = _Collector
    codegen.JITCPUCodegen.set_env = lambda *_: None
    types.Record.__repr__ = lambda record: f"Record{record.size}"  # it is asked for very often
    import_module(LIBRARIES[library].module)
    for callee, function in (*zip(PARTS, PARTS, strict=True), *ENTRIES.items()):
        # Numba lets a function return an array only if it counts references.
        _register(callee, function, _OPTIONS | {"_nrt": "view" in PARTS[function]})
    entries = [function for function in ENTRIES.values() if library_of(function) == library]
    for function in entries:
        dispatcher = njit(lowering.argument_types(function), **_OPTIONS)(function)
        unlocked = "unlocked" in PARTS[function]
        _modules.append(lowering.entry_module(dispatcher, symbol_of(function), unlocked))
    if LIBRARIES[library].reorders_sums:
        _allow_reordering()
    machine = target_machine()
    module = _linked(machine, {symbol_of(function) for function in entries})
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    _check_self_contained(module)
    return bytes(machine.emit_object(module))


def _register(callee: Any, function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Unlike `njit`, this does not compile a copy for each constant argument."""
    overload(callee, options, strict=False)(lambda *_: function)


def _allow_reordering() -> None:
    blocks = (x for module in _modules for function in module.functions for x in function.blocks)
    for instruction in (x for block in blocks for x in block.instructions):
        if instruction.opname == "fadd":
            instruction.flags.append("reassoc")


def _linked(machine: Any, exported: set[str]) -> Any:
    whole = llvm.parse_assembly("")
    whole.triple, whole.data_layout = machine.triple, str(machine.target_data)
    attributes = {
        lowering.mangled_prefix(function): _ATTRIBUTES[mark]
        for function, marks in PARTS.items()
        for mark in marks & _ATTRIBUTES.keys()
    }
    for module in _modules:
        for function in module.functions:
            for prefix in filter(function.name.startswith, attributes):
                function.attributes.update(attributes[prefix])
            if function.linkage == "linkonce_odr":  # or the linker drops one that is not yet used
                function.linkage = "weak_odr"
        whole.link_in(llvm.parse_assembly(str(module)))
    for value in (*whole.functions, *whole.global_variables):
        if not value.is_declaration and value.name not in exported:
            value.linkage = "internal"
    return whole


def _check_self_contained(module: Any) -> None:
    """A call that needs Numba's runtime would crash the process that loads it."""
    for value in (*module.functions, *module.global_variables):
        outside = value.is_declaration and not value.name.startswith("llvm.")
        if outside and value.name.lower().startswith(("nrt_", "numba", "_zn")):
            raise SystemExit(f"compiled code must not need {value.name}")


def _exit_without(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_exit_without, args=[os.getppid()], daemon=True).start()
    gc.disable()
    sys.modules["scipy.linalg"] = None  # type: ignore[assignment]  # Numba would import it
    sys.stdout.buffer.write(MARK + compile_library(sys.argv[1]))
    sys.stdout.flush()
    os._exit(0)  # freeing all that was built would take most of a second
