"""Each symbol's standing verdicts, kept up to date for the metrics and the desk page."""

from __future__ import annotations

import asyncio
from collections import defaultdict
from collections.abc import Collection
from typing import TYPE_CHECKING, Final

from connectors.batch import REPLAY_SOURCE
from monitor.events import Session
from monitor.outputs.engine_view import SymbolKey
from monitor.verdicts.packed_days import SESSIONS, latest_days, pack_day
from monitor.verdicts.standing import Standing, judge_days

if TYPE_CHECKING:
    from monitor.store import Store

_PAUSE_SECONDS: Final = 0.005  # between two symbols' reads, so that trades keep most of the time


class Standings:
    """Replayed days fill in for every live source, as they do in `jumpmon history`."""

    def __init__(self) -> None:
        self._days: defaultdict[SymbolKey, bytes] = defaultdict(bytes)
        self._judged: dict[str, dict[str, Standing]] = {}  # by symbol and source, on first use

    def add(self, session: Session) -> None:
        key = session.source, session.symbol
        self._days[key] = latest_days(self._days[key] + pack_day(session))
        self._judged.pop(session.symbol, None)

    def get(self, source: str, symbol: str) -> Standing | None:
        days = self._days.get((REPLAY_SOURCE, symbol), b"") + self._days.get((source, symbol), b"")
        if not days:
            return None
        judged = self._judged.setdefault(symbol, {})
        if source not in judged:
            judged[source] = judge_days(days)
        return judged[source]

    async def recall(self, store: Store, sources: Collection[str]) -> None:
        """Read the sessions stored before a restart, while the monitor runs."""
        for source, symbol in store.symbols():
            if source in sources or source == REPLAY_SOURCE:
                for session in store.recent_sessions(source, symbol, SESSIONS):
                    self.add(session)
                await asyncio.sleep(_PAUSE_SECONDS)

    def keep_only(self, watched: Collection[SymbolKey]) -> None:
        for source, symbol in self._days.keys() - watched:
            if source != REPLAY_SOURCE:
                del self._days[source, symbol]
                self._judged.pop(symbol, None)
