"""The command, on three made-up days of two stocks with one jump a day."""

import gzip
import json
import os
import subprocess
import sys
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from connectors.batch import TradeBatch
from connectors.errors import InputError
from connectors.files import read_trades, tape
from monitor.engine import Engine, Market
from monitor.engine.calendars import load_calendar
from monitor.events import encode_event
from monitor.replay import page_server, play_events
from monitor.replay.command import run_replay
from monitor.replay.pacing import Pacer
from monitor.replay.request import Request
from monitor.runtime.driver import play
from monitor.store import Store
from tests.connectors.files.rows import ns, write
from tests.support.needs import shared_file
from tests.support.processes import JUMPMON, free_port, jumpmon, wait_for

HEADER = "timestamp,symbol,price,size\n"
DATES = ("2025-03-03", "2025-03-04", "2025-03-05")


def day_lines(number):
    random, lines = np.random.default_rng(number), []
    open_seconds = ns(f"{DATES[number]}T14:30Z") // 10**9
    for offset, symbol in enumerate("AB", 1):
        steps = random.normal(0, 1e-4, 2340)
        steps[900 + 300 * offset] += 0.01
        prices = 100 * np.exp(steps.cumsum())
        lines += [
            f"{open_seconds + 10 * i + offset},{symbol},{x:.3f},1\n" for i, x in enumerate(prices)
        ]
    return sorted(lines)


DAYS = [day_lines(number) for number in range(3)]
LINES = [line for day in DAYS for line in day]


@pytest.fixture
def replay(capsys, tmp_path):
    """Runs the command in this process on some lines or a path: its events, and standard error."""

    def run(source, **flags):
        path = (
            source
            if isinstance(source, Path)
            else write(tmp_path, "in.csv", HEADER + "".join(source))
        )
        run_replay(Request(files=[path], **{"calendar": "XNYS", "events": Path("-")} | flags))
        out, err = capsys.readouterr()
        return (out if "events" in flags else [json.loads(line) for line in out.splitlines()]), err

    return run


def of_type(events, kind):
    return [event for event in events if event["type"] == kind]


def stored(folder):
    with Store(folder) as store:
        return sorted(map(encode_event, store.events())), len(list(store.days()))


def test_alerts_closes_and_summary(replay):
    events, err = replay([*LINES, "1741100000,A,0,1\n", "junk\n"])
    paged = [(x["symbol"], x["time"][:19]) for x in of_type(events, "jump") if x["return_bp"] > 90]
    assert paged == [
        (s, f"{date}T{t}") for date in DATES for s, t in (("A", "17:50:01"), ("B", "18:40:02"))
    ]
    assert [x["trades"] for x in of_type(events, "session")] == [2340] * 6
    assert "plain trades (CSV); epoch s in UTC; 2 symbols: A, B; 2025-03-03 14:30:01 to" in err
    assert "line 14043" in err
    assert "14,042 rows: 14,040 accepted, 1 rejected (1 non_positive), 1 bad;" in err


@pytest.mark.parametrize("order", ["by symbol", "newest first", "first row last"])
def test_disorder_changes_no_event(replay, monkeypatch, order):
    expected, _ = replay(LINES)
    monkeypatch.setattr(tape, "BLOCK_BYTES", 1 << 14)
    lines = {
        "by symbol": sorted(LINES, key=lambda line: line.split(",")[1]),
        "newest first": LINES[::-1],
        "first row last": [*LINES[1:], LINES[0]],
    }
    events, err = replay(lines[order])
    assert events == expected
    assert "put in time order" in err


@pytest.mark.parametrize("stamp", [1772549000, 6000000000])
def test_a_stamp_far_ahead_costs_one_row(replay, stamp):
    events, err = replay([*DAYS[0][:99], f"{stamp},A,100,1\n", *DAYS[0][99:]])
    assert [day["trades"] for day in of_type(events, "session")] == [2340, 2340]
    assert "1 rejected (1 future)" in err


def test_the_library_loop_gives_the_commands_events(replay, tmp_path):
    expected, _ = replay(LINES)
    events = play_events(Engine(Market(calendar="XNYS")), read_trades(tmp_path / "in.csv"))
    assert [json.loads(encode_event(event)) for event in events] == expected


