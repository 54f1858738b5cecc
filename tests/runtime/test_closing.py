"""A close whose tests fail is `undecided`, wherever it runs."""

import math
from types import SimpleNamespace
from unittest import mock

import msgspec
import pytest

from monitor.cluster.backfill import command
from monitor.cluster.messages import encode_steps
from monitor.config import Config
from monitor.events import decode_event
from monitor.replay.command import run_replay
from monitor.replay.request import Request
from monitor.runtime.driver import Finish
from monitor.verdicts import close_day
from tests.cluster.tapes import read_events, write_tape
from tests.cluster.test_backfill import InlinePool
from tests.engine.tapes import merged, walk, with_ids
from tests.formats.make_cluster import State

TAPE = with_ids(merged(walk(600, symbol="BAD"), walk(600, symbol="GOOD")))


def in_a_replay(folder, run=run_replay):
    out = folder / "out.jsonl"
    run(Request(files=[write_tape(folder / "trades.csv", [TAPE])], events=out))
    return read_events(out)


def in_a_backfill(folder):
    with mock.patch.object(command, "LocalPool", lambda _: InlinePool()):
        return in_a_replay(folder, lambda x: command.run_backfill(x, command.BackfillOptions(1)))


def in_a_kafka_worker(_):
    from monitor.cluster.kafka import worker

    context = SimpleNamespace(partition=0, offset=0)
    with (
        mock.patch.object(worker, "Publisher") as publisher,
        mock.patch.object(worker, "message_context", lambda: context),
    ):
        sink = worker.Worker(mock.Mock(), Config())
        sink.take(encode_steps([TAPE, Finish()]), b"files", 0, None, State())
        sink.close()
    return [decode_event(call.args[2]) for call in publisher.return_value.send.call_args_list]


@pytest.mark.parametrize("events_of", [in_a_replay, in_a_backfill, in_a_kafka_worker])
@pytest.mark.parametrize("fault", ["ZeroDivisionError", "ValidationError"])
def test_a_failed_close_is_undecided_and_stops_no_other(events_of, fault, tmp_path, monkeypatch):
    def faulty(day):
        if day.symbol == "GOOD":
            return close_day(day)
        value = 1 / 0 if fault == "ZeroDivisionError" else math.nan
        return msgspec.structs.replace(close_day(day), measures={"realized_variance": value})

    monkeypatch.setattr("monitor.verdicts.close_day", faulty)
    bad, good = [event for event in events_of(tmp_path) if event.type == "session"]
    assert (bad.symbol, bad.trades, set(bad.verdicts.values())) == ("BAD", 600, {"undecided"})
    assert set(bad.reasons.values()) == {f"the tests failed with {fault}"}
    assert good.measures["realized_variance"] > 0
