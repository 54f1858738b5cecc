"""`jumpmon replay`.

Files are played as they are read, and the results are spooled. If the files prove to be out of time
order, the results are dropped and the files are sorted and played again. So an ordered file is read
once, and no wrong event goes out. A terminal shows them sooner, once the order is certain.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from typing import Final

from connectors.batch import TradeBatch
from connectors.errors import InputError
from connectors.files import Tape, read_trades
from monitor.engine import Engine, Market
from monitor.engine.kernel import compile_kernel
from monitor.replay.journal import replay_journal
from monitor.replay.observers import Observers
from monitor.replay.progress import progress_bar
from monitor.replay.reading_notes import reading_notes, recognised
from monitor.replay.request import Request
from monitor.replay.results import ReplayResults
from monitor.replay.summary import markets_line, say
from monitor.runtime.time_order import in_time_order
from monitor.store import is_journal

_BATCHES_AHEAD: Final = 24  # about what can be read while the kernel loads
_EXCHANGE_HOURS: Final = range(6, 19)  # more than a short sample, and well short of all day


def run_replay(request: Request) -> None:
    request.check()
    journals = [path for path in request.files if is_journal(path)]
    if journals and len(request.files) > 1:
        raise InputError(f"{journals[0]} is a journal, which is replayed alone")
    if journals:
        replay_journal(request, journals[0])
    elif request.layout == "journal":
        raise InputError(f"{request.files[0]} holds no journal")
    else:
        with read_trades(request.files, request.read_options()) as tape:
            replay_files(request, tape)


def replay_files(request: Request, tape: Tape) -> None:
    markets = request.markets_of(tape)
    paced = bool(request.speed)  # events then go out as they come, so the order must be sure

    def replay(batches: Iterable[TradeBatch], sorting: bool) -> None:
        engine, rows = Engine(markets, max_symbols=request.max_symbols), 0

        def counting(batches: Iterable[TradeBatch]) -> Iterator[TradeBatch]:
            nonlocal rows
            for batch in batches:
                yield batch
                rows += len(batch)

        def share() -> float:
            """Reading runs ahead of the engine; in a sort it is the first half of the work."""
            played = rows / max(tape.tally.trades, 1)
            return tape.progress() * ((1 + played) / 2 if sorting else played)

        label = "sorting" if sorting else "replaying"
        with ExitStack() as stack:
            with progress_bar(label, share, not paced, results.closes):
                compile_kernel()
                if paced:
                    batches = chain(list(islice(batches, 1)), batches)  # by now all has been read
                    say(*introduction(request, tape, markets))
                if results.state:
                    batches = results.state.warmed(engine.restore_symbol, batches)
                observers = Observers(request, engine, stack)
                played = observers.play(observers.pieces(counting(batches)))
                results.collect(played, observers, lambda: sorting or tape.is_known_in_order())
            if not paced:
                say(*introduction(request, tape, markets))
            results.deliver(engine, tape.tally, reading_notes(tape))
            observers.linger()

    with ExitStack() as outer:
        results = ReplayResults(request, markets, outer)
        in_time_order(tape, replay, _BATCHES_AHEAD, sort=paced)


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
