"""Start-up, as whole processes; medians. Peers: for --help, importing typer, and the help of a
typer program with one empty command; for a replay of 20,000 trades, importing numpy, pyarrow,
llvmlite and typer. First use is that replay with nothing cached, once.
"""

import os
import shutil
import sys
from pathlib import Path

import monitor
from benchmarks.harness import JUMPMON, Figure, replay_command, run, side_by_side, warm_up
from monitor.native.libraries import LIBRARIES

_EMPTY_PROGRAM = "import typer; typer.run(lambda: None)"
_LIBRARIES = "import numpy, pyarrow.csv, llvmlite.binding, typer"


def measure(bench):
    python = sys.executable, "-c"
    helps = (*JUMPMON, "--help"), (*python, "import typer"), (*python, _EMPTY_PROGRAM, "--help")
    ours, typer, empty = side_by_side(helps, bench.size(11, 1))
    yield _ratio("--help over importing typer", ours, typer, at_most=1)
    yield _ratio("--help over an empty program's", ours, empty)

    path = warm_up(bench.folder)
    nothing_cached = f"NUMBA_CACHE_DIR={bench.folder}/cache"
    first = run(shutil.which("env"), nothing_cached, *replay_command(path))
    yield Figure("first use, which compiles", first.seconds, "s", "", at_most=20)
    compiled = _kernel_files()
    ours, imports = side_by_side((replay_command(path), (*python, _LIBRARIES)), bench.size(5, 1))
    yield _ratio("small replay over importing its libraries", ours, imports)
    again = len(_kernel_files() - compiled) if compiled else float("inf")
    yield Figure("kernels compiled again", again, "", f"{len(compiled)} cached", at_most=0)


def _ratio(name, ours, peer, **target):
    detail = f"{1e3 * ours.seconds:.0f} ms against {1e3 * peer.seconds:.0f}"
    return Figure(name, ours.seconds / peer.seconds, "x", detail, **target)


def _kernel_files():
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(monitor.__file__).parent)
    paths = (path for library in LIBRARIES for path in folder.rglob(f"{library}-*"))
    return {(path, path.stat().st_mtime_ns) for path in paths}
