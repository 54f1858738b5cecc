import io
import re

import pytest
from msgspec.structs import replace

from monitor.events import Gap, Jump, MarketMove, Retraction, Session, Warmup, encode_event
from monitor.outputs import console
from monitor.outputs.console import ConsolePrinter
from tests.support import alerts

TIME = "2025-03-04T15:00:00.000000000Z"
WHO = {"id": "1", "source": "mqtt", "symbol": "IBM"}
JUMP = Jump(
    **WHO,
    time=TIME,
    detected=TIME,
    return_bp=-41.2,
    price_before=250.1,
    price_after=249.07,
    statistic=-9.4,
    threshold=4.6,
    severity="notice",
    episode="1",
    importance=1.0,
    message="IBM fell 41.2 bp",
)
GAP = Gap(**WHO, start=TIME, end=TIME, reason="overnight", message="IBM reopened")
WARMUP = Warmup(**WHO, time=TIME, state="warming", message="IBM is warming up")
SESSION = Session(
    **WHO,
    session="2025-03-04",
    time=TIME,
    partial=False,
    trades=25155,
    rejected={"late": 3, "duplicate": 0},
    quality={"bad_prints": 1},
    measures={
        "realized_variance": 1.21e-4,
        "jump_share": 0.25,
        "range_bp": 200,
        "largest_move_bp": -90,
    },
    summary="Closed at 249.07.",
    tests={
        "finite_activity": {"statistic": 1.96, "z": -0.4, "p_value": 0.34, "grid_seconds": 20},
        "big_jump_test": {"statistic": 91.0, "z": 30.0, "p_value": 1e-200, "grid_seconds": 120},
        "kong_liu_jing": {"reason": "Trading was too thin."},
    },
    verdicts={"jumps": "present", "activity": "finite", "brownian": "undecided"},
    reasons={"brownian": "Bounce between bid and ask drowns the price's own moves. " * 3},
)


def printed(*groups, **options):
    stream = io.StringIO()
    printer = ConsolePrinter(stream, **options)
    for events in groups:
        printer.show(events)
    printer.flush()
    return stream.getvalue()


def test_each_alert_is_one_labelled_line():
    retraction = Retraction(
        **WHO, time=TIME, jump="1", reason="", severity="critical", message="IBM did not"
    )
    market = MarketMove(
        id="2", source="mqtt", time=TIME, detected=TIME, symbols=(), severity="warning", message="9"
    )
    assert printed([JUMP, replace(JUMP, severity="critical"), retraction, market]).splitlines() == [
        "notice    IBM fell 41.2 bp",
        "CRITICAL  IBM fell 41.2 bp",
        "RETRACTED IBM did not",
        "WARNING   9",
    ]


def test_colour_marks_pages_and_changes_no_text():
    events = [JUMP, replace(JUMP, severity="warning"), GAP, SESSION]
    coloured = printed(events, color=True)
    assert ["\x1b" in line for line in coloured.splitlines()[:2]] == [False, True]
    assert re.sub(r"\x1b\[[\d;]+m", "", coloured) == printed(events)


@pytest.mark.parametrize("width", [60, 80, 100])
def test_a_close_is_a_table_that_fits(width):
    text = printed([replace(SESSION, partial=True)], width=width, tests=True)
    assert max(map(len, text.splitlines())) <= width
    words = " ".join(text.split())
    for expected in (
        "IBM close of 2025-03-04 (partial day)",
        "== Closed at 249.07. Jumps",
        "Jumps present The price jumped.",
        "Brownian part undecided Bounce between",
        "Realized volatility 1.10%",
        "Jump share of variance 25%",
        "25,155 trades, 1 bad print; rejected: 3 late ",
        "1.96 -0.40 0.340 20 s" if width >= 80 else "Jacod) 0.340 20 s",
        "<0.001 2 min",
        "1 test not run: Trading was too thin.",
    ):
        assert expected in words


def test_quiet_lines_fold_but_alerts_never_do():
    lines = printed(*[[WARMUP, GAP, JUMP]] * 500).splitlines()
    assert lines.count("notice    IBM fell 41.2 bp") == 500
    assert len(lines) == 500 + 2 + 2 + 1
    assert lines[-1] == "folded    not shown: 498 warming up, 498 overnight gap(s)"


def test_the_tests_are_shown_only_on_request():
    assert "Hypothesis" not in printed([SESSION])


def test_many_closes_get_a_line_each_and_then_a_tally():
    lines = printed([SESSION] * (console.ROWS + 7)).splitlines()
    row = "close 2025-03-04 IBM range  2.02% move  -0.90%  jumps yes activity finite   Brownian ?"
    assert lines[1:-1] == [row] * console.ROWS
    assert lines[-1] == "folded    7 more closes; jumps: 7 present"
    one_by_one = printed(*[[SESSION]] * 30)
    assert (one_by_one.count("== IBM"), one_by_one.count(row)) == (12, 18)


def test_events_as_json_print_as_the_events_do(monkeypatch):
    monkeypatch.setattr(console, "ROWS", 20)
    calm = replace(SESSION, verdicts=SESSION.verdicts | {"jumps": "absent"})
    groups = [[SESSION] * 15, [SESSION] * 5, [calm, JUMP, SESSION, GAP], [calm] * 3]
    printer = ConsolePrinter(stream := io.StringIO(), color=False)
    for events in groups:
        printer.show_lines(map(encode_event, events))
    printer.flush()
    assert stream.getvalue() == printed(*groups)
    assert stream.getvalue().endswith("5 more closes; jumps: 4 absent, 1 present\n")


@pytest.mark.parametrize("closes", [1, 50])
def test_a_symbol_cannot_drive_the_terminal(closes):
    name = "[red]\x1b[2J\x9b\n\u202e{0}"
    events = [replace(event, symbol=name, message=name) for event in (JUMP, GAP, WARMUP)]
    text = printed(events, [replace(SESSION, symbol=name)] * closes)
    assert text.count(r"[red]\x1b[2J\x9b\n\u202e{0}") == 3 + closes


def test_sources_are_named_once_there_are_two():
    assert printed([JUMP], [replace(JUMP, source="alpaca")]).endswith("bp [alpaca]\n")


def test_a_narrow_encoding_is_no_error():
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    ConsolePrinter(stream).show([replace(JUMP, message="Zürich")])
    assert stream.buffer.getvalue() == b"notice    Z\\xfcrich\n"


def test_a_growing_move_is_printed_when_it_pages_or_has_grown_by_half():
    sizes = [
        (-300, "critical"),
        (-330, "notice"),
        (-460, "notice"),
        (-510, "notice"),
        (-600, "critical"),
    ]
    stream = io.StringIO()
    ConsolePrinter(stream).show(
        replace(alerts.move(), return_bp=size, severity=severity, message=str(size))
        for size, severity in sizes
    )
    assert [line.split()[-1] for line in stream.getvalue().splitlines()] == ["-300", "-460", "-600"]
