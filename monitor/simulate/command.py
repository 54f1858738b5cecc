"""The work of `jumpmon simulate`: send a scenario's trades somewhere, and list its jumps."""

from __future__ import annotations

import asyncio
import io
import shlex
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from connectors.batch import TradeBatch
from connectors.broker import Broker
from monitor.outputs.files import check_destination, format_of, replacing
from monitor.simulate.model import PlantedJump, PlantedSlide, Stretch
from monitor.simulate.pacing import paced
from monitor.simulate.scenario import Scenario
from monitor.simulate.writers import FORMATS, publish_trades, write_trades
from monitor.text import counted, duration, move_size, write_lines
from monitor.times import SECOND_NS, format_time


class _Tally:
    """Counts the trades and keeps the planted jumps as stretches pass, with a progress bar."""

    def __init__(self, scenario: Scenario) -> None:
        self.trades = self.sent_ns = 0
        self.jumps: list[PlantedJump] = []
        self.slides: list[PlantedSlide] = []
        self._stretches, self._seconds = scenario.stretches(), scenario.trading_seconds()
        console = Console(stderr=True)
        self.progress = Progress(
            console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
        )

    def __iter__(self) -> Iterator[Stretch]:
        task = self.progress.add_task("simulating", total=self._seconds)
        for stretch in self._stretches:
            self.jumps += stretch.jumps
            self.slides += stretch.slides
            yield stretch
            self.progress.advance(task, (stretch.end_ns - stretch.start_ns) / SECOND_NS)

    def batches(self) -> Iterator[TradeBatch]:
        for stretch in self:
            self.trades += len(stretch.batch)
            yield stretch.batch

    async def paced_batches(self, speed: float | None, live: bool) -> AsyncIterator[TradeBatch]:
        """A batch counts once the next is asked for, which is when it has been sent."""
        async for batch in paced(iter(self), 1.0 if live else speed, live=live):
            yield batch
            self.trades += len(batch)
            self.sent_ns = int(batch.time_ns.max(initial=self.sent_ns))

    def jump_list(self) -> str:
        text = io.StringIO()
        text.write("time,symbol,return_bp,sigmas,market_wide\n")
        for jump in self.jumps:
            size = f"{jump.return_bp:.2f},{jump.sigmas:.2f}"
            text.write(f"{format_time(jump.time_ns)},{jump.symbol},{size},{jump.together}\n")
        return text.getvalue()

    def save_jumps(self, path: Path) -> None:
        with replacing(path) as file:
            file.write(self.jump_list().encode())


def _slide_line(slide: PlantedSlide) -> str:
    way, start = "up" if slide.return_bp > 0 else "down", format_time(slide.start_ns)[:19]
    length = duration((slide.end_ns - slide.start_ns) / SECOND_NS)
    return f"{slide.symbol} slides {way} {move_size(slide.return_bp)} in {length} from {start}Z"


def simulate_to_file(scenario: Scenario, out: Path, planted: Path | None) -> None:
    tally = _Tally(scenario)
    batches = tally.batches()
    if planted:
        check_destination(planted)
    if str(out) == "-":
        write_trades(batches, sys.stdout.buffer, "csv", ids=scenario.ids)
        if planted:
            tally.save_jumps(planted)
        return
    form = format_of(out, FORMATS)
    with tally.progress, replacing(out) as file:
        write_trades(batches, file, form, ids=scenario.ids)
    planted = planted or out.with_name(f"{out.name}.planted.csv")
    tally.save_jumps(planted)
    write_lines(
        [
            f"{counted(tally.trades, 'simulated trade')} in {out}",
            f"{counted(len(tally.jumps), 'planted jump')} in {planted}",
            *map(_slide_line, tally.slides),
            f"Next: jumpmon replay {shlex.quote(str(out))} --calendar {scenario.calendar_name}",
        ]
    )


def simulate_to_broker(
    scenario: Scenario,
    broker: Broker,
    planted: Path | None,
    *,
    topic: str,
    per_message: int,
    speed: float | None,
) -> None:
    tally = _Tally(scenario)
    if planted:
        check_destination(planted)
    batches = tally.paced_batches(speed, scenario.live)
    # Ctrl-C is the usual end of a paced run, whose list is still wanted.
    with suppress(KeyboardInterrupt), tally.progress:
        asyncio.run(publish_trades(batches, broker, topic, per_message))
    tally.jumps = [jump for jump in tally.jumps if jump.time_ns <= tally.sent_ns]
    if planted:
        tally.save_jumps(planted)
    else:
        sys.stdout.write(tally.jump_list())
    write_lines([f"{counted(tally.trades, 'simulated trade')} published to {topic}"], sys.stderr)
