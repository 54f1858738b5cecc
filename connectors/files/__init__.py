"""Trades, quotes and bars from files, in time order.

with read_trades(["day.csv.gz"], ReadOptions(timezone="America/New_York")) as tape:
    for batch in tape:
        ...
"""

from connectors.files.options import ReadOptions
from connectors.files.reading import read_table, read_trades
from connectors.files.tape import Tape
from connectors.files.time_order import NeedsSorting

__all__ = ["NeedsSorting", "ReadOptions", "Tape", "read_table", "read_trades"]
