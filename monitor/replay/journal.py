"""Replaying the monitor's own journal: the same calls, sources and markets as live."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from connectors.errors import InputError
from connectors.files.symbols import SymbolTable
from monitor.engine import DaySnapshot, Engine, Result
from monitor.engine.kernel import compile_kernel
from monitor.events import symbols_of
from monitor.replay.observers import Observers
from monitor.replay.progress import progress_bar
from monitor.replay.request import Request
from monitor.replay.results import ReplayResults
from monitor.replay.summary import markets_line, say
from monitor.runtime.close_pool import with_pooled_sessions
from monitor.runtime.closing import SessionLine, decoded
from monitor.runtime.driver import Step
from monitor.runtime.recovery import JournalReplay
from monitor.store import Settings, Trades, read_journal


def replay_journal(request: Request, path: Path) -> None:
    if request.state and request.state.resolve() in (path.resolve(), *path.resolve().parents):
        raise InputError("--state must be another folder than the one being replayed")
    records = read_journal(path)
    live = next((record for record in records if isinstance(record, Settings)), Settings())
    markets = request.markets(live.markets)
    wanted = [*request.wanted_symbols, *filter(None, [request.symbol])]
    as_live = markets == live.markets and not (request.speed or request.openmetrics)
    with ExitStack() as stack:
        results = ReplayResults(request, markets, stack)
        say(f"read {path}: a journal" + ("" if as_live else ", into an engine that starts cold"))
        say(markets_line(markets, " (as live)" if markets == live.markets else "", bars=False))
        compile_kernel()
        if as_live:
            playback = JournalReplay(path)
            with progress_bar(
                "replaying",
                lambda: playback.done_bytes / (playback.total_bytes or 1),
                closes=results.closes,
            ):
                played = with_pooled_sessions(_as_live(playback))
                results.collect(_of_symbols(played, wanted), are_final=lambda: True)
            results.deliver(playback.engine, None)
            return
        engine = Engine(markets, max_symbols=live.max_symbols)
        observers = Observers(request, engine, stack)
        played = observers.play(_steps(path, observers))
        results.collect(_of_symbols(played, wanted), observers, lambda: True)
        results.deliver(engine, None)
        observers.linger()


def _as_live(playback: JournalReplay) -> Iterator[Result]:
    for _, results in playback:
        yield from results
    yield from playback.engine.finish()


def _steps(path: Path, observers: Observers) -> Iterator[Step]:
    for record in read_journal(path):
        if isinstance(record, Trades):
            yield from observers.pieces([record.batch])
        elif not isinstance(record, Settings):
            yield record


def _of_symbols(
    results: Iterable[Result | SessionLine], patterns: Sequence[str]
) -> Iterator[Result]:
    table = SymbolTable(patterns)
    for result in map(decoded, results):
        symbols = (result.symbol,) if isinstance(result, DaySnapshot) else symbols_of(result)
        if not (patterns and symbols) or any(table.number(symbol) >= 0 for symbol in symbols):
            yield result
