"""Whatever follows a replay while it runs: the pace, the desk page, the OpenMetrics export."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain

from connectors.batch import TradeBatch
from monitor.engine import Engine, Result
from monitor.events import Event
from monitor.replay.pacing import Pacer
from monitor.replay.request import Request
from monitor.replay.summary import say
from monitor.runtime.closing import SessionLine
from monitor.runtime.driver import Step, play, play_ahead


class Observers:
    """Each may cut the batches finer, and each sees an event before the next piece is played."""

    def __init__(self, request: Request, engine: Engine, stack: ExitStack) -> None:
        self._splitters: list[Callable[[TradeBatch], Iterator[TradeBatch]]] = []
        self._observers: list[Callable[[Sequence[Event]], None]] = []
        self._sleep: Callable[[float], None] = time.sleep
        self._engine, self._linger_seconds = engine, 0.0
        if request.listen:
            from monitor.replay.page_server import LINGER_SECONDS, PageServer

            page = PageServer(request.listen, engine)
            say(f"the desk page and /metrics are at {stack.enter_context(page.server).url}")
            self._sleep, self._linger_seconds = page.server.serve_for, LINGER_SECONDS
            self._splitters.append(page.split)
            self._observers.append(page.observe_events)
        if request.speed:
            calendars = [market.schedule for market in engine.markets]
            self._splitters.insert(0, Pacer(request.speed, calendars, self._sleep).split)
        if request.openmetrics:
            from monitor.outputs.prometheus_export import OpenMetricsExport

            export = stack.enter_context(OpenMetricsExport(request.openmetrics, engine))
            self._splitters.append(export.split)
            self._observers.append(export.observe_events)

    def pieces(self, batches: Iterable[TradeBatch]) -> Iterable[TradeBatch]:
        for split in self._splitters:
            batches = chain.from_iterable(map(split, batches))
        return batches

    def play(self, steps: Iterable[Step]) -> Iterator[Result | SessionLine]:
        """The engine may run ahead of the results only if nothing follows it."""
        return (play if self._splitters else play_ahead)(self._engine, steps)

    def observe(self, event: Event) -> None:
        for observe in self._observers:
            observe([event])

    def linger(self) -> None:
        if self._linger_seconds:
            say(f"the page stays up for {self._linger_seconds:g} s more")
            self._sleep(self._linger_seconds)
