"""Gives the file reader the markets' trading hours, from which it tells what bars' stamps mean."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from connectors.files import Tape
from monitor.engine import Market

_MAX_STRETCHES: Final = 500  # plenty to judge by, and a stray stamp may lie decades ahead


def fit_bar_stamps(tape: Tape, markets: Sequence[Market]) -> None:
    def trading_hours(symbol: str, time_ns: int, last_ns: int) -> list[tuple[int, int]]:
        market = next((market for market in markets if market.matches(symbol)), None)
        stretches: list[tuple[int, int]] = []
        while market and time_ns <= last_ns and len(stretches) < _MAX_STRETCHES:
            hours = market.schedule.session_from(time_ns)
            stretches += hours.segments
            time_ns = hours.close_ns + 1
        return stretches

    tape.fit_bars(trading_hours)
