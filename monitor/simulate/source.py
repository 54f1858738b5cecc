"""The `simulated` source: a fast invented market, for a first run without a broker.

Each day depends on the seed and its date alone, so a restart goes on from the very next trade.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import cycle
from typing import Final

from connectors.errors import OperationalError
from connectors.source import Deliver, Delivery, FeedHealth
from connectors.sources import SourceConfig
from monitor.simulate.day import LAST_YEAR, Day, sessions
from monitor.simulate.model import FLASH_CRASH, MARK, Faults, Instrument, Planting, Sliding, Stretch
from monitor.simulate.pacing import paced
from monitor.simulate.symbol import SymbolTape
from monitor.simulate.tape import DEFAULT_START, trade_day
from monitor.times import format_time

DEFAULT_SPEED: Final = 600.0  # a New York session in 39 seconds
CALENDAR: Final = "XNYS"
STOCKS: Final = (
    Instrument("SIM-INDEX", 0.15, 400.0, 1.5),
    Instrument("SIM-TECH", 0.35, 180.0, 1.0, spread_ticks=2),
    Instrument("SIM-BANK", 0.25, 55.0, 0.7),
    Instrument("SIM-OIL", 0.30, 95.0, 0.5),
    Instrument("SIM-BIO", 0.90, 28.0, 0.5, spread_ticks=2),
)
JUMPS: Final = (
    Planting(0.6, sigmas=(5, 6, 8), earliest_s=420, latest_s=1800),
    Planting(2, sigmas=(4, 5, 6, 8, 14)),
    Planting(1, sigmas=(9, 12, 16), together=True, earliest_s=5400),
)
SLIDES: Final = (
    Sliding(1, deviations=9, sign=-1, together=True, earliest_s=9000, latest_s=16_000),
    replace(FLASH_CRASH, per_day=0.1),
)
FAULTS: Final = Faults(bad_prints=2, bad_runs=0.3, stalls=0)
_STRETCH_MINUTES: Final = 10


def instruments_for(config: SourceConfig) -> list[Instrument]:
    names = dict.fromkeys(MARK + name.removeprefix(MARK) for name in config.symbols)
    return [replace(kind, symbol=name) for name, kind in zip(names, cycle(STOCKS))] or list(STOCKS)


class SimulatedSource:
    """Trades carry the feed clock. `resume_ns`, or any later receipt, is where it left off."""

    def __init__(self, config: SourceConfig, resume_ns: int = 0) -> None:
        self.name = config.name
        self.health = FeedHealth()
        self._config, self._resume_ns = config, resume_ns
        self._instruments = instruments_for(config)

    async def run(self, deliver: Deliver, receipts: Iterable[int] = ()) -> None:
        self.health.subscribed, self.health.connects = True, self.health.connects + 1
        self._resume_ns = max([self._resume_ns, *receipts])
        try:
            async for batch in paced(self.stretches(), self._config.speed or DEFAULT_SPEED):
                self.health.messages += 1
                self.health.last_message_ns = time.time_ns()
                await deliver(Delivery(batch, (int(batch.time_ns[-1]),)))
                self._resume_ns = int(batch.time_ns[-1])
        finally:
            self.health.subscribed = False
        raise OperationalError(
            f"the simulated market has passed the year {LAST_YEAR}: use a new state folder"
        )

    def stretches(self) -> Iterator[Stretch]:
        resume_ns = self._resume_ns
        for hours in sessions(CALENDAR, max(format_time(resume_ns)[:10], DEFAULT_START)):
            day = Day(hours, CALENDAR, self._config.seed, JUMPS, FAULTS, SLIDES)
            tapes = [SymbolTape(instrument) for instrument in self._instruments]
            for stretch in trade_day(day, tapes, _STRETCH_MINUTES, ids=False, source=self.name):
                if stretch.end_ns > resume_ns:
                    yield stretch.after(resume_ns)
