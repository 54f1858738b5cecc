"""Plain trades in JSON, and their timestamps."""

import json
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from structlog.testing import capture_logs

from connectors.batch import CANCEL, CORRECTED, NO_ID, OFF_MARKET, id_number
from connectors.instants import EARLIEST_NS, LATEST_NS, instant_ns
from connectors.json_limits import MAX_MESSAGE_BYTES
from connectors.plain import read_plain
from tests.connectors.live.harness import new_intake, rows_of

SECOND_NS = 1741100400 * 10**9  # 2025-03-04 15:00:00 UTC


def trade(**raw):
    """JSON text, with values given as they are written; None leaves a key out."""
    fields = {"timestamp": "1741100400", "symbol": '"IBM"', "price": "250.5", **raw}
    return "{" + ",".join(f'"{key}":{text}' for key, text in fields.items() if text) + "}"


def read(text, zone=None):
    intake, health = new_intake()
    with capture_logs() as logs:
        read_plain(text.encode(errors="surrogateescape"), intake, zone)
    reasons = " ".join(line["reason"] for line in logs)
    return rows_of(intake.take()) if intake else [], health.malformed, reasons


@pytest.mark.parametrize(
    ("stamp", "nanoseconds"),
    [
        ('"2025-03-04T15:00:00Z"', 0),
        ('"2025-03-04T15:00Z"', 0),
        ('"2025-03-04T15:00:00.123456789Z"', 123456789),
        ('"2025-03-04t15:00:00.1234567899z"', 123456789),
        ('"2025-03-04 10:00:00.12-05:00"', 120000000),
        ('"2025-03-04 20:30:00,000000001 +0530"', 1),
        ('"20250304T160000.5+01"', 500000000),
        ("1741100400", 0),
        ("1741100400.123456789", 123456789),
        ('"1741100400.123456789"', 123456789),
        ("1.7411004001e9", 100000000),
        ("1741100400123", 123000000),
        ("1741100400123.456", 123456000),
        ("1741100400123456", 123456000),
        ("1741100400123456789", 123456789),
        ('"1741100400123456789"', 123456789),
    ],
)
@pytest.mark.parametrize("neighbour", ["", ",NaN"], ids=["alone", "beside a bad one"])
def test_every_timestamp_form_is_exact(stamp, nanoseconds, neighbour):
    rows, _, _ = read(f"[{trade(timestamp=stamp)}{neighbour}]")
    assert rows == [(SECOND_NS + nanoseconds, "IBM", 250.5, 0, 0, NO_ID)]


@given(st.integers(EARLIEST_NS, LATEST_NS - 1))
def test_any_instant_survives_every_form(time_ns):
    assert instant_ns(f"{np.datetime64(time_ns, 'ns')}Z") == time_ns
    assert instant_ns(f"{time_ns // 10**9}.{time_ns % 10**9:09d}") == time_ns
    for unit_ns in (1, 10**3, 10**6, 10**9):
        assert instant_ns(time_ns // unit_ns) == time_ns - time_ns % unit_ns


def test_a_stamp_without_a_zone_needs_one_and_is_never_guessed():
    zone = ZoneInfo("America/New_York")
    assert read(trade(timestamp='"2025-03-04T10:00:00"'), zone)[0][0].time_ns == SECOND_NS
    assert read(trade(timestamp='"2025-03-04T15:00:00Z"'), zone)[0][0].time_ns == SECOND_NS
    assert "no zone" in read(trade(timestamp='"2025-03-04T10:00:00"'))[2]
    assert "change of clocks" in read(trade(timestamp='"2025-11-02T01:30:00"'), zone)[2]


@pytest.mark.parametrize(
    ("raw", "expected"),
    [
        ({"price": '"250.25"', "size": '"3"'}, {"price": 250.25, "size": 3}),
        ({"price": "0"}, {"price": 0}),
        ({"size": "null", "id": "null", "conditions": "null"}, {"size": 0, "trade_id": NO_ID}),
        ({"id": "0"}, {"trade_id": 0}),
        ({"id": '"42"'}, {"trade_id": 42}),
        ({"id": '""'}, {"trade_id": NO_ID}),
        ({"id": '"a-1"'}, {"trade_id": id_number("a-1")}),
        ({"id": "-1"}, {"trade_id": id_number("-1")}),
        ({"id": "9" * 30}, {"trade_id": id_number("9" * 30)}),
        ({"symbol": '" IBM "'}, {"symbol": "IBM"}),
        ({"conditions": '"@ F"'}, {"flags": 0}),
        ({"conditions": '["@","W"]'}, {"flags": OFF_MARKET}),
        ({"corrected": "true"}, {"flags": CORRECTED}),
        ({"cancel": "true", "id": "7", "price": None}, {"flags": CANCEL, "trade_id": 7}),
        ({"venue": '{"name":["x"]}', "note": json.dumps('"' + "[" * 99)}, {"price": 250.5}),
    ],
)
def test_optional_fields(raw, expected):
    for text in (trade(**raw), f"[{trade(**raw)},NaN]"):
        (row,), _, _ = read(text)
        assert {name: getattr(row, name) for name in expected} == expected


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (trade(price="NaN"), "finite"),
        (trade(price='"NaN"'), "finite"),
        (trade(price="1e999"), "finite"),
        (trade(size="-Infinity"), "finite"),
        (trade(price="true"), "price"),
        (trade(price=None), "no price"),
        (trade(symbol='""'), "symbol"),
        (trade(symbol=f'"{"X" * 65}"'), "symbol"),
        (trade(symbol='"\\u001b[2J"'), "symbol"),
        (trade(symbol='"caf\udce9"'), "symbol"),
        (trade(timestamp=None), "timestamp"),
        (trade(timestamp="true"), "timestamp"),
        (trade(timestamp="20250304"), "1973"),
        (trade(timestamp="1e30"), "2200"),
        (trade(timestamp='"2025-02-30T15:00:00Z"'), "no real time"),
        (trade(timestamp='"04/03/2025 15:00"'), "ISO 8601"),
        (trade(cancel="true"), "needs the id"),
        (trade(conditions=f'"{"F" * 65}"'), "conditions"),
        ("null", "object"),
        (f"[{trade()}]", "object"),
    ],
)
def test_a_bad_trade_loses_only_itself_and_says_why(bad, words):
    rows, malformed, reasons = read(f"[{trade(price='1')},{bad},{trade(price='2')}]")
    assert ([row.price for row in rows], malformed) == ([1, 2], 1)
    assert words in reasons


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (trade() + " " * MAX_MESSAGE_BYTES, "longer than"),
        ("[" * 500_000, "nested deeper"),
        (trade(extra="[" * 16 + "]" * 16), "nested deeper"),
        (trade(a=f'"{"]" * 9999}"', b="[" * 9999 + "]" * 9999), "recursion"),
        ("[" + "1," * 400_000 + "1]", "more than 20000"),
        ("", "not JSON"),
        ("2025-03-04T15:00:00Z,IBM,250.5,100", "not JSON"),
    ],
    ids=lambda value: value[:16],
)
def test_a_message_past_a_limit_is_refused_whole(text, words):
    rows, malformed, reasons = read(text)
    assert (rows, malformed) == ([], 1)
    assert words in reasons


