"""Takes a library's machine code from the cache or the compiler, and links it into this process."""

from __future__ import annotations

import ctypes
import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Final, NamedTuple, cast

from connectors.errors import OperationalError
from connectors.log import log
from monitor.cache import cache_name, read_cached, write_cached


class Library(NamedTuple):
    module: str  # importing it marks every entry
    folders: tuple[str, ...]  # of its functions and their constants
    reorders_sums: bool = False  # so that they are added up several terms at a time


class _Method(ctypes.Structure):
    """CPython's `PyMethodDef`."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_ONE_ARGUMENT: Final = 8  # METH_O
LIBRARIES: Final = {
    "kernel": Library(
        "monitor.engine",
        ("monitor/engine", "monitor/engine/kernel", "monitor/engine/detectors", "connectors"),
    ),
    "statistics": Library(
        "monitor.verdicts", ("monitor/stats", "monitor/verdicts"), reorders_sums=True
    ),
}
MARK: Final = b"jumpmon machine code\n"  # Python's start-up may print before it
_ROOT: Final = Path(__file__).parents[2]

_loading = threading.RLock()
_code: dict[str, bytes] = {}  # by library
_linkers: dict[str, Any] = {}
if hasattr(os, "register_at_fork"):  # a child could never take a lock that another thread held
    os.register_at_fork(
        before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
    )


def library_of(function: Callable[..., Any]) -> str:
    return "kernel" if function.__module__.startswith("monitor.engine") else "statistics"


def symbol_of(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__name__}"


def machine_code(function: Callable[..., Any], expected: tuple[Any, ...]) -> Callable[..., Any]:
    """An entry as a built-in function; see `lowering.entry_module`."""
    with _loading:
        address = load(library_of(function)).get_function_address(symbol_of(function))
    if not address:
        raise LookupError(f"importing its library's module does not mark {symbol_of(function)}")
    method = _Method(function.__name__.encode(), address, _ONE_ARGUMENT)
    kinds = ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
    new_function = ctypes.PYFUNCTYPE(*kinds)(("PyCFunction_NewEx", ctypes.pythonapi))
    own = *expected, method  # which must last as long as the function
    return cast(Callable[..., Any], new_function(ctypes.byref(method), own, None))


def prepare(library: str, *, quiet: bool = False) -> None:
    """Have its code at hand. Whoever needs the kernel will soon close a day, so that takes both."""
    with _loading:
        wanted = [x for x in (LIBRARIES if library == "kernel" else [library]) if x not in _code]
        names = {each: _cache_name(each) for each in wanted}
        _code.update({x: code for x, name in names.items() if (code := read_cached(name))})
        if missing := [each for each in wanted if each not in _code]:
            if not quiet:  # or the wait would look like a hang
                print("jumpmon is compiling, once only: about 20 s", file=sys.stderr, flush=True)
            for each, code in _compile(missing):
                _code[each] = code
                if not write_cached(names[each], code):
                    advice = "set NUMBA_CACHE_DIR to a folder that can be written to"
                    log.warning(f"every process must compile again: {advice}", library=each)


def load(library: str) -> Any:
    """Its linker, which owns the code for good."""
    with _loading:
        if library not in _linkers:
            from llvmlite import binding as llvm

            prepare(library)
            linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
            linker.add_object_file(llvm.ObjectFileRef.from_data(_code[library]))
            linker.finalize_object()
            _linkers[library] = linker
        return _linkers[library]


def target_machine() -> Any:
    """This processor, as Numba would describe it."""
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "default"
    _, cpu, features = _processor()
    return target.create_target_machine(cpu, features, 3, reloc, "jitdefault", jit=True)


def _processor() -> tuple[str, str, str]:
    from llvmlite import binding as llvm

    features = ""
    with suppress(RuntimeError):  # not every system tells them
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _cache_name(library: str) -> str:
    folders = ("monitor", "monitor/native", *LIBRARIES[library].folders)
    files = sorted(file for folder in folders for file in (_ROOT / folder).glob("*.py"))
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    return cache_name(library, digest, _processor(), sys.implementation.cache_tag)


def _compile(libraries: list[str]) -> Iterator[tuple[str, bytes]]:
    """Side by side."""
    # Settings that a user chose for other Numba code, such as NUMBA_DISABLE_JIT, would break ours.
    # It reads them from the environment, and from a file in the working folder.
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    env["PYTHONPATH"] = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
    options: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    options.update(env=env, cwd=Path(__file__).parent)
    with ExitStack() as stack:
        children = {}
        for library in libraries:
            command = sys.executable, "-P", "-m", "monitor.native.compiler", library
            children[library] = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(children[library].kill)
        for library, child in children.items():
            output, errors = child.communicate()
            if child.returncode:
                cause = errors.decode(errors="replace").strip()
                raise OperationalError(f"compiling failed with status {child.returncode}: {cause}")
            yield library, output.partition(MARK)[2]
