"""Seeded prices that move as real ones do, for rules that look at the values."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np

START = datetime(2025, 3, 4, 15, 0, tzinfo=UTC)
START_S = int(START.timestamp())
MINUTE = 60 * 10**9
COUNT = 40
TIMES = [START + timedelta(minutes=i) for i in range(COUNT)]
NS = [START_S * 10**9 + i * MINUTE for i in range(COUNT)]
ISO = [time.isoformat() for time in TIMES]


def walk(level, seed=0, count=COUNT):
    steps = np.random.default_rng([seed, int(level)]).normal(0, 0.001, count)
    return np.round(level * np.exp(steps.cumsum()), 2).tolist()


def bars(level, seed=0):
    """Open, high, low, close and volume, as lists by name."""
    prices = walk(level, seed, COUNT + 1)
    opens, closes = prices[:-1], prices[1:]
    return {
        "open": opens,
        "high": [
            round(max(x) + i % 3 / 100, 2) for i, x in enumerate(zip(opens, closes, strict=True))
        ],
        "low": [
            round(min(x) - i % 2 / 100, 2) for i, x in enumerate(zip(opens, closes, strict=True))
        ],
        "close": closes,
        "volume": sizes(seed),
    }


def sizes(seed=0):
    return np.random.default_rng(seed).integers(1, 900, COUNT).tolist()


def lines(*columns, header=None, delimiter=","):
    rows = [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows] if header else rows) + "\n"


def prices_of(tape, symbol=None):
    return [row[2] for row in tape.rows if symbol in (None, row[1])]


def opens_of(tape):
    return [price for batch in tape.batches for price in batch.bar_open.tolist()]


def compact(value):
    return json.dumps(value, separators=(",", ":"))
