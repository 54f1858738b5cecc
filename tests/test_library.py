"""`from monitor import ...`, as a notebook uses it."""

import subprocess
import sys
import tomllib
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor import InputError, scan
from monitor.cli import main
from tests.engine.tapes import DAY, moved, walk
from tests.support.needs import ROOT

TAPE = moved(moved(walk(DAY), 120, 9000), -300, 15_000, 4)
FRAME = pd.DataFrame(
    {"timestamp": pd.to_datetime(TAPE.time_ns, utc=True), "symbol": "A", "price": TAPE.price}
)


def test_a_data_frame_gives_frames_of_jumps_and_days():
    found = scan(FRAME, calendar="XNYS")
    assert found.jumps["time"].tolist() == FRAME["timestamp"][[9000, 15_000]].tolist()
    assert found.jumps["retracted"].tolist() == [False, True]
    [day] = found.days.to_dict("records")
    assert (day["session"], day["trades"], day["jumps"]) == ("2025-03-04", DAY, "present")


def test_arrays_a_series_and_a_file_give_the_same_events(tmp_path):
    FRAME.to_parquet(tmp_path / "trades.parquet")
    expected = scan(FRAME, calendar="XNYS").events
    for trades in (
        {"timestamp": TAPE.time_ns, "price": TAPE.price},
        FRAME.set_index("timestamp")["price"],
        tmp_path / "trades.parquet",
    ):
        assert scan(trades, calendar="XNYS", symbol="A").events == expected


def test_a_quiet_tape_gives_an_empty_frame_with_its_columns():
    jumps = scan(FRAME[:600]).jumps
    assert jumps.empty
    assert {"time", "return_bp", "retracted"} <= set(jumps.columns)


def test_a_tape_without_a_session_gives_an_empty_frame_of_days():
    found = scan(FRAME[:600], calendar="XHKG")
    assert found.rejected == {"out_of_hours": 600}
    assert found.days[["symbol", "session", "jumps"]].empty


@pytest.mark.parametrize(
    ("key", "value"),
    [("calender", "XNYS"), ("calendar", 5), ("window", 50.5), ("false_alerts_per_day", "1")],
)
def test_a_wrong_setting_is_named(key, value):
    with pytest.raises(InputError, match=key):
        scan(FRAME[:600], **{key: value})


def test_settings_may_be_a_notebooks_own_values():
    trades = FRAME[8000:10_000].assign(symbol="ABC")
    expected = scan(trades, interval="30s", mode="textbook", window=20).events
    assert any(event.type == "jump" for event in expected)
    own = {"interval": pd.Timedelta(seconds=30), "window": np.int64(20), "calendar": None}
    assert scan(trades, mode="textbook", symbols="ABC,XYZ", **own).events == expected


def test_every_listed_name_loads_and_others_do_not():
    assert all(getattr(monitor, name) is not None for name in dir(monitor))
    returns = pd.Series(np.random.default_rng(0).normal(0, 1e-4, 2000))
    assert monitor.activity_index(returns).statistic == pytest.approx(2, abs=0.2)
    with pytest.raises(AttributeError):
        _ = monitor.no_such_name


def test_the_version_and_every_event_type_are_exported():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert monitor.__version__ == project["version"]
    for kind in get_args(monitor.Event):
        assert getattr(monitor, kind.__name__) is kind


@pytest.mark.parametrize(("flag", "text"), [("--version", "jumpmon 0."), ("-h", "price jumps")])
def test_the_command_answers_the_usual_first_flags(monkeypatch, capsys, flag, text):
    monkeypatch.setattr(sys, "argv", ["jumpmon", flag])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert text in capsys.readouterr().out


def test_the_command_starts_without_the_numeric_libraries():
    code = (
        "import sys, monitor.cli\n"
        "sys.argv = ['jumpmon', '--help']\n"
        "try: monitor.cli.main()\n"
        "except SystemExit: print({'numpy', 'numba', 'pandas', 'typer'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "set()"