def test_unordered_gzip_on_standard_input(replay):
    data = gzip.compress((HEADER + "".join(DAYS[0][::-1])).encode())
    command = [*JUMPMON, "replay", "-", "--calendar", "XNYS", "--events", "-"]
    done = subprocess.run(command, input=data, capture_output=True, check=True)
    assert [json.loads(line) for line in done.stdout.splitlines()] == replay(DAYS[0])[0]


def test_a_refused_input_emits_and_overwrites_nothing(replay, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(tape, "BLOCK_BYTES", 1 << 14)
    earlier = write(tmp_path, "events.jsonl", "earlier")
    cut = write(tmp_path, "cut.gz", gzip.compress((HEADER + "".join(LINES)).encode())[:-9])
    for source, message in ((cut, "cut off"), ([*LINES, "junk\n"], "line 14042")):
        with pytest.raises(InputError, match=message):
            replay(source, events=earlier, strict=True, state=tmp_path / "state")
    assert (capsys.readouterr().out, earlier.read_text()) == ("", "earlier")
    assert stored(tmp_path / "state") == ([], 0)


def test_bad_usage_exits_with_2_and_one_line(tmp_path):
    done = jumpmon("replay", write(tmp_path, "t.csv", "time,price\n2025-03-03 10:00,1\n"))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "--timezone" in done.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"send": True}, "--config"),
        ({"listen": "127.0.0.1:0"}, "--speed"),
        ({"speed": 0.0}, "--speed"),
        ({"mode": "desks"}, "desk or textbook"),
        ({"calendar": "XNYZ"}, "XNYS"),
        ({"timezone": "New York"}, "America/New_York"),
        ({"layout": "bloomberg"}, "tardis"),
        ({"column": ["price"]}, "ROLE=NAME"),
        ({"report": Path("no/such/folder/day.html")}, "no folder"),
    ],
)
def test_wrong_flags_are_named(replay, flags, message):
    with pytest.raises(InputError, match=message):
        replay(DAYS[0], **flags)


def test_the_input_is_not_overwritten(replay, tmp_path):
    with pytest.raises(InputError, match="overwrite"):
        replay(DAYS[0], events=tmp_path / "in.csv")


def test_every_kind_of_result_file(replay, tmp_path):
    events, _ = replay(DAYS[0])
    files = {"days": "d.csv", "events": "e.parquet", "report": "r.html", "openmetrics": "m.om"}
    out, _ = replay(DAYS[0], **{flag: tmp_path / name for flag, name in files.items()})
    assert "A rose" in out
    assert "close of 2025-03-03" in out
    ids = [event["id"] for event in events if event["type"] != "session"]
    assert pd.read_parquet(tmp_path / "e.parquet")["id"].tolist() == ids
    assert pd.read_csv(tmp_path / "d.csv")["trades"].tolist() == [2340, 2340]
    assert "2025-03-03" in (tmp_path / "r.html").read_text()
    assert 'jumpmon_trades_total{source="replay"} 4680' in (tmp_path / "m.om").read_text()


def test_flags_win_over_the_config_and_outputs_wait_for_send(replay, tmp_path):
    text = '[[market]]\ncalendar = "XNYS"\ninterval = "1m"\n'
    text += '[[output]]\nkind = "jsonl"\npath = "desk.jsonl"\n'
    config = write(tmp_path, "c.toml", text)
    _, err = replay(DAYS[0], config=config, calendar=None, interval="30s")
    assert "calendar XNYS (from the config); desk mode; interval 30s" in err
    assert not (tmp_path / "desk.jsonl").exists()
    assert not (tmp_path / "state").exists()
    events, _ = replay(DAYS[0], config=config, send=True)
    sent = [json.loads(line) for line in (tmp_path / "desk.jsonl").read_text().splitlines()]
    assert of_type(sent, "jump") == of_type(events, "jump") != []


def test_the_assumed_calendar_is_stated_and_a_symbol_list_is_read(replay, tmp_path):
    listed = write(tmp_path, "list.txt", "Ticker\r\nB\r\nZZZ\r\n".encode("utf-16"))
    events, err = replay(DAYS[0], calendar=None, symbols_file=listed)
    assert {event["symbol"] for event in events} == {"B"}
    assert "calendar 24/7 (assumed" in err
    assert "no rows for ZZZ" in err


