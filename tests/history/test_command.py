import csv
import io
import json
import sys

import numpy as np
import pytest

from monitor.cli import main
from monitor.events import Jump, MarketMove, Retraction
from monitor.store import Store
from tests.history.days import make_day
from tests.support.needs import shared_file

HOSTILE = "=cmd[red]\x1b[2J"


def jump(name, time, symbol="ABC", severity="notice"):
    stamp = f"{time}.000000000Z"
    return Jump(
        **{"id": name, "source": "replay", "symbol": symbol, "time": stamp, "detected": stamp},
        **{"return_bp": -41.2, "price_before": 250.1, "price_after": 249.07, "statistic": -9.4},
        **{"threshold": 4.6, "severity": severity, "episode": name, "importance": 1.0},
        message=f"{symbol} fell",
    )


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    """Its writer stays open, as a running monitor's would."""
    folder, rng = tmp_path_factory.mktemp("desk") / "state", np.random.default_rng(0)
    moved = "2025-01-04T15:00:00.000000000Z"
    with Store(folder, write=True) as store:
        for symbol, source, numbers in (
            ("ABC", "replay", range(22)),
            ("ABC", "live", range(20, 25)),
            (HOSTILE, "replay", range(25)),
        ):
            for i in numbers:
                store.add(make_day(i, rng.normal(0, 1e-3, 78), symbol=symbol, source=source))
        store.add(
            [
                jump("a", "2025-01-01T15:00:00", severity="critical"),
                jump("b", "2025-01-02T23:59:59"),
                jump("c", "2025-01-03T15:00:00", HOSTILE),
                Retraction(
                    **{"id": "r", "source": "replay", "symbol": "ABC", "severity": "notice"},
                    **{"time": "2025-01-03T00:00:01.000000000Z", "jump": "b", "message": ""},
                    reason="bad prints",
                ),
                MarketMove(
                    **{"id": "m", "source": "replay", "time": moved, "detected": moved},
                    **{"symbols": ("ABC", "XYZ"), "severity": "warning", "message": "2 moved"},
                ),
            ]
        )
        yield folder


@pytest.fixture
def jumpmon(monkeypatch, capsys):
    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["jumpmon", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == code, printed.err
        return printed.err if code else printed.out

    return run


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        ("", "abcm"),
        ("--symbol ABC", "abm"),
        ("--date 2025-01-02", "b"),
        ("--from 2025-01-02 --to 2025-01-03", "bc"),
        ("--severity warning", "am"),
        ("--limit 2", "cm"),
        ("--severity critical --limit 1", "a"),
        ("--source live", ""),
    ],
)
def test_alerts_are_selected(jumpmon, state, options, ids):
    printed = jumpmon("history", "alerts", "--state", state, "--format", "json", *options.split())
    assert "".join(alert["id"] for alert in json.loads(printed)["alerts"]) == ids


def test_a_retraction_after_the_last_date_shows_in_every_format(jumpmon, state):
    asked = ("history", "alerts", "--state", state, "--to", "2025-01-02", "--format")
    stood, fell = jumpmon(*asked, "table").splitlines()[1:]
    assert "RETRACTED" not in stood
    assert fell.endswith("RETRACTED: bad prints")
    rows = csv.DictReader(io.StringIO(jumpmon(*asked, "csv")))
    assert [(row["retracted"], row["return_bp"]) for row in rows] == [
        ("False", "-41.2"),
        ("True", "-41.2"),
    ]
    alerts = json.loads(jumpmon(*asked, "json"))["alerts"]
    assert [alert["retraction_reason"] for alert in alerts] == [None, "bad prints"]


def test_the_overview_says_what_is_missing_and_keeps_text_as_text(jumpmon, state):
    printed = jumpmon("history", "--state", state)
    assert "ABC (live+replay), 2025-01-01 to 2025-01-25: 25 days" in printed
    assert "need 175 more full days" in printed
    assert "Cross-excitation" in printed
    assert "\x1b" not in printed
    assert "=cmd[red]\\x1b[2J" in printed


@pytest.mark.parametrize("view", ["alerts", "days", "tests"])
def test_no_csv_cell_is_a_formula(jumpmon, state, view):
    printed = jumpmon("history", view, "--state", state, "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert {row["symbol"] for row in rows} - {""} == {"ABC", f"'{HOSTILE}"}
    assert not any(cell.startswith("=") for row in rows for cell in row.values())


def test_the_config_names_the_state_and_dates_bound_the_tests(jumpmon, state):
    config = state.parent / "config.toml"
    config.write_text('state = "state"\n')
    asked = ("--config", config, "--symbol", "ABC", "--to", "2025-01-10", "--format", "json")
    document = json.loads(jumpmon("history", *asked))
    assert len(document["days"]) == 10
    assert document["long_span"][0]["tests"]["self_excitation"]["days_missing"] == 10


def test_two_live_sources_do_not_mix(jumpmon, tmp_path):
    returns = np.random.default_rng(0).normal(0, 1e-3, 78)
    with Store(tmp_path, write=True) as store:
        for number, source in enumerate(("replay", "one", "two", "two")):
            store.add(make_day(number, returns, source=source))
    document = json.loads(jumpmon("history", "tests", "--state", tmp_path, "--format", "json"))
    spans = [(report["source"], report["days"]) for report in document["long_span"]]
    assert spans == [("one+replay", 2), ("replay+two", 3)]


def test_an_empty_store_says_so(jumpmon, tmp_path):
    Store(tmp_path, write=True).close()
    printed = jumpmon("history", "--state", tmp_path)
    assert "No alerts." in printed
    assert "need 20 full days" in printed
    assert jumpmon("history", "days", "--state", tmp_path, "--format", "csv").startswith("session,")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--symbol abc", "did you mean 'ABC'"),
        ("--source liv", "did you mean 'live'"),
        ("--date 03/04/2025", "is not a date"),
        ("--from 2025-02-01 --to 2025-01-01", "is after"),
        ("--date 2025-01-01 --to 2025-01-02", "not both"),
        ("--state nowhere", "not a state folder"),
    ],
)
def test_bad_input_is_named(jumpmon, state, options, words):
    assert words in jumpmon("history", "--state", state, *options.split(), code=2)


def test_three_years_of_spy_bars_give_a_long_span_report(jumpmon, tmp_path):
    bars = shared_file("data/bars/spy-5min-2018-2020.csv.gz")
    jumpmon("replay", bars, "--calendar", "XNYS", "--symbol", "SPY", "--state", tmp_path)
    document = json.loads(jumpmon("history", "tests", "--state", tmp_path, "--format", "json"))
    [report] = document["long_span"]
    assert (report["days"], report["days_missing"], report["grid_seconds"]) == (756, 0, 300)
    assert [name for name, test in report["tests"].items() if test["reason"]] == []
    assert 0 <= report["hawkes"]["branching_ratio"] < 1
    alerts = {day["session"]: day["alerts"] for day in report["intensities"]}
    assert min(alerts["2018-12-19"], alerts["2020-03-03"]) >= 1


def test_standing_verdicts_are_in_every_format(jumpmon, state):
    asked = ("history", "tests", "--state", state, "--symbol", "ABC")
    (report,) = json.loads(jumpmon(*asked, "--format", "json"))["long_span"]
    assert report["standing"]["sessions"] == 20
    assert report["standing"]["reasons"]["jumps"] in jumpmon(*asked)
    rows = {
        row["test"]: row for row in csv.DictReader(io.StringIO(jumpmon(*asked, "--format", "csv")))
    }
    assert rows["standing_jumps"]["verdict"] == report["standing"]["verdicts"]["jumps"]
