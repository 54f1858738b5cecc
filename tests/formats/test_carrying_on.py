"""What each release left half done goes on to the events of an unbroken run."""

import shutil
from dataclasses import replace
from pathlib import Path

import msgspec
import pytest

from monitor.cluster.kafka.shard import Shard
from monitor.engine import Engine
from monitor.events import event_time
from monitor.replay import play_events, with_sessions
from monitor.store import Settings, Store, Trades, read_journal
from tests.cluster.tapes import events_among, read_events
from tests.engine.tapes import SECOND, moved, walk
from tests.formats import make, make_cluster
from tests.formats.make_cluster import JUMPS, JUMPS_SAVED, MARKETS, ROWS_SAVED, State

HERE = Path(__file__).parent


@pytest.fixture(params=["cluster-1"])
def cluster(request, tmp_path, monkeypatch):
    shutil.unpack_archive(HERE / f"{request.param}.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def ids_and_times(events):
    """Wording and severities may change between releases, and older state knows of no moves."""
    kept = (event for event in events if event.type not in ("move", "episode"))
    return sorted((event_time(event), event.type, event.id) for event in kept)


@pytest.mark.parametrize("version", ["version-1", "version-2"])
def test_a_state_folder(version, tmp_path):
    shutil.unpack_archive(HERE / f"{version}.zip", tmp_path)
    unbroken = Engine(make.MARKETS)
    for record in read_journal(tmp_path):
        if isinstance(record, Trades):
            unbroken.process(record.batch)
    rest = []
    for status in unbroken.status():
        later = walk(3000, status.last_trade_ns + SECOND, 0.3, 9, 20, status.symbol, status.price)
        rest.append(replace(moved(later, -300, 100), source=status.source))
    rest = [batch.take(slice(row, row + 1)) for row in range(150) for batch in rest]
    with Store(tmp_path, write=True) as store:
        found = ids_and_times(play_events(store.recover(Settings(make.MARKETS)).engine, rest))
    assert found == ids_and_times(play_events(unbroken, rest))
    assert {"jump", "session"} <= {kind for _, kind, _ in found}


def test_a_kafka_workers_checkpoint(cluster):
    shard = Shard(MARKETS, 100, State(msgspec.msgpack.decode((cluster / "shard").read_bytes())))
    tape, unbroken = make_cluster.trades(cluster), Engine(MARKETS, fold_market=False)
    first = events_among(with_sessions(unbroken.process(tape.take(slice(ROWS_SAVED)))))
    closes = [event for event in first if event.type == "session"]
    assert ids_and_times(events_among(with_sessions(shard.days.values()))) == ids_and_times(closes)
    rest = [tape.take(slice(ROWS_SAVED, None))]
    found = ids_and_times(play_events(shard.engine, rest))
    assert found == ids_and_times(play_events(unbroken, rest))
    assert (shard.offset, len(closes)) == (7, 2) and "jump" in {kind for _, kind, _ in found}


async def test_a_kafka_desks_position(cluster):
    # Two messages come again, as after a crash.
    began = await make_cluster.consume(cluster / "desk", JUMPS[JUMPS_SAVED - 2 :], finish=True)
    await make_cluster.consume(cluster / "unbroken", JUMPS, finish=True)
    with Store(cluster / "desk") as resumed, Store(cluster / "unbroken") as unbroken:
        assert ids_and_times(resumed.events()) == ids_and_times(unbroken.events())
        (move,) = resumed.events(types=["market"])
    assert (began, len(move.symbols)) == (JUMPS_SAVED, len(JUMPS))


def test_a_resume_folder(cluster, capsys):
    assert make_cluster.backfill(cluster, "resume") == 1
    assert "4 tasks in 2 chains; resuming after 3" in capsys.readouterr().err
    make_cluster.backfill(cluster, "unbroken")
    resumed, unbroken = (read_events(cluster / f"{name}.jsonl") for name in ("resume", "unbroken"))
    assert ids_and_times(resumed) == ids_and_times(unbroken)
    assert {"jump", "session"} <= {event.type for event in resumed}