def test_local_stamps_that_claim_utc(replay):
    path = shared_file("data/taq/three-symbols-2014-09-17.csv.gz")
    assert "outside the hours of XNYS" in replay(path)[1]
    events, err = replay(path, timezone="America/New_York")
    assert "43,581 stamps claimed UTC" in err
    assert "warning:" not in err
    assert sum(day["trades"] for day in of_type(events, "session")) == 43_581


def test_state_day_by_day_equals_one_replay_and_a_rerun_adds_nothing(replay, tmp_path):
    whole, _ = replay(LINES, state=tmp_path / "whole")
    daily = [event for day in DAYS for event in replay(day, state=tmp_path / "daily")[0]]
    assert sorted(map(json.dumps, daily)) == sorted(map(json.dumps, whole))
    before = stored(tmp_path / "daily")
    assert before == stored(tmp_path / "whole")
    assert (len(before[0]), before[1]) == (len(whole), 6)
    for lines in (DAYS[2], DAYS[1], LINES):
        events, _ = replay(lines, state=tmp_path / "daily")
        assert events == replay(lines)[0]
        assert stored(tmp_path / "daily") == before


def test_state_takes_earlier_days_and_other_symbols_and_warms_a_live_source(replay, tmp_path):
    state = tmp_path / "state"
    for lines, symbol in ((DAYS[1], "A"), (DAYS[1], "B"), (DAYS[0], None)):
        replay(lines, symbol=symbol, state=state)
    assert stored(state)[1] == 4
    with Store(state, write=True) as store:
        engine = store.load_engine([Market(calendar="XNYS")])
    times = ns("2025-03-05T14:30:01Z") + np.arange(12) * 10**9
    engine.process(TradeBatch.from_columns(times, ["A", "B"] * 6, [100.0] * 12, source="mqtt"))
    assert [(x.source, x.warming_up) for x in engine.status()] == [("mqtt", False)] * 2


def test_a_journal_replays_as_it_ran_live(replay, tmp_path):
    text = 'state = "live"\n[http]\nlisten = "127.0.0.1:{}"\n[[source]]\nkind = "simulated"\n'
    text += '[[output]]\nkind = "jsonl"\npath = "live.jsonl"\n'
    config, log = write(tmp_path, "c.toml", text.format(free_port())), tmp_path / "live.jsonl"
    with subprocess.Popen([*JUMPMON, "run", "--config", config], stderr=subprocess.DEVNULL) as live:
        try:
            wait_for(lambda: '"ready"' in log.read_text(), "a warm symbol")
        finally:
            live.terminate()
    expected = [json.loads(line) for line in log.read_text().splitlines()]
    for flags in ({}, {"speed": 1e9}):
        events, _ = replay(tmp_path / "live", calendar=None, **flags)
        assert events[: len(expected)] == expected
    events, _ = replay(tmp_path / "live", calendar=None, interval="1m")
    assert {day["measures"]["interval_seconds"] for day in of_type(events, "session")} == {60}


def test_pacing_follows_the_trades_and_skips_closed_hours():
    now, sent = [0.0], []

    def sleep(seconds):
        now[0] += seconds

    stamps = ["03T09:00", "03T14:30", "03T14:31", "03T14:41", "03T22:00", "04T14:30", "04T14:32"]
    batch = TradeBatch.from_columns([ns(f"2025-03-{x}Z") for x in stamps], "A", [1.0] * 7)
    for piece in Pacer(60, [load_calendar("XNYS")], sleep, lambda: now[0]).split(batch):
        sent += [now[0]] * len(piece)
    assert [later - earlier for earlier, later in pairwise(sent)] == pytest.approx(
        [0, 1, 10, 0, 0, 2]
    )


def test_a_paced_replay_serves_its_metrics_and_changes_no_event(replay, monkeypatch):
    address = f"127.0.0.1:{free_port()}"
    monkeypatch.setattr(page_server, "LINGER_SECONDS", 1.5)

    def all_counted():
        with urllib.request.urlopen(f"http://{address}/metrics", timeout=30) as page:
            return b'jumpmon_trades_total{source="replay"} 4680' in page.read()

    with ThreadPoolExecutor(1) as pool:
        scraped = pool.submit(wait_for, all_counted, "every trade in the metrics", 60)
        events, _ = replay(DAYS[0], speed=50_000.0, listen=address)
        assert scraped.result()
    assert events == replay(DAYS[0])[0]


