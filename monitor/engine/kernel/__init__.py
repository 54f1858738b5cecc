"""The compiled per-trade path: loop → intake → bad_prints → detectors and sampling → volatility.

Throughout, `s` is one symbol's state and `feed` its source's (`monitor.engine.state`).
"""

from __future__ import annotations

from monitor.native.libraries import load, prepare


def compile_kernel(*, quiet: bool = False) -> None:
    """Load the machine code now, compiling it the first time, rather than at the first trade."""
    prepare("kernel", quiet=quiet)
    load("kernel")
