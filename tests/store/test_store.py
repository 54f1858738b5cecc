"""The database: questions, retention, the outputs' places and the lock."""

import os
import sqlite3
import time

import numpy as np
import pytest
from msgspec.structs import replace

from connectors.errors import InputError, OperationalError
from monitor.engine import DaySnapshot, Engine, Market
from monitor.events import MarketMove
from monitor.service.forked_write import write_in_child
from monitor.store import RetentionConfig, Store
from monitor.store.reader import Entry
from monitor.verdicts import close_day
from tests.service.harness import jump, tape
from tests.support.processes import wait_for

LATER = "2025-03-05T00:00:00.000000000Z"
MOVE = MarketMove(
    id="m",
    source="mqtt",
    time=LATER,
    detected=LATER,
    symbols=("IBM", "SPY"),
    severity="critical",
    message="",
)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "a ?#% folder", write=True) as store:
        yield store


@pytest.fixture(scope="module")
def days():
    engine = Engine()
    results = [result for batch in tape() for result in engine.process(batch)] + engine.finish()
    return [(close_day(day), day) for day in results if isinstance(day, DaySnapshot)]


def test_events_by_type_symbol_source_and_date(store):
    odd = "x' OR 1=1 --"
    store.add([MOVE, jump(2, symbol=odd), jump(1), jump(3, source="other"), jump(1)])

    def ids(**filters):
        with Store(store.folder) as reader:
            return " ".join(event.id for event in reader.events(**filters))

    assert ids() == "j1 j2 j3 m"
    assert ids(types=["market"]) == ids(symbols=["SPY"]) == ids(first_date="2025-03-05") == "m"
    assert ids(symbols=["IBM"]) == "j1 j3 m"
    assert ids(symbols=[odd]) == "j2"
    assert ids(source="mqtt", last_date="2025-03-04") == "j1 j2"
    assert ids(limit=2, newest_first=True) == "m j3"


def test_days_come_back_whole_and_are_listed_by_trading_date(store, days):
    store.add(part for pair in reversed(days) for part in pair)
    wanted = [pair for pair in days if pair[1].symbol == "E/F"]
    for (session, day), (stored, snapshot) in zip(wanted, store.days("E/F"), strict=True):
        assert stored == session
        np.testing.assert_array_equal(snapshot.prices, day.prices)
    closes = store.events(types=["session"], first_date="2025-03-04", last_date="2025-03-04")
    assert [event.session for event in closes] == ["2025-03-04"] * 5
    assert [event.session for event in store.latest_sessions()] == ["2025-03-05"] * 5
    assert store.last_day("mqtt", "AAA").session == "2025-03-05"
    assert store.last_day("mqtt", "none") is store.next_closing(0) is None


def test_a_day_waits_until_its_session_event_is_stored(store, days):
    session, day = days[0]
    store.commit([day], {})
    assert store.snapshot(store.next_closing(0)).id == session.id
    assert list(store.days()) == []
    store.commit([Entry(1, session, 1, 1), day], {})
    assert store.next_closing(0) is None
    assert [stored for stored, _ in store.days()] == [session]


def test_a_fuller_or_a_live_day_replaces_a_replayed_one(store, days):
    session, day = days[0]

    def with_trades(count):
        return replace(day, trades=count), replace(session, trades=count)

    def stored_trades():
        return [(event.trades, snapshot.trades) for event, snapshot in store.days()]

    for count in (10, 30, 20):
        store.add(with_trades(count))
    assert stored_trades() == [(30, 30)]
    live_day, live_session = with_trades(5)
    store.commit([live_day], {})
    assert store.next_closing(0)
    store.commit([Entry(7, live_session, 1, 1), live_day], {})
    assert stored_trades() == [(5, 5)]
    assert [entry.event for entry in store.entries(0, 7)] == [live_session]


def test_more_events_than_one_statement_takes_are_stored_once_and_replace_a_replays(store):
    events = [replace(jump(1), id=f"e{number}") for number in range(4000)]
    store.add(events[::1000])
    entries = [Entry(10 + number, event, 1, 1) for number, event in enumerate(events * 2)]
    store.commit(entries, {})
    assert store.entries(0, 9000) == entries[:4000]