ISO_STAMPS = [
    f'"{day}{time}{zone}"'
    for day in ("2025-03-04T", "2025-03-04 ", "2025-02-29T", "2600-03-04T", "1972-03-04T")
    for time in ("15:00:00", "15:00:00.12", "23:59:59.123456789", "24:00:00", "23:59:60")
    for zone in ("Z", "-05:00", "+05:30", "+99:00", "")
]
ODD_STAMPS = ['"now"', '"2025"', '"2025-03-04T15:00:00Z\\n2025-03-04T15:00:00Z"', '""', "0", "-1"]
ODD_STAMPS += ["1741100400", "1741100400123", "1741100400.5", "9" * 19, "null", "true"]
ODD_FIELDS = [{"timestamp": stamp} for stamp in ISO_STAMPS + ODD_STAMPS] + [
    *({"id": text} for text in ("-1", '"7"', '""', "null", "1" + "0" * 18)),
    *({"price": text} for text in ('"NaN"', "null", "1.7e308")),
    *({"symbol": text} for text in ('""', '" IBM"', '"SPY"')),
    *({name: "true"} for name in ("cancel", "corrected")),
    {"size": '"inf"'},
    {"conditions": '"W"'},
]


@pytest.mark.parametrize("usual", [ISO_STAMPS[0], ISO_STAMPS[6], "1741100400123"])
def test_a_long_array_reads_as_its_trades_do_one_by_one(usual):
    ordinary = trade(timestamp=usual, id="1")
    before = read(ordinary)[0] * 20
    for raw in ODD_FIELDS:
        odd = trade(**{"timestamp": usual, "id": "2", **raw})
        rows, malformed, _ = read(odd)
        assert read(f"[{f'{ordinary},' * 20}{odd}]")[:2] == (before + rows, malformed), raw
        assert read(f"[{f'{odd},' * 19}{odd}]")[:2] == (rows * 20, malformed * 20), raw


def test_a_byte_order_mark_and_an_empty_array_are_no_faults():
    assert read("\ufeff" + trade()) == read(trade())
    assert read("[]") == ([], 0, "")


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 40)), min_size=1, max_size=12))
def test_names_are_right_and_bounded_however_batches_swell_and_shrink(messages):
    intake, before = new_intake()[0], 0
    for first, count in messages:
        names = [f"S{first + number}" for number in range(count)]
        text = ",".join(trade(symbol=f'"{name}"') for name in names)
        read_plain(f"[{text}]".encode(), intake)
        batch, most, before = intake.take(), 4 * before + count, count
        assert [row.symbol for row in rows_of(batch)] == names
        assert len(batch.symbols) <= most


def test_the_batches_of_a_burst_share_one_tuple_of_names():
    intake, batches = new_intake()[0], []
    for names in ("ABCD", "DB", "C"):
        for name in names:
            intake.add(SECOND_NS, name, 1.0, 0.0, None)
        batches.append(intake.take())
    assert batches[0].symbols is batches[1].symbols is batches[2].symbols
