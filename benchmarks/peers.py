"""What a replay is compared with, each as a whole process: `peers NAME FILE`."""

import sys


def read(path):
    """All of it into memory, on every core, with typed columns."""
    from pyarrow import csv

    return csv.read_csv(path).num_rows


def stream(path):
    """In blocks of the size that jumpmon reads."""
    from pyarrow import csv

    return sum(x.num_rows for x in csv.open_csv(path, csv.ReadOptions(block_size=8 << 20)))


def pandas(path):
    """15-second returns of each symbol and day, over a rolling bipower volatility."""
    import numpy as np
    import pandas as pd

    trades = pd.read_csv(path, engine="pyarrow", usecols=["timestamp", "symbol", "price"])
    jumps = 0
    for _, symbol in trades.set_index("timestamp").groupby("symbol"):
        jumps += _count_jumps(np.log(symbol["price"].resample("15s").last().dropna()))
    return jumps


def pandas_bars(path):
    """The same test on each symbol's bars as they are."""
    import numpy as np
    import pandas as pd

    bars = pd.read_parquet(path, columns=["timestamp", "symbol", "close"])
    jumps = 0
    for _, symbol in bars.set_index("timestamp").groupby("symbol"):
        jumps += _count_jumps(np.log(symbol["close"]))
    return jumps


def _count_jumps(logs):
    import numpy as np

    returns = logs.groupby(logs.index.normalize()).diff().dropna()
    bipower = (returns.abs() * returns.abs().shift()).rolling(270).mean().shift()
    return int((returns.abs() > 4.6 * np.sqrt(np.pi / 2 * bipower)).sum())


if __name__ == "__main__":
    peers = {peer.__name__: peer for peer in (read, stream, pandas, pandas_bars)}
    print(peers[sys.argv[1]](sys.argv[2]))
