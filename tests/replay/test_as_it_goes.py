"""A terminal sees a long replay's alerts early, but never one from input that proves unordered."""

import sys

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from connectors.files import ReadOptions, read_trades, tape
from monitor.engine import Engine
from monitor.replay import results, sinks
from monitor.replay.command import run_replay
from monitor.replay.request import Request
from tests.engine.tapes import moved, walk

TRADES = moved(walk(6000), 200, 1500)
LATE = np.r_[:1400, 1600:6000, 1400:1600]


def write(path, rows=slice(None), zone="UTC"):
    stamps = pa.array(TRADES.time_ns[rows], pa.timestamp("ns", zone))
    parquet.write_table(pa.table({"timestamp": stamps, "price": TRADES.price[rows]}), path)
    return path


@pytest.mark.parametrize(
    ("rows", "zone", "timezone", "known"),
    [
        (slice(None), "UTC", None, True),
        (slice(None), None, "UTC", True),
        (slice(None), None, "America/New_York", False),  # its clocks go back
        (LATE, "UTC", None, False),
    ],
)
def test_the_order_of_typed_instants_is_known_ahead(rows, zone, timezone, known, tmp_path):
    path = write(tmp_path / "A.parquet", rows, zone)
    with read_trades(path, ReadOptions(timezone=timezone)) as opened:
        assert opened.is_known_in_order() == known
        list(opened.stream())
        assert opened.is_known_in_order()


@pytest.mark.parametrize("rows", [slice(None), LATE])
def test_a_terminal_sees_each_alert_once_and_before_the_end(rows, tmp_path, monkeypatch, capsys):
    request = Request(files=[write(tmp_path / "A.parquet", rows)], events=tmp_path / "out.jsonl")
    monkeypatch.setattr(tape, "BLOCK_BYTES", 8000)
    monkeypatch.setattr(results, "_LONG_SECONDS", 0)
    monkeypatch.setattr(sinks, "_BETWEEN_SHOWS_SECONDS", 0)
    monkeypatch.setenv("NO_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "80")
    early, finish = [], Engine.finish
    monkeypatch.setattr(
        Engine, "finish", lambda x: early.append(capsys.readouterr().out) or finish(x)
    )
    run_replay(request)
    piped, events = capsys.readouterr().out, request.events.read_text()
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    run_replay(request)
    assert not early[0] and "A rose 2.0%" in early[1]
    assert (early[1] + capsys.readouterr().out, request.events.read_text()) == (piped, events)
