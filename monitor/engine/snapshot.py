"""A finished day, as the engine hands it over and the store keeps it."""

from __future__ import annotations

from typing import Any, Final

import msgspec
import numpy as np
from numpy.typing import NDArray

from connectors.errors import InputError

SNAPSHOT_VERSION: Final = 1


class DaySnapshot(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """One symbol's session. `monitor.verdicts.close_day` makes the `session` event from it."""

    id: str  # of the `session` event
    source: str
    symbol: str
    session: str
    calendar: str
    timezone: str = "UTC"
    mode: str
    open_ns: int
    close_ns: int
    regular_ns: int  # trading time in a full session; a half day has less
    partial: bool
    bars: bool
    trades: int
    rejected: dict[str, int]
    quality: dict[str, float]  # bad_prints, gaps, retractions, tick_bp, warming_up
    measures: dict[str, float]  # the running accumulators, at `interval_seconds`
    step_ns: int
    # Point i is the last good price at or before open_ns + i * step_ns, and point 0 the first
    # trade. `traded[i]` says whether a trade fell in the step that ends at point i.
    prices: np.ndarray
    traded: np.ndarray
    holes: tuple[tuple[int, int], ...]  # (start_ns, end_ns) of breaks, halts and feed holes
    jumps: tuple[tuple[int, float], ...]  # (time_ns, return_bp) of the alerts that stand
    # One value a minute from the open: the time-of-day volatility factor expected from earlier
    # days, the most extreme jump statistic, and its threshold (0 where nothing was tested).
    pattern: np.ndarray
    statistic: np.ndarray
    threshold: np.ndarray
    rolls_ns: tuple[int, ...] = ()  # when the next futures contract took over; each ends a hole
    # Trade time, which bars lack: every `trade_stride`-th good price, and its seconds from the open
    trade_stride: int = 0
    trade_prices: np.ndarray = msgspec.field(default_factory=lambda: np.empty(0, np.float32))
    trade_seconds: np.ndarray = msgspec.field(default_factory=lambda: np.empty(0, np.float32))

    @property
    def times_ns(self) -> NDArray[np.int64]:
        """The instant of each point of `prices`."""
        steps = np.arange(len(self.prices), dtype=np.int64)
        return np.minimum(self.open_ns + steps * self.step_ns, self.close_ns)

    def to_bytes(self) -> bytes:
        """The day in its stored format, with a version."""
        return msgspec.msgpack.encode((SNAPSHOT_VERSION, self), enc_hook=_pack_array)

    @staticmethod
    def from_bytes(data: bytes) -> DaySnapshot:
        try:
            version, body = _VERSIONED.decode(data)
            if version == SNAPSHOT_VERSION:
                return _DAY.decode(body)
        except msgspec.DecodeError as error:
            raise InputError(f"a stored day is damaged: {error}") from error
        raise InputError(f"a stored day has format version {version}; upgrade jumpmon to read it")


def _pack_array(array: NDArray[Any]) -> tuple[str, bytes]:
    return array.dtype.str, array.tobytes()


def _unpack_array(_: type, packed: tuple[str, bytes]) -> NDArray[Any]:
    return np.frombuffer(packed[1], packed[0])


_VERSIONED: Final = msgspec.msgpack.Decoder(tuple[int, msgspec.Raw])
_DAY: Final = msgspec.msgpack.Decoder(DaySnapshot, dec_hook=_unpack_array)
