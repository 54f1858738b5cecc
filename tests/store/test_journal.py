"""The journal's files, and recovery from them."""

import os
import re
import time
from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from structlog.testing import capture_logs

from connectors.batch import TradeBatch
from connectors.errors import InputError, OperationalError
from monitor.engine import Market
from monitor.runtime.driver import JournalDriver
from monitor.store import (
    Advance,
    JournalReplay,
    RetentionConfig,
    Retire,
    Settings,
    Store,
    Trades,
    is_journal,
    read_journal,
)
from monitor.store.checkpoints import DamagedCheckpointError, write_checkpoint
from monitor.store.journal import Segment, file_path, read_segment
from monitor.store.records import decode_record, encode_record
from monitor.store.retention import prune_journal
from tests.service.harness import as_dicts, expected, tape

SETTINGS = Settings((Market(calendar="24/5", interval="5s"),), 7)
RECORDS = [Advance("feed", number) for number in range(20)]


def write_segment(folder, records, number=1, settings=SETTINGS):
    segment = Segment(folder, number, settings)
    ends = [segment.size]
    for record in records:
        segment.append(record)
        ends.append(segment.size)
    segment.close()
    return segment.path, ends


def write_journal(state, kinds):
    """The tape in equal segments, each after the first preceded by a checkpoint of that kind."""
    folder, driver, batches = state / "journal", JournalDriver(Settings()), tape(2)
    folder.mkdir(parents=True)
    share = -(-len(batches) // (len(kinds) + 1))
    for number, kind in enumerate([None, *kinds], 1):
        if kind:
            write_checkpoint(file_path(folder, number, kind), driver.checkpoint())
        records = [Trades(b, (number,), 1) for b in batches[(number - 1) * share : number * share]]
        write_segment(folder, records, number, Settings())
        for record in records:
            driver.apply(record)
    return driver


def names(state):
    return [path.name.lstrip("0") for path in sorted((state / "journal").iterdir())]


def spoil(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0xFF
    path.write_bytes(data)


def test_a_batch_comes_back_with_every_field():
    batch = TradeBatch.from_columns(
        [1, 2], ["A", "é/+"], [1.5, 2.5], size=[3, 4], flags=[1, 32], trade_id=[-1, 2**62]
    )
    batch = replace(batch, received_ns=5, bar_ns=6, bar_stamp_lead_ns=7, bar_open=np.ones(2))
    batch = replace(batch, spread=np.array([0.5, 0]), contract=np.array([8, 9]))
    back = decode_record(encode_record(Trades(batch, (2**63 - 1,), 9)))
    assert (back.receipts, back.written_ns) == ((2**63 - 1,), 9)
    for field in fields(TradeBatch):
        np.testing.assert_array_equal(getattr(back.batch, field.name), getattr(batch, field.name))
    assert back.batch.price.flags.writeable and back.batch.price.flags.aligned


def test_only_the_symbols_that_traded_are_written():
    batch = TradeBatch.from_columns(range(500), [f"S{n}" for n in range(500)], np.ones(500))
    back = decode_record(encode_record(Trades(batch.take(np.array([400, 7])), (), 0))).batch
    assert [back.symbols[index] for index in back.symbol] == ["S400", "S7"]
    assert len(back.symbols) == 2


def test_a_tail_torn_at_any_byte_keeps_the_whole_records(tmp_path):
    records = [*RECORDS[:2], Retire("feed", "A")]
    path, ends = write_segment(tmp_path, records)
    whole = path.read_bytes()
    for length in range(len(whole) + 1):
        path.write_bytes(whole[:length])
        with capture_logs() as logs:
            read = list(read_segment(path))
        assert read == [SETTINGS, *records][: sum(end <= length for end in ends)]
        if length > ends[0]:
            assert ["torn tail" in line["event"] for line in logs] == [True] * (length not in ends)
        assert path.read_bytes() == whole[:length]


@given(st.data())
def test_a_damaged_byte_costs_one_record(tmp_path_factory, data):
    path, ends = write_segment(tmp_path_factory.mktemp("journal"), RECORDS)
    offset = data.draw(st.integers(ends[0], ends[-1] - 1))
    content = bytearray(path.read_bytes())
    content[offset] ^= data.draw(st.integers(1, 255))
    path.write_bytes(content)
    lost = sum(end <= offset for end in ends) - 1
    with capture_logs() as logs:
        assert list(read_segment(path))[1:] == RECORDS[:lost] + RECORDS[lost + 1 :]
    assert [line["offset"] for line in logs if "damaged" in line["event"]] == [ends[lost]]


@pytest.mark.parametrize("name", ["2.journal", "2.checkpoint"])
def test_a_newer_format_is_refused_and_left_alone(tmp_path, name):
    write_journal(tmp_path, ["checkpoint"])
    path = tmp_path / "journal" / f"000000000{name}"
    path.write_bytes(re.sub(rb" \d\n", b" 9\n", path.read_bytes(), count=1))
    with Store(tmp_path, write=True) as store, pytest.raises(InputError, match="upgrade jumpmon"):
        store.recover(Settings())
    assert names(tmp_path) == ["1.journal", "2.checkpoint", "2.journal"]


@pytest.mark.parametrize("damaged", [(), (3,), (3, 2)])
def test_recovery_passes_over_damaged_checkpoints(tmp_path, damaged):
    unbroken = write_journal(tmp_path, ["checkpoint", "checkpoint"])
    for number in damaged:
        spoil(file_path(tmp_path / "journal", number, "checkpoint"))
    with Store(tmp_path, write=True) as store, capture_logs() as logs:
        driver = store.recover(Settings())
    assert driver.engine.export_state() == unbroken.engine.export_state()
    assert driver.receipts == unbroken.receipts
    assert ["is damaged" in line["reason"] for line in logs] == [True] * len(damaged)
    assert all(f"{number}.checkpoint.damaged" in names(tmp_path) for number in damaged)


def test_a_checkpoint_cut_or_damaged_anywhere_is_refused(tmp_path):
    write_journal(tmp_path, ["base"])
    path = file_path(tmp_path / "journal", 2, "base")
    whole = path.read_bytes()
    for at in (0, 21, 40, 60, 100, *range(200, len(whole), len(whole) // 9), len(whole) - 1):
        flipped = whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :]
        for content in (whole[:at], flipped) if at else (b"",):
            path.write_bytes(content)
            with pytest.raises(DamagedCheckpointError):
                JournalDriver.restore(path)


def test_with_nothing_to_recover_from_it_says_so_and_changes_nothing(tmp_path):
    write_journal(tmp_path, ["base"])
    file_path(tmp_path / "journal", 1, "journal").unlink()
    file_path(tmp_path / "journal", 2, "base").write_bytes(b"")
    with Store(tmp_path, write=True) as store, pytest.raises(OperationalError, match="aside"):
        store.recover(Settings())
    assert names(tmp_path) == ["2.base", "2.journal"]


def test_recovering_twice_stores_each_event_once(tmp_path):
    write_journal(tmp_path, [])
    wanted = expected(tape(2))
    with Store(tmp_path, write=True) as store:
        store.recover(Settings())
        store.recover(Settings())
        stored = as_dicts(entry.event for entry in store.entries(0, store.last_sequence()))
        assert stored == [event for event in wanted if event["type"] != "session"]
        assert store.count_closing(0) == len(wanted) - len(stored) == 5


def test_an_engine_fault_stops_neither_the_run_nor_the_recovery(tmp_path):
    good = tape(2)[0]
    bad = replace(good, symbol=good.symbol + 99)
    (tmp_path / "journal").mkdir()
    write_segment(tmp_path / "journal", [Trades(bad, (), 0), Trades(good, (), 0)], 1, Settings())
    with Store(tmp_path, write=True) as store, capture_logs() as logs:
        driver = store.recover(Settings())
    assert driver.faults == len(logs) == 1
    assert len(driver.engine.symbols()) == 5


def test_a_folder_its_journal_and_a_segment_can_each_be_replayed(tmp_path):
    write_journal(tmp_path, ["checkpoint", "base"])
    segments = sorted((tmp_path / "journal").glob("*.journal"))

    def replay(path):
        assert is_journal(path)
        return as_dicts(result for _, results in JournalReplay(path) for result in results)

    wanted = expected(tape(2))
    assert replay(tmp_path) == replay(tmp_path / "journal") == wanted
    assert [event for segment in segments for event in replay(segment)] == wanted
    assert sum(isinstance(record, Trades) for record in read_journal(tmp_path)) == len(tape(2))
    assert not is_journal(tmp_path / "events.csv")


def test_a_missing_segment_is_reported(tmp_path):
    write_journal(tmp_path, [None, None])
    file_path(tmp_path / "journal", 2, "journal").unlink()
    with capture_logs() as logs, Store(tmp_path, write=True) as store:
        list(JournalReplay(tmp_path))
        store.recover(Settings())
    assert sum("missing" in line["event"] for line in logs) == 2


def test_old_stretches_go_whole_and_a_fallback_stays(tmp_path):
    write_journal(tmp_path, ["checkpoint", "base", "checkpoint", "base", "base"])
    folder = tmp_path / "journal"
    prune_journal(folder, RetentionConfig())
    assert [name for name in names(tmp_path) if "journal" not in name] == [
        "3.base",
        "5.base",
        "6.base",
    ]
    for number in (1, 2, 3):
        os.utime(file_path(folder, number, "journal"), (0, time.time() - 8 * 86400))
    prune_journal(folder, RetentionConfig())
    assert names(tmp_path)[:3] == ["3.base", "3.journal", "4.journal"]
    prune_journal(folder, RetentionConfig(journal_megabytes=0.001))
    assert names(tmp_path) == ["5.base", "5.journal", "6.base", "6.journal"]