def test_retention_keeps_the_newest_days_and_events(store, days):
    assert RetentionConfig().days >= 200
    store.add([*(part for pair in days for part in pair), *map(jump, range(10))])
    assert store.prune(RetentionConfig(days=2, events=3)) == 0
    assert [day.session for _, day in store.days("AAA")] == ["2025-03-04", "2025-03-05"]
    assert len(list(store.events(types=["session"]))) == 10
    assert [event.id for event in store.events(types=["jump"])] == ["j7", "j8", "j9"]


def test_each_source_of_a_symbol_keeps_its_own_days(store, days):
    for source in ("one", "two"):
        store.add(replace(p, source=source, id=source + p.id) for pair in days for p in pair)
    store.prune(RetentionConfig(days=2))
    for source in ("one", "two"):
        kept = [day.session for _, day in store.days("AAA", source=source)]
        assert kept == ["2025-03-04", "2025-03-05"]


def test_a_new_event_never_takes_a_number_that_an_output_has_passed(store):
    store.open_outbox({"pager": "x"})
    # The repeat was sent before the store, which keeps an id once, could turn it down.
    store.commit([Entry(1, jump(1), 1, 1), Entry(2, jump(1), 1, 1)], {"pager": 2})
    store.commit([Entry(store.last_sequence() + 1, jump(2), 1, 1)], {})
    sent = store.open_outbox({"pager": "x"})["pager"]
    assert [entry.event.id for entry in store.entries(sent, store.last_sequence())] == ["j2"]


def test_retention_spares_what_is_about_to_be_sent_and_counts_the_rest(store):
    store.open_outbox({"pager": "x"})
    raised = [1, 1, 1, time.time_ns(), time.time_ns()]
    store.commit([Entry(n, jump(n), at, at) for n, at in enumerate(raised, 1)], {"pager": 1})
    assert store.prune(RetentionConfig(events=1)) == 2
    assert [event.id for event in store.events()] == ["j4", "j5"]


def test_an_output_keeps_its_place_through_a_changed_config(store):
    assert store.open_outbox({"webhook": "a", "webhook-2": "b"}) == {"webhook": 0, "webhook-2": 0}
    store.commit([Entry(9, jump(1), 1, 1)], {"webhook": 3, "webhook-2": 5})
    assert store.open_outbox({"webhook": "b", "webhook-2": "a"}) == {"webhook": 5, "webhook-2": 3}
    assert store.open_outbox({"webhook": "mended", "slack": "c"}) == {"webhook": 5, "slack": 9}


def test_a_replay_leaves_its_state_but_nothing_to_send(store):
    for _ in range(4):
        engine = store.load_engine([Market()])
        engine.process(tape()[0])
        store.add([jump(1)])
        store.save_engine()
    assert store.load_engine([Market()]).counts()["mqtt"].received == 400
    assert store.entries(0, 99) == []
    assert len(list(store.journal_folder.iterdir())) == 2


def test_one_writer_at_a_time(store):
    name = store.client_id()
    with pytest.raises(
        OperationalError, match=rf"in use by another jumpmon \(process {os.getpid()}"
    ):
        Store(store.folder, write=True)
    store.close()
    with Store(store.folder, write=True) as again:
        assert again.client_id() == name


def test_a_reader_creates_nothing(tmp_path):
    with pytest.raises(InputError, match="not a state folder"):
        Store(tmp_path / "typo")
    assert list(tmp_path.iterdir()) == []


def test_a_damaged_or_newer_database_is_named_and_left_alone(tmp_path):
    path = tmp_path / "events.sqlite"
    path.write_bytes(b"not a database" * 100)
    with pytest.raises(OperationalError, match="is damaged"):
        Store(tmp_path, write=True)
    assert path.read_bytes() == b"not a database" * 100
    path.unlink()
    sqlite3.connect(path).execute("PRAGMA user_version = 2").connection.close()
    with pytest.raises(InputError, match="upgrade jumpmon"):
        Store(tmp_path, write=True)


def test_a_child_writing_a_checkpoint_does_not_keep_the_lock(store, tmp_path):
    def chunks():
        (tmp_path / "started").touch()
        wait_for((tmp_path / "go on").exists, "the parent")
        yield b"state"

    wait = write_in_child(tmp_path / "draft", chunks)
    wait_for((tmp_path / "started").exists, "the child")
    store.close()
    try:
        Store(store.folder, write=True).close()
    finally:
        (tmp_path / "go on").touch()
        wait()
    assert (tmp_path / "draft").read_bytes() == b"state"
