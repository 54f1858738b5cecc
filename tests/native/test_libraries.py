"""Compiling and loading. A script stands in for the compiler, which the wheel's test runs."""

import inspect
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from structlog.testing import capture_logs

import monitor.verdicts  # noqa: F401
from connectors.errors import OperationalError
from monitor.native import PARTS, libraries
from monitor.native.libraries import LIBRARIES, library_of, prepare
from tests.support.needs import ROOT


@pytest.fixture
def compiler(tmp_path, monkeypatch):
    """Takes the script's text. Its fourth argument is the library."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(libraries, "_code", {})
    monkeypatch.setattr(sys, "executable", str(script := tmp_path / "python"))
    script.touch(0o700)
    return lambda text: script.write_text(f"#!/bin/sh\n{text}")


def test_the_first_use_compiles_both_libraries_and_says_so_once(compiler, capsys, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    compiler('echo chatter; echo "jumpmon machine code"; echo "$4$NUMBA_DISABLE_JIT"')
    prepare("kernel")
    expected = {"kernel": b"kernel\n", "statistics": b"statistics\n"}
    assert libraries._code == expected
    assert capsys.readouterr().err.count("compiling") == 1
    libraries._code.clear()
    compiler("exit 1")
    prepare("kernel")
    assert (libraries._code, capsys.readouterr().err) == (expected, "")


def test_the_statistics_alone_need_no_kernel(compiler, capsys):
    compiler('echo "jumpmon machine code"; echo "$4"')
    prepare("statistics", quiet=True)
    assert (list(libraries._code), capsys.readouterr().err) == (["statistics"], "")


def test_a_failed_compilation_gives_its_cause_and_caches_nothing(compiler, tmp_path):
    compiler("echo out of memory >&2; exit 3")
    with pytest.raises(OperationalError, match="status 3: out of memory"):
        prepare("kernel")
    assert not list(tmp_path.glob("cache/*"))


def test_a_change_to_any_compiled_function_compiles_its_library_again(tmp_path, monkeypatch):
    for package in ("monitor", "connectors"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__py*"))
    monkeypatch.setattr(libraries, "_ROOT", tmp_path)
    files = {(library_of(part), Path(inspect.getfile(part)).relative_to(ROOT)) for part in PARTS}
    constants = "monitor/engine/tuning.py", "monitor/times.py", "connectors/batch.py"
    assert {library for library, _ in files} == set(LIBRARIES)
    for library, file in (*files, *(("kernel", file) for file in constants)):
        before = libraries._cache_name(library)
        (tmp_path / file).write_text((tmp_path / file).read_text() + "\n")
        assert libraries._cache_name(library) != before, file


def test_once_compiled_a_day_is_replayed_without_the_slow_imports():
    script = (
        "import sys; from monitor.replay import play_events; from tests.engine.tapes import *;"
        "print(list(play_events(engine(), [walk()]))[-1].type,"
        "{'numba', 'scipy', 'pandas', 'structlog'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script]
    runs = [subprocess.run(command, capture_output=True, text=True, cwd=ROOT) for _ in range(2)]
    assert runs[1].stdout == "session set()\n", runs[1].stderr


def test_threads_that_load_together_share_one_copy_of_the_code(monkeypatch):
    monkeypatch.setattr(libraries, "_linkers", {})
    with ThreadPoolExecutor(8) as threads:
        assert len(set(map(id, list(threads.map(libraries.load, ["kernel"] * 8))))) == 1


def test_a_child_that_is_forked_during_a_load_can_load():
    script = """
import os, threading, time
from monitor.native import libraries

def slowly():
    with libraries._loading:
        held.set()
        time.sleep(0.3)

held = threading.Event()
threading.Thread(target=slowly).start()
held.wait()
if not os.fork():
    os._exit(int(not libraries._loading.acquire(timeout=1)))
print(os.wait()[1])
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert run.stdout == "0\n", run.stderr


def test_code_that_cannot_be_cached_is_used_with_a_warning(compiler, monkeypatch):
    compiler('echo "jumpmon machine code"; echo "$4"')
    monkeypatch.setattr(libraries, "write_cached", lambda *_: False)
    with capture_logs() as logs:
        prepare("statistics")
    assert libraries._code["statistics"] and "NUMBA_CACHE_DIR" in logs[0]["event"]
