"""Version 2 of the journal, and of the trades in Kafka: quotes, contracts and a market's actions.

journal-2/ was written once, by `write`, and must never be written again.
"""

from dataclasses import fields
from pathlib import Path

import numpy as np

from connectors.batch import AUCTION, ODD_LOT, TradeBatch
from monitor.cluster.messages import decode_steps, encode_steps
from monitor.engine import Market
from monitor.store import Settings, Trades
from monitor.store.journal import Segment, read_segment

FOLDER = Path(__file__).parent / "journal-2"
MARKET = Market(
    calendar="XNYS",
    hours="extended",
    sessions=["2025-03-08 10:00-11:00"],
    actions=[("2025-03-05", "A", "split", 7)],
    odd_lots=False,
)
BATCH = TradeBatch(
    "mqtt",
    ("A", "B"),
    np.array([1, 2]),
    np.int32([1, 0]),
    np.array([1.5, 2.5]),
    np.array([3.0, 4.0]),
    np.uint8([ODD_LOT, AUCTION]),
    spread=np.array([0.25, 0]),
    contract=np.array([0, 9]),
)


def write():
    segment = Segment(FOLDER, 1, Settings((MARKET,)))
    segment.append(Trades(BATCH, (), 5))
    segment.close()
    (FOLDER / "steps").write_bytes(encode_steps([BATCH]))


def test_it_opens_whole():
    settings, trades = read_segment(FOLDER / "0000000001.journal")
    assert settings.markets == (MARKET,)
    for batch in (trades.batch, *decode_steps((FOLDER / "steps").read_bytes())):
        for field in fields(TradeBatch):
            np.testing.assert_array_equal(getattr(batch, field.name), getattr(BATCH, field.name))
