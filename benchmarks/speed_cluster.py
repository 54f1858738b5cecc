"""Costs for sizing a cluster; there are no targets. A replay of 100 symbols over 5 days (5 million
trades) on two local workers, with the plain replay as its peer. Then, in this process and without a
broker: dealing the trades of 5,000 symbols into messages and a worker's share of them, in
deliveries of 1,000 and of 100; and the last checkpoint and the close of 240 symbols' day.
"""

from zlib import crc32

from benchmarks.harness import (
    Figure,
    replay_command,
    seconds_of,
    side_by_side,
    simulated_csv,
    warm_up,
)
from benchmarks.tapes import CLOSE_NS, OPEN_NS, WideTape
from connectors.batch import TradeBatch
from monitor.cluster.kafka.shard import Shard
from monitor.cluster.messages import decode_steps, encode_steps
from monitor.cluster.partitioner import Partitioner
from monitor.engine import DaySnapshot, Market
from monitor.runtime.driver import apply_step
from monitor.times import MINUTE_NS, SECOND_NS
from monitor.verdicts import close_day

_PARTITIONS = 12


class _State(dict):
    get_bytes, set_bytes, delete = dict.get, dict.__setitem__, dict.pop


def measure(bench):
    warm_up(bench.folder)
    sizes = bench.size((5_000_000, 100, 5), (100_000, 4, 2))
    single = replay_command(simulated_csv(bench.folder / "trades.csv", *sizes))
    ours, peer = side_by_side(((*single, "--workers", 2), single), 1)
    detail = f"{ours.seconds:.1f} s against {peer.seconds:.1f}; {ours.megabytes:.0f} MB a process"
    yield Figure("--workers 2 over a plain replay", ours.seconds / peer.seconds, "x", detail)
    for delivery in (1000, 100):
        yield from _live_costs(bench.size(5000, 50), delivery)
    yield from _day_end_costs(bench.size(240, 12))


def _shard(symbols):
    return Shard([Market(calendar="XNYS")], symbols, _State())


def _deliveries(batch, rows):
    """As a source makes them: each names only its own symbols."""
    for first in range(0, len(batch), rows):
        some = batch.take(slice(first, first + rows))
        names = [batch.symbols[number] for number in some.symbol.tolist()]
        yield TradeBatch.from_columns(some.time_ns, names, some.price)


def _live_costs(symbols, rows):
    partitioner = Partitioner(lambda name: crc32(name.encode()) % _PARTITIONS)
    tape, messages = WideTape(symbols, 1), []

    def deal(deliveries):
        shares = (share for delivery in deliveries for share in partitioner.split(delivery))
        messages[:] = [(part, encode_steps(steps)) for part, steps in shares]

    def work():
        for part, message in messages:
            for step in decode_steps(message):
                apply_step(shards[part].engine, step)

    shards = [_shard(symbols) for _ in range(_PARTITIONS)]
    start_ns = OPEN_NS + 10 * MINUTE_NS
    deal(tape.batches(OPEN_NS, start_ns))  # untimed: admits the symbols and warms them up
    work()
    deliveries = list(_deliveries(tape.stretch(start_ns, 60), rows))
    trades, detail = sum(map(len, deliveries)), f"deliveries of {rows:,}, {_PARTITIONS} partitions"
    dealing, working = seconds_of(lambda: deal(deliveries)), seconds_of(work)
    yield Figure("dealing, a trade", 1e6 * dealing / trades, "us", detail)
    yield Figure("a worker's engine, a trade", 1e6 * working / trades, "us", "")
    yield Figure("messages, a trade", sum(len(data) for _, data in messages) / trades, "B", "")


def _day_end_costs(symbols):
    shard, state = _shard(symbols), _State()
    for batch in WideTape(symbols, 1).batches(OPEN_NS, CLOSE_NS):
        shard.engine.process(batch)
    saving, size = seconds_of(lambda: shard.save(state)), sum(map(len, state.values()))
    yield Figure(
        "checkpoint, a symbol", 1e3 * saving / symbols, "ms", f"{size / symbols / 1e3:.0f} kB"
    )
    days = [x for x in shard.engine.advance(CLOSE_NS + 9 * SECOND_NS) if isinstance(x, DaySnapshot)]
    close_day(days[0])
    closing = seconds_of(lambda: list(map(close_day, days)))
    yield Figure("close-of-day tests, a symbol", 1e3 * closing / len(days), "ms", "")
