"""`jumpmon replay`.

Files are played as they are read, on the bet that they are in time order, and the results are
held back. If the bet is lost, however late, the results are dropped and the files are sorted on
disk and played again. So an ordered file is read once, and no wrong event goes out.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import Final

from connectors.batch import TradeBatch
from connectors.errors import InputError
from connectors.files import NeedsSorting, Tape, read_trades
from connectors.files.prefetch import prefetch
from monitor.engine import Engine, Market
from monitor.replay.loop import play
from monitor.replay.progress import load_kernel, progress_bar
from monitor.replay.request import Request
from monitor.replay.run import Run
from monitor.replay.summary import markets_line, reading_notes, recognised, say
from monitor.replay.watchers import Watchers

_BATCHES_AHEAD: Final = 24  # about what can be read while the kernel loads
_EXCHANGE_HOURS: Final = range(6, 19)  # more than a short sample, and well short of all day


def run_replay(request: Request) -> None:
    request.check()
    journals = [path for path in request.files if _is_journal(path)]
    if journals and len(request.files) > 1:
        raise InputError(f"{journals[0]} is a journal, which is replayed alone")
    if journals:
        from monitor.replay.journal import replay_journal

        replay_journal(request, journals[0])
    elif request.layout == "journal":
        raise InputError(f"{request.files[0]} holds no journal")
    else:
        with read_trades(request.files, request.read_options()) as tape:
            replay_files(request, tape)


def replay_files(request: Request, tape: Tape) -> None:
    markets = request.markets([Market(calendar=tape.calendar)] if tape.calendar else None)
    with ExitStack() as stack:
        run = Run(request, markets, stack)
        try:
            if request.speed:  # events go out as they come, so the order must be sure
                raise NeedsSorting
            _play(run, tape, tape.stream(), markets, "replaying")
        except NeedsSorting:
            _play(run, tape, iter(tape), markets, "sorting")


def _play(
    run: Run,
    tape: Tape,
    source: Generator[TradeBatch, None, None],
    markets: tuple[Market, ...],
    label: str,
) -> None:
    request = run.request
    with ExitStack() as stack:
        batches: Iterable[TradeBatch] = stack.enter_context(prefetch(source, _BATCHES_AHEAD))
        stack.callback(tape.cancel)
        with progress_bar(label, tape.progress, shown=not request.speed):
            engine = Engine(markets, max_symbols=request.max_symbols)
            load_kernel()
            if request.speed:
                batches = chain(list(islice(batches, 1)), batches)  # by now all has been read
                say(*introduction(request, tape, markets))
            if run.state:
                batches = run.state.warmed(engine, batches)
            watchers = Watchers(request, engine, stack)
            run.collect(play(engine, watchers.pieces(batches)), watchers)
        if not request.speed:
            say(*introduction(request, tape, markets))
        run.deliver(engine, tape.tally, reading_notes(tape))
        watchers.linger()


def introduction(request: Request, tape: Tape, markets: tuple[Market, ...]) -> Iterator[str]:
    yield recognised(tape)
    yield markets_line(markets, _calendar_origin(request, tape), tape.bars is not None)
    if tape.bars and request.interval and markets[0].interval_ns != tape.bars.length_ns:
        yield f"warning: --interval {request.interval} was not used: bars are tested one by one"


def _calendar_origin(request: Request, tape: Tape) -> str:
    if request.calendar:
        return ""
    if request.configured_markets:
        return " (from the config)"
    if tape.calendar:
        return " (implied by the layout)"
    if (hours := len(tape.tally.hours)) in _EXCHANGE_HOURS and not request.speed:
        return (
            f" (assumed, but the rows cover {hours} hours of the day: "
            "if the market closes, name it, as in --calendar XNYS)"
        )
    return " (assumed; --calendar sets another)"


def _is_journal(path: Path) -> bool:
    if not path.is_dir() and not path.stem.isdecimal():
        return False  # without loading the store
    from monitor.store import is_journal

    return is_journal(path)
