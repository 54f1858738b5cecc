"""Zones inside stamps, mixed styles, vendors' clocks, and what a bar's stamp means."""

import pytest

from connectors.errors import InputError
from connectors.files import tape as tape_module
from connectors.text import symbol_list
from tests.connectors.files.rows import ns, read, write
from tests.connectors.files.walks import MINUTE

T = ns("2024-07-01T14:30:00Z")


def times(folder, *stamps, header="time", **options):
    text = f"{header},price\n" + "".join(f"{stamp},1\n" for stamp in stamps)
    tape = read(write(folder, "a.csv", text), **options)
    assert (tape.tally.bad, tape.plans[0].foreign_mark) == (0, None)
    return [row[0] for row in tape.rows]


STYLES = [
    "20240701 10:30:00 US/Eastern",
    "2024-07-01 10:30:00 America/New_York",
    "2024-07-01T20:00:00[Asia/Calcutta]",
    "2024-07-01T16:30:00+02:00[Europe/Paris]",
    "Mon Jul 01 2024 20:00:00 GMT+0530 (India Standard Time)",
    "Mon Jul  1 14:30:00 UTC 2024",
    "2024年7月1日 22:30 +08:00",
    "2024.07.01D14:30:00.000000000Z",
    "1719844200000",
]


@pytest.mark.parametrize("first", STYLES)
def test_styles_alone_and_mixed(tmp_path, first):
    assert times(tmp_path, *[first] * 120, *STYLES) == [T] * (120 + len(STYLES))


@pytest.mark.parametrize(
    ("header", "stamp", "zone"),
    [
        ("Time (EET)", "2024.07.01 17:30:00", None),
        ("Time (ET)", "2024-07-01 10:30", "US/Eastern"),
        ("time", "2024-07-01 23:30 JST", None),
        ("time", "2024-07-01 08-PM", "Asia/Kolkata"),
        ("time", "2024-07-01 10:30 US/Eastern", "America/New_York"),
        ("time", "2024-07-01 10:30 US/Eastern", "Asia/Tokyo"),
        ("date,time", "2024.07.01,0D14:30:00.000000000", "UTC"),
    ],
)
def test_zones_by_name(tmp_path, header, stamp, zone):
    assert times(tmp_path, stamp, header=header, timezone=zone) == [T]


def test_a_zone_that_contradicts_the_columns_name_is_noted(tmp_path):
    path = write(tmp_path, "a.csv", "Gmt time,price\n2024-07-01 14:30,1\n")
    assert read(path, timezone="Asia/Tokyo").plans[0].foreign_mark == "UTC"


def test_a_redundant_zone_in_the_repeated_hour(tmp_path):
    stamps = ["2024-10-27T01:10:00+01:00", "2024-10-27T01:20:00+00:00", "2024-10-27T02:00:00+00:00"]
    assert times(tmp_path, *stamps, timezone="Europe/London") == list(map(ns, stamps))


def test_days_in_a_row_settle_day_and_month(tmp_path):
    assert times(tmp_path, *(f"07/0{day}/2024 14:30Z" for day in (1, 2, 3)))[0] == T
    assert times(tmp_path, *(f"0{day}/07/2024 14:30Z" for day in (1, 2, 3)))[0] == T


def test_seconds_since_midnight_are_not_taken_for_a_clock(tmp_path):
    with pytest.raises(InputError, match="--time-unit"):
        times(tmp_path, *range(34_200, 57_600, 300), date="2024-07-01", timezone="UTC")


@pytest.mark.parametrize("block_bytes", [1 << 12, 1 << 20])
def test_decimal_commas_that_first_appear_late(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(tape_module, "BLOCK_BYTES", block_bytes)
    text = "time;price\n" + f"{T};100\n" * 4000 + f"{T};100,5\n" * 400 + f"{T};100,125\n"
    assert [x[2] for x in read(write(tmp_path, "a.csv", text)).rows[3999::200]] == [
        100,
        100.5,
        100.5,
    ]
    assert read(tmp_path / "a.csv").rows[-1][2] == 100.125


@pytest.mark.parametrize("total", ["Total,3", "TOTAL,3", "Grand total,3", "Total:,"])
def test_a_total_is_no_symbol(total):
    assert symbol_list(f"Symbol,Shares\nIBM,1\nSPY,2\n{total}\n") == ("IBM", "SPY")


@pytest.mark.parametrize(
    ("stamp", "utc"),
    [
        ("20180311 170000", "2018-03-11T21:00Z"),  # each is a week's first minute in the real files
        ("20190303 170000", "2019-03-03T22:00Z"),
        ("20190310 160000", "2019-03-10T21:00Z"),
        ("20190331 170000", "2019-03-31T21:00Z"),
    ],
)
def test_histdatas_clock(tmp_path, stamp, utc):
    assert read(write(tmp_path, "DAT_ASCII_AUDUSD_T.csv", f"{stamp}000,1,2,0")).rows[0][0] == ns(
        utc
    )


@pytest.mark.parametrize(
    ("folder", "name", "row", "symbol", "length"),
    [
        ("equity/usa/minute/a", "a_minute_trade", "37740000,9,9,9,25000,1", "A", MINUTE),
        (
            "equity/usa/second/a",
            "a_second_quote",
            "37799000,9,9,9,20000,1,9,9,9,30000,1",
            "A",
            10**9,
        ),
        ("equity/india/minute/a", "a_minute_trade", "71940000,9,9,9,25000,1", "A", MINUTE),
        ("crypto/binance/minute/a", "a_minute_trade", "52140000,2,3,2,2.5,1", "A", MINUTE),
        ("crypto/binance/tick/a", "a_tick_trade", "52200000,2.5,1", "A", 0),
        ("forex/oanda/tick/a", "a_tick_quote", "52200000.0,2,3", "A", 0),
        ("forex/fxcm/tick/a", "a_tick_quote", "34200000,2,3", "A", 0),
        (
            "future/cme/minute/a",
            "a_minute_trade_202409",
            "52140000,2,3,2,2.5,1",
            "A_202409",
            MINUTE,
        ),
        ("anywhere", "btcusdt_minute_trade", "52140000,2,3,2,2.5,1", "BTCUSDT", MINUTE),
    ],
)
def test_lean(tmp_path, folder, name, row, symbol, length):
    tape = read(write(tmp_path, f"{folder}/20240701_{name}.csv", row))
    assert (tape.rows[0][:3], tape.batches[0].bar_ns) == ((T, symbol, 2.5), length)


def test_bitmex_stamps_the_end(tmp_path):
    text = "timestamp,symbol,open,high,low,close,trades,volume,homeNotional,foreignNotional\n"
    text += "".join(f"2024-07-01D14:3{x}:00,XBTUSD,1,3,1,2,1,1,1,1\n" for x in range(3))
    assert read(write(tmp_path, "a.csv", text)).rows[0][0] == T


@pytest.mark.parametrize("date", ["45474", "2024-07-01"])
def test_a_spreadsheets_fraction_of_a_day_beside_its_date(tmp_path, date):
    stamps = f"{date},0.6041666667", f"{date},0.75"
    found = times(tmp_path, *stamps, header="date,time", time_unit="excel", timezone="UTC")
    assert found == [T, ns("2024-07-01T18:00Z")]
