"""The kernel's one entry point, with one signature, so that it is compiled only once."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from numba import from_dtype, njit, types

from monitor.engine.kernel.loop import run_task
from monitor.engine.kernel.memory import OPTIONS
from monitor.engine.state import FeedState, SymbolState


def _source_digest() -> str:
    engine = Path(__file__).parents[1]
    files = [engine / f"{name}.py" for name in ("codes", "state", "timing", "tuning")]
    files += sorted([*engine.glob("kernel/*.py"), *engine.glob("detectors/*.py")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _signature() -> Any:
    # Read-only, so that columns which Arrow owns pass without a copy.
    kinds = ("int32", "int64", "int32", "float64", "uint8", "int64", "float64", "float64", "int64")
    columns = [types.Array(getattr(types, kind), 1, "C", readonly=True) for kind in kinds]
    states = [from_dtype(struct.dtype())[::1] for struct in (SymbolState, FeedState)]
    return types.int64(*states, *columns)


def build_kernel() -> Callable[..., int]:
    # Numba watches only this file for changes, but it keys its cache on closure variables too.
    digest = _source_digest()

    def kernel(
        states: Any,
        feeds: Any,
        slots: Any,
        time_ns: Any,
        symbol: Any,
        price: Any,
        flags: Any,
        trade_id: Any,
        bar_open: Any,
        spread: Any,
        contract: Any,
    ) -> int:
        _ = digest
        optional = trade_id, bar_open, spread, contract
        return run_task(states, feeds[0], slots, time_ns, symbol, price, flags, *optional)

    try:
        dispatcher = njit(_signature(), cache=True, nogil=True, **OPTIONS)(kernel)
    except (RuntimeError, OSError):  # nowhere to write the cache
        dispatcher = njit(_signature(), nogil=True, **OPTIONS)(kernel)
    return cast(Callable[..., int], dispatcher)
