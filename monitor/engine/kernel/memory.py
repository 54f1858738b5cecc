"""How kernel functions are compiled, and how they reach a symbol's arrays and the signals."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Final, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import carray, njit, types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from monitor.engine import codes
from monitor.engine.state import REMEMBERED_IDS, SIGNAL_CAPACITY, FeedState, Signal, SymbolState

_SIGNAL = Signal.dtype()
_Function = TypeVar("_Function", bound=Callable[..., Any])
# The kernel allocates nothing, so it need not count references to arrays. Nor does C call it, and
# a wrapper for that would be a second copy of each part to compile.
OPTIONS: Final = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: _Function) -> _Function:
    """A part of the kernel. Unlike `njit`, this does not compile a copy for each constant."""
    return cast(_Function, register_jitable(**OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A part that is pasted into its callers, and that Python cannot call.

    On the fast path this saves a call. Elsewhere it saves compiling: Numba optimises each
    `compiled` part together with all that it calls, so every level repeats the work below it.
    """
    return cast(_Function, njit(inline="always", **OPTIONS)(function))


def _view(function: _Function) -> _Function:
    """Numba lets a function return an array only if it counts references. These have none."""
    return cast(_Function, register_jitable(**OPTIONS | {"_nrt": True})(function))


def _as_pointer(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


def _as_prefetch(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_writing, keep_near, is_data = number(1), number(3), number(1)
        builder.call(hint, [pointer, for_writing, keep_near, is_data])
        return context.get_dummy_value()

    return types.none(address), generate


def _as_address(typing_context: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], context.get_value_type(types.int64))

    return types.int64(record), generate


_pointer = intrinsic(_as_pointer)
address_of = intrinsic(_as_address)
prefetch = intrinsic(_as_prefetch)  # only a hint, so any address is safe


@_view
def grid(s: SymbolState) -> Any:
    return carray(_pointer(s.grid_at), s.grid_size, np.float64)


@_view
def trade_grid(s: SymbolState) -> Any:
    return carray(_pointer(s.trade_grid_at), (s.trade_points, 2), np.float32)


@_view
def window(s: SymbolState) -> Any:
    return carray(_pointer(s.window_at), (s.window_size, codes.WINDOW_COLUMNS), np.float64)


@_view
def minutes(s: SymbolState) -> Any:
    return carray(_pointer(s.minutes_at), (s.minute_count + 1, codes.MINUTE_COLUMNS), np.float64)


@_view
def thresholds(s: SymbolState) -> Any:
    """Desk mode's threshold, by the number of returns in the window."""
    return carray(_pointer(s.thresholds_at), s.window_size + 1, np.float64)


@_view
def recent_ids(s: SymbolState) -> Any:
    return carray(_pointer(s.ids_at), REMEMBERED_IDS, np.int64)


@_view
def id_links(s: SymbolState) -> Any:
    """Row 0: each hash bucket's newest entry in the ring. Row 1: the next older one. 0 is none."""
    return carray(_pointer(s.ids_at + 8 * REMEMBERED_IDS), (2, REMEMBERED_IDS), np.int16)


@_view
def _signals(feed: FeedState) -> Any:
    return carray(_pointer(feed.signals_at), SIGNAL_CAPACITY, _SIGNAL)


@compiled
def emit(s: SymbolState, feed: FeedState, kind: int, start_ns: int, end_ns: int) -> Signal:
    """Append a signal, for the caller to fill in."""
    signal: Signal = _signals(feed)[feed.signal_count]
    feed.signal_count += 1
    signal.kind = kind
    signal.slot = s.slot
    signal.clock_ns = feed.clock_ns
    signal.start_ns = start_ns
    signal.end_ns = end_ns
    signal.number, signal.extended = 0, s.extended
    return signal
