"""Damage to the state folder is named, the damaged bytes are kept, and the monitor goes on."""

import sqlite3
from contextlib import closing

import pytest
from structlog.testing import capture_logs

from monitor.store import Store
from monitor.store.source_names import SourceNames
from tests.service.harness import as_dicts, expected, in_order, make_config, tape
from tests.service.test_monitor import run, written
from tests.support.processes import jumpmon

pytestmark = pytest.mark.usefixtures("idle_sources")


def errors(logs):
    return [line for line in logs if line["log_level"] == "error"]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("client-id", b"\xff\xfe\x00", "client id is damaged"),
        ("client-id", b"", "client id is damaged"),
        ("sources", b"\x00\x01 no list", "list of sources is damaged"),
        ("events.sqlite", b"", "database is empty"),
        ("events.sqlite", b"not a database" * 100, "database is damaged"),
    ],
    ids=["id", "empty id", "sources", "emptied", "database"],
)
async def test_a_damaged_file(tmp_path, name, content, words):
    config = make_config(tmp_path)
    await run(config, tape()[:20])
    (config.state / name).write_bytes(content)
    with capture_logs() as logs:
        await run(config, tape()[20:60])
    assert words in errors(logs)[0]["event"]
    kept = [path.read_bytes() for path in config.state.glob(f"{name}.damaged")]
    assert kept == [content] * ("empty" not in words)
    assert written(tmp_path) == in_order(expected(tape()[:60]))


async def test_a_damaged_client_id_costs_a_known_source_nothing(tmp_path):
    config = make_config(tmp_path)
    await run(config, [])
    before = SourceNames(config.state, config.source, ()).client_id("mqtt")
    (config.state / "client-id").write_bytes(b"\xff")
    assert SourceNames(config.state, config.source, ()).client_id("mqtt") == before


async def test_damaged_events_cost_only_themselves(tmp_path):
    config = make_config(tmp_path)
    await run(config, tape(2))
    spoilt = {"jump": "'{\"type\": 1'", "market": "'['", "session": "CAST(x'fffe' AS TEXT)"}
    with closing(sqlite3.connect(config.state / "events.sqlite")) as database, database:
        lost = [
            database.execute(
                f"UPDATE events SET json = {text} WHERE sequence = "
                "(SELECT max(sequence) FROM events WHERE type = ?) RETURNING id",
                [kind],
            ).fetchall()[0][0]
            for kind, text in spoilt.items()
        ]
        database.execute("UPDATE days SET snapshot = x'00' WHERE number = 1")
    with capture_logs() as logs:
        await run(config, [])
    assert sorted(line["lost"].split()[0] for line in errors(logs)) == sorted(spoilt)
    with Store(config.state) as store:
        rest = [event for event in written(tmp_path) if event["id"] not in lost]
        assert in_order(as_dicts(store.events())) == rest
        assert len(list(store.days())) == 3 and list(store.events(symbols=["AAA"]))
    result = jumpmon("history", "--state", config.state)
    assert result.returncode == 0 and "cannot be read" in result.stderr
    assert "cannot be read" not in result.stdout


@pytest.mark.parametrize(
    "spoil", [lambda data: data[:-9] + b"?" * 9, lambda data: data[:-5000] + bytes(5000)]
)
async def test_damage_to_the_last_records_is_no_torn_tail(tmp_path, spoil):
    config = make_config(tmp_path)
    await run(config, tape()[:20], crash=True)
    path = config.state / "journal" / "0000000001.journal"
    path.write_bytes(damaged := spoil(path.read_bytes()))
    with capture_logs() as logs:
        await run(config, tape()[20:40])
    (line,) = errors(logs)
    assert "acknowledged trades" in line["event"] and line["received_after"] > "2025"
    assert "torn" not in str(logs) and path.read_bytes() == damaged
