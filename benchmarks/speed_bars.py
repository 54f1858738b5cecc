"""`jumpmon replay` of 284 stocks' minute bars over 44 days, as one Parquet file, with all tests.
They are simulated, unless --bars names real ones. Peer: pandas doing only a jump test. Whole
processes, medians of three. Then growth: five simulated days of 3,000 stocks, against 300.
"""

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from benchmarks.harness import Figure, module, replay_command, run, side_by_side, warm_up
from benchmarks.tapes import OPEN_NS
from monitor.engine.calendars import load_calendar
from monitor.times import MINUTE_NS


def measure(bench):
    warm_up(bench.folder)
    path = bench.folder / "bars.parquet"
    if bench.bars:
        path.symlink_to(bench.bars.resolve())
    else:
        _write_bars(path, *bench.size((284, 44), (30, 5)))
    commands = replay_command(path), module("peers", "pandas_bars", path)
    ours, peer = side_by_side(commands, bench.size(3, 1))
    detail = f"{ours.seconds:.1f} s against {peer.seconds:.1f}; {ours.megabytes:.0f} MB"
    yield Figure("time over pandas jump test", ours.seconds / peer.seconds, "x", detail, at_most=3)

    few, path = bench.size(300, 3), bench.folder / "growth.parquet"
    small, large = (run(*replay_command(_write_bars(path, n, 5))) for n in (few, 10 * few))
    for name, less, more in zip(("seconds", "megabytes"), small, large, strict=True):
        detail = f"{more:.1f} against {less:.1f}"
        yield Figure(f"{name} at ten times the symbols", more / less, "x", detail, at_most=10)


def _write_bars(path, symbols, days):
    """Fat-tailed returns of about 30% a year, on a cent grid."""
    rng, calendar = np.random.default_rng(0), load_calendar("XNYS")
    names = pa.array([f"S{number:04d}" for number in range(symbols)])
    levels, time_ns, tables = np.log(rng.uniform(20, 300, symbols)), OPEN_NS, []
    for _ in range(days):
        hours = calendar.session_from(time_ns)
        starts_ns = np.arange(hours.open_ns, hours.close_ns, MINUTE_NS)
        walk = levels + np.cumsum(8e-4 * rng.standard_t(8, (len(starts_ns) + 1, symbols)), axis=0)
        prices, levels, time_ns = np.round(np.exp(walk), 2), walk[-1], hours.close_ns + 1
        opens, closes = prices[:-1].ravel(), prices[1:].ravel()
        columns = {
            "timestamp": pa.array(starts_ns.repeat(symbols), pa.timestamp("ns", "UTC")),
            "symbol": names.take(np.tile(np.arange(symbols), len(starts_ns))),
            "open": opens,
            "high": np.maximum(opens, closes),
            "low": np.minimum(opens, closes),
            "close": closes,
        }
        tables.append(pa.table(columns))
    parquet.write_table(pa.concat_tables(tables), path)
    return path