def test_a_plain_replay_does_not_load_pandas(tmp_path):
    text = "time,price\n3/14/2025 10:00:00 AM,1\njunk\n"
    code = (
        "import sys; from pathlib import Path; from monitor.replay.command import *; "
        "run_replay(Request(files=[Path(sys.argv[1])], timezone='Europe/Paris')); "
        "sys.exit('pandas' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, write(tmp_path, "t", text)], capture_output=True
    )
    assert done.returncode == 0, done.stderr


def learnt(folder, source):
    with Store(folder, write=True) as store:
        return store.load_engine([Market(calendar="XNYS")]).export_symbol(source, "A")


def test_an_overlapping_file_costs_the_state_nothing_it_has_learnt(replay, tmp_path):
    replay(LINES, state=tmp_path / "whole")
    replay(DAYS[0] + DAYS[1], state=tmp_path / "overlap")
    replay(DAYS[1] + DAYS[2], state=tmp_path / "overlap")
    assert learnt(tmp_path / "overlap", "replay") == learnt(tmp_path / "whole", "replay")


def test_a_replay_leaves_a_live_sources_state_and_days_alone(replay, tmp_path):
    state = tmp_path / "state"
    times, symbols, prices, _ = zip(*(line.split(",") for line in LINES), strict=True)
    live = TradeBatch.from_columns(
        np.int64(times) * 10**9, symbols, np.float64(prices), source="mqtt"
    )
    with Store(state, write=True) as store:
        store.add(play(store.load_engine([Market(calendar="XNYS")]), [live]))
        store.save_engine()
    before = learnt(state, "mqtt"), stored(state)
    replay(DAYS[1][::3], state=state, interval="30s")
    assert (learnt(state, "mqtt"), stored(state)) == before


def test_what_would_mislead_is_pointed_out(replay, tmp_path):
    assert "cover 7 hours of the day" in replay(DAYS[0], calendar=None)[1]
    minutes = [ns("2025-03-03T15:00Z") // 10**9 + 60 * n for n in range(30)]
    assert "have no seconds" in replay([f"{x},A,100,1\n" for x in minutes])[1]
    night = ["23:59:59,A,100,1\n", "00:00:01,A,100,1\n"]
    assert "past midnight" in replay(night, date="2025-03-03", timezone="UTC", calendar="24/7")[1]
    bars = write(tmp_path, "a.csv", "time,open,close\n" + "".join(f"{x},1,1\n" for x in minutes))
    assert "--interval 5m was not used" in replay(bars, interval="5m")[1]
    assert "warning" not in replay(bars, interval="60s", timezone="Etc/UTC")[1]


def test_a_closed_pipe_does_not_cost_the_files_asked_for(tmp_path):
    trades, days = tmp_path / "trades.csv", tmp_path / "days.csv"
    trades.write_text("timestamp,symbol,price\n1741098600,A,100\n1741098601,A,100.01\n")
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*JUMPMON, "replay", trades, "--days", days], stdout=writer)
    os.close(writer)
    assert (done.returncode, len(days.read_text().splitlines())) == (0, 2)


@pytest.mark.parametrize(
    ("mark", "zone", "warned"),
    [
        ("EST", "UTC", True),
        ("(CET)", "America/New_York", True),
        ("EST", "America/New_York", False),
        ("ET", "America/New_York", False),
        ("[America/New_York]", "America/New_York", False),
        ("EST", "UTC-5", False),
        ("-0500 EST", "UTC", False),
        ("GMT", "UTC", False),
        ("PM", "UTC", False),
    ],
)
def test_stamps_marked_with_another_zone_are_warned_of(replay, mark, zone, warned):
    lines = [f"2025-03-03 10:00:0{second} {mark},A,10,1\n" for second in range(5)]
    _, err = replay(lines, timezone=zone, calendar="24/7")
    assert "5 accepted" in err
    assert (f"are marked {mark.strip('()')}, but were read as {zone} time" in err) == warned
    assert ("are marked" in err) == warned
