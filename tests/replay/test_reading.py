"""Files as people have them, through the command, the backfill and `scan`."""

import json
from pathlib import Path
from unittest.mock import MagicMock

import pandas as pd
import pytest

from connectors.errors import InputError
from connectors.files import ReadOptions, read_trades
from monitor import scan
from monitor.cluster.kafka import forward
from monitor.replay.command import run_replay
from monitor.replay.reading_notes import reading_notes
from monitor.replay.request import Request
from tests.connectors.files.rows import write
from tests.connectors.files.walks import COUNT, ISO, lines, walk
from tests.support.processes import jumpmon

CASES = Path(__file__).with_name("cases")


@pytest.fixture
def replay(capsys):
    """The events by type, and standard error."""

    def run(path, **flags):
        run_replay(Request(files=[path], events=Path("-"), **flags))
        out, err = capsys.readouterr()
        events = {}
        for event in map(json.loads, out.splitlines()):
            events.setdefault(event["type"], []).append(event)
        return events, err

    return run


@pytest.mark.parametrize(
    ("name", "flags", "accepted", "said"),
    [
        ("yf_one_ticker.csv", {"calendar": "XNYS"}, 60, "1 symbol: ACME;"),
        ("yf_two_tickers.csv", {"calendar": "XNYS"}, 120, "2 symbols: ACME, BOLT"),
        ("mt5_python_ticks.csv", {}, 10, "quotes"),
        ("ib_bars.csv", {}, 10, "2025-03-04 14:30:00 to"),
        ("mixed_stamps.jsonl", {}, 4, "2025-03-04 15:00:00 to 2025-03-04 15:00:00"),
        ("ashare_gbk.csv", {"timezone": "Asia/Shanghai"}, 10, "bars (CSV, gb18030)"),
        ("close_only.csv", {"column": ["time=when", "close=fin"]}, 10, "1-minute bars"),
        ("close_only.csv", {}, 10, "'when' is the time, 'fin' is the price"),
    ],
)
def test_every_row_is_accepted(replay, name, flags, accepted, said):
    _, err = replay(CASES / name, **flags)
    assert f"{accepted} rows: {accepted} accepted;" in err
    assert said in err


def test_two_tickers_are_not_paired(replay):
    events, _ = replay(CASES / "yf_two_tickers.csv", calendar="XNYS")
    bolt = next(x for x in events["session"] if x["symbol"] == "BOLT")
    assert round(100 * bolt["measures"]["realized_variance"] ** 0.5, 2) == 0.31


def test_shanghai_is_stamped_at_the_end(replay):
    path = CASES / "shanghai_30m.csv"
    events, err = replay(path, calendar="XSHG")
    [jump] = events["jump"]
    assert (jump["time"][:16], round(jump["return_bp"])) == ("2025-03-06T07:00", 597)
    assert "32 rows: 32 accepted" in err
    assert scan(path, calendar="XSHG").rejected == {}
    assert (
        "32 rows: 32 accepted"
        in jumpmon("replay", path, "--calendar", "XSHG", "--workers", "1").stderr
    )


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
@pytest.mark.parametrize(
    ("calendar", "zone", "hours"),
    [
        ("XBOM", "Asia/Kolkata", ["09:15-15:30"]),
        ("XSHG", "Asia/Shanghai", ["09:30-11:30", "13:00-15:00"]),
        ("XHKG", "Asia/Hong_Kong", ["09:30-12:00", "13:00-16:00"]),
        ("XNYS", "America/New_York", ["09:30-16:00"]),
    ],
)
def test_bar_stamps_fit_the_calendar(calendar, zone, hours, minutes, stamp):
    stamps, length = [], pd.Timedelta(minutes=minutes)
    for day in ("2025-03-04", "2025-03-05", "2025-03-06"):
        for stretch in hours:
            first, last = (pd.Timestamp(f"{day} {x}", tz=zone) for x in stretch.split("-"))
            starts = pd.date_range(first, last, freq=length, inclusive="left")
            stamps += [x if stamp == "start" else min(x + length, last) for x in starts]
    prices = walk(1000, count=len(stamps) + 1)
    result = scan(
        pd.DataFrame({"time": stamps, "open": prices[:-1], "close": prices[1:]}), calendar=calendar
    )
    assert f"{minutes}-minute bars stamped at their {stamp}" in result.notes[0]
    assert result.rejected == {}


def test_a_run_that_accepts_nothing_says_why_and_writes_nothing(tmp_path, capsys):
    path = write(tmp_path, "a.csv", lines(ISO, [0] * COUNT, header="time,price"))
    with pytest.raises(InputError, match=r"no row was usable: 40 rejected \(40 non_positive"):
        run_replay(Request(files=[path], days=tmp_path / "days.csv"))
    assert "a price of zero" in capsys.readouterr().err
    assert not (tmp_path / "days.csv").exists()
    with pytest.warns(UserWarning) as caught:
        scan(path)
    assert any("a price of zero" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            lines(ISO, ["浦发银行"] * COUNT, walk(9), header="time,symbol,price").encode("gbk"),
            "--encoding gb18030 for '浦发银行'",
        ),
        (lines(ISO * 2, walk(100) + walk(50), header="time,price"), "as if another symbol began"),
        (
            lines(ISO, ["A"] * COUNT, [10, 50] * 20, header="time,symbol,price"),
            "several series shared a symbol",
        ),
        (
            lines(ISO * 2, walk(99) * 2, walk(99) + walk(99, 1), header="time,open,close"),
            "two contracts",
        ),
    ],
    ids=["code page", "one after the other", "side by side", "bars"],
)
def test_doubtful_readings_get_a_warning(replay, tmp_path, text, warning):
    assert warning in replay(write(tmp_path, "a.csv", text))[1]


def test_forward_times_bars_by_the_calendar(monkeypatch):
    forwarder = MagicMock()
    monkeypatch.setattr(forward, "Forwarder", lambda *_: forwarder)
    forward.forward_files(MagicMock(), Request(files=[CASES / "shanghai_30m.csv"], calendar="XSHG"))
    [batch] = forwarder.send.call_args.args
    assert (len(batch), batch.bar_stamp_lead_ns) == (32, 0)


def test_seconds_from_midnight_without_a_date_are_told_so(tmp_path):
    path = write(
        tmp_path, "a.csv", lines(range(52200, 52200 + COUNT), walk(100), header="time,price")
    )
    with read_trades(path, ReadOptions(time_unit="s")) as tape:
        list(tape)
    assert any("add --date" in note for note in reading_notes(tape))
