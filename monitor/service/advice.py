"""Says in the log why a source's trades go unwatched: a wrong clock or calendar raises no error."""

from __future__ import annotations

import asyncio
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Final

from connectors.throttle import Throttle
from monitor.engine.status import SourceCounts

LOOK_SECONDS: Final = 2.0
_REPEAT_SECONDS: Final = 3600.0
_ADVICE: Final = {
    "late": 'their time has passed; for recorded or delayed trades, set clock = "feed"',
    "future": "check the stamps' zone and unit, and both machines' clocks",
    "out_of_hours": "by its calendar the market is closed; set hours = 'extended', or another "
    "calendar, or add the day to sessions",
    "unwatched": "no [[market]] has a pattern that matches their symbols",
    "symbol_limit": "raise max_symbols, or narrow the [[market]] patterns",
    "non_positive": "their prices are zero or less",
}


class Adviser:
    def __init__(self, counts: Callable[[], Mapping[str, SourceCounts]]) -> None:
        self._counts = counts
        self._before = counts()
        self._throttles: defaultdict[tuple[str, str], Throttle] = defaultdict(
            lambda: Throttle(burst=1, every_seconds=_REPEAT_SECONDS)
        )

    async def run(self) -> None:
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            self.look()

    def look(self) -> None:
        """Warn of a reason that took most of a source's trades since the last look."""
        before, self._before = self._before, self._counts()
        for source, now in self._before.items():
            then = before.get(source) or SourceCounts(0, {}, 0, 0)
            for reason, advice in _ADVICE.items():
                trades = now.rejected[reason] - then.rejected.get(reason, 0)
                if 2 * trades > now.received - then.received:
                    self._throttles[source, reason].warning(
                        "most trades are rejected", source=source, reason=reason, advice=advice
                    )
