"""The compiled per-trade path: loop → intake → bad_prints → detectors and sampling → volatility.

Throughout, `s` is one symbol's state and `feed` its source's (`monitor.engine.state`).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache


@cache
def compile_kernel() -> Callable[..., int]:
    """Load the kernel from Numba's cache on disk, compiling it the first time."""
    from monitor.engine.kernel.entry import build_kernel

    return build_kernel()
