"""Warnings at a limited rate, so that a flood of bad input cannot flood the log."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from connectors.log import log


@dataclass(slots=True)
class _Allowance:
    lines: float
    counted_at: float
    suppressed: int = 0


class Throttle:
    """Logs the first `burst` warnings of each kind, then one every `every_seconds`.

    A line says how many were suppressed before it. `context` goes on every line.
    """

    def __init__(
        self,
        burst: int = 5,
        every_seconds: float = 10.0,
        *,
        clock: Callable[[], float] = time.monotonic,
        **context: object,
    ) -> None:
        self._burst, self._every_seconds = burst, every_seconds
        self._clock, self._context = clock, context
        self._allowances: dict[str, _Allowance] = {}

    def warning(self, event: str, **fields: object) -> None:
        """`event` names the kind and must be a constant; what varies goes in `fields`."""
        now = self._clock()
        allowance = self._allowances.setdefault(event, _Allowance(self._burst, now))
        earned = (now - allowance.counted_at) / self._every_seconds
        allowance.lines, allowance.counted_at = min(self._burst, allowance.lines + earned), now
        if allowance.lines < 1:
            allowance.suppressed += 1
            return
        if allowance.suppressed:
            fields["suppressed"] = allowance.suppressed
        allowance.lines -= 1
        allowance.suppressed = 0
        log.warning(event, **{**self._context, **fields})
