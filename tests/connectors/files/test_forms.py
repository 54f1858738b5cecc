"""The same trades however they were saved, and an account of every row that is not one."""

import bz2
import gzip
import io
import itertools
import json
import lzma
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.batch import NO_ID, OFF_MARKET
from connectors.errors import InputError
from connectors.files import byte_streams, tape
from tests.connectors.files.rows import ns, read, write

START = datetime(2025, 3, 14, 15, 0, tzinfo=UTC)
TRADES = [
    (START + timedelta(seconds=7 * i), ("IBM", "NESTLÉ")[i % 2], 1250.25 + i, 1200)
    for i in range(40)
]
EXPECTED = [(ns(time.isoformat()), *rest) for time, *rest in TRADES]
NEW_YORK = ZoneInfo("America/New_York")


def table(stamp="{:%Y-%m-%dT%H:%M:%SZ}".format, number=str, delimiter=",", trades=TRADES):
    rows = [("timestamp", "symbol", "price", "size")]
    rows += [
        (stamp(time), symbol, number(price), number(size)) for time, symbol, price, size in trades
    ]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inner.csv", data)
    return packed.getvalue()


CLEAN = table()
RECORDS = [
    {"timestamp": t.isoformat(), "symbol": s, "price": p, "size": q} for t, s, p, q in TRADES
]
JSON_LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)
PACKERS = {
    "gzip": gzip.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": zipped,
}
FORMS = {
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{name: pack(CLEAN.encode()) for name, pack in PACKERS.items()},
    "two gzip members": gzip.compress(CLEAN.encode()[:500]) + gzip.compress(CLEAN.encode()[500:]),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "titles": "sep=,\nTrades, March 2025,,,\n\n# from the desk\n" + CLEAN,
    "joined files": table(trades=TRADES[:9]) + "\ufeff" + table(trades=TRADES[9:]),
    "trailing commas": CLEAN.replace("00\n", "00,\n"),
    "padding": table(delimiter=" , "),
    "tabs": table(delimiter="\t"),
    "spaces": table(delimiter="   "),
    "all quoted": "".join(f'"{line}"\n' for line in table(delimiter='","').splitlines()),
    "other names": CLEAN.replace("timestamp,symbol,price,size", "Date/Time,TICKER,Trade Price,Qty"),
    "decimal commas": table(number=lambda x: str(x).replace(".", ","), delimiter=";"),
    "grouped, decimal commas": table(
        number=lambda x: f"{x:_}".replace(".", ",").replace("_", "."), delimiter=";"
    ),
    "grouped and quoted": table(number='"${:,}"'.format),
    "a note over two lines": CLEAN.replace("size\n", "size,note\n").replace("00\n", '00,"a,\nb"\n'),
    "a stray quote": CLEAN.replace("size\n", "size,note\n")
    .replace("00\n", "00,x\n")
    .replace(",x", ',"x', 1),
    "offsets": table(lambda t: t.astimezone(NEW_YORK).isoformat()),
    "epoch seconds": table(lambda t: f"{t.timestamp():.3f}"),
    "epoch units mixed": table(lambda t: f"{t.timestamp():.0f}" + "000" * (t.second % 4)),
    "epoch in scientific notation": table(lambda t: f"{t.timestamp() * 1000:.12e}"),
    **{
        spelling: table(f'"{{:{spelling}}}"'.format)
        for spelling in (
            "%Y-%m-%d %H:%M:%S UTC",
            "%Y/%m/%d %H:%M:%S,000 +0000",
            "%d.%m.%Y %H:%M:%S GMT",
            "%m/%d/%y %I:%M:%S %p UTC",
            "%b %d, %Y, %I:%M:%S\u202f%p UTC",
            "%a, %d %B %Y %H:%M:%S GMT",
            "%d%b%Y:%H:%M:%S.000Z",
            "%Y%m%dT%H%M%SZ",
            "%Y%m%d-%H:%M:%S.000000000000Z",
        )
    },
    "json lines": JSON_LINES,
    "json lines in utf-16": JSON_LINES.replace("\n", "\r\n\r\n").encode("utf-16"),
    "json with other keys": JSON_LINES.replace('"size"', '"Qty"').replace('"price"', '"PRICE"', 5),
    "json with quoted numbers": JSON_LINES.replace("1200", '"1200"', 30),
    "json arrays on lines": f"{json.dumps(RECORDS[:9])}\n{json.dumps(RECORDS[9:])}\n",
    "one json array": json.dumps(RECORDS, indent=2),
}


@pytest.fixture(params=[256, 1 << 20], ids=["small blocks", "one block"])
def blocks(request, monkeypatch):
    monkeypatch.setattr(tape, "BLOCK_BYTES", request.param)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_trades(tmp_path, form):
    found = read(write(tmp_path, "trades", FORMS[form]))
    assert (found.rows, found.tally.bad) == (EXPECTED, 0)


@pytest.mark.parametrize(
    "form", ["utf-16", "cr", "crlf", "blank rows", "joined files", "json lines", "gzip"]
)
def test_wherever_the_blocks_end(tmp_path, blocks, form):
    assert read(write(tmp_path, "trades", FORMS[form])).rows == EXPECTED


def test_a_declared_code_page(tmp_path):
    path = write(tmp_path, "t", CLEAN.replace("NESTLÉ", "СБЕР").encode("cp1251"))
    assert read(path, encoding="cp1251").symbols == ("IBM", "СБЕР")


def test_nanoseconds_survive_a_decimal_stamp(tmp_path):
    for text in (
        "time,price\n1741964400.123456789,1\n",
        '{"time": 1741964400.123456789, "price": 1}',
    ):
        assert read(write(tmp_path, "t", text)).rows[0][0] == 1741964400_123456789


def test_optional_json_keys_may_first_appear_late(tmp_path):
    last = json.dumps(RECORDS[-1] | {"id": "7", "conditions": ["@", "W"]})
    (batch,) = read(write(tmp_path, "t", JSON_LINES * 6 + last)).batches
    assert (batch.flags[-2:].tolist(), batch.trade_id[-2:].tolist()) == (
        [0, OFF_MARKET],
        [NO_ID, 7],
    )


@pytest.mark.parametrize(
    ("row", "why"),
    [
        ("2025-03-14T15:01:00Z,IBM,n/a,1", "price 'n/a' is not a number"),
        ("2025-03-14T15:01:00Z,IBM,inf,1", "price 'inf' is not a number"),
        ("2025-03-14T15:01:00Z,IBM,,1", "price '' is not a number"),
        ('2025-03-14T15:01:00Z,IBM,"12,5",1', "price '12,5' is not a number"),
        ("2025-03-14T15:01:00Z,IBM,1,250.5,1", "5 fields where 4 belong"),
        ("2025-03-14T15:01:00Z,IBM,12", "3 fields where 4 belong"),
        ("2025-03-14T15:01:00Z,,1,1", "symbol '' is not a symbol"),
        ("2025-03-14T15:01:00Z,\x1b[2J,1,1", r"symbol '\x1b[2J' is not a symbol"),
        ("2025-03-14T15:01:00,IBM,1,1", "states no time zone"),
        ("2025-02-30T15:01:00Z,IBM,1,1", "is not a date and time"),
        ("9999-03-14T15:01:00Z,IBM,1,1", "is not a date and time"),
        ("1900-03-14T15:01:00Z,IBM,1,1", "is not a date and time"),
        ("03/04/2025 15:01:00Z,IBM,1,1", "is not a date and time"),
    ],
)
def test_a_bad_row_is_counted_with_its_line(tmp_path, blocks, row, why):
    lines = ["A title", "", *CLEAN.splitlines()]
    lines[20:20] = ["", row]
    path = write(tmp_path, "t.csv", "\n".join(lines))
    found = read(path)
    assert (found.rows, found.tally.bad) == (EXPECTED, 1)
    assert found.tally.first_bad[0].startswith(f"{path} line 22: ")
    assert why in found.tally.first_bad[0]
    with pytest.raises(InputError, match="line 22"):
        read(path, strict=True)


def test_bad_json_lines(tmp_path, blocks):
    bad = [
        '{"timestamp": ',
        "7",
        "{}",
        "[" * 100_000,
        '{"timestamp": "2025-03-14T15:01:00Z", "symbol": "A"}',
    ]
    found = read(write(tmp_path, "t", JSON_LINES + "\n".join(bad * 2)))
    assert (found.rows, found.tally.bad) == (EXPECTED, 10)
    assert [text.split()[2] for text in found.tally.first_bad] == [
        "41:",
        "42:",
        "43:",
        "44:",
        "45:",
    ]


@given(st.integers(0, len(CLEAN)), st.binary(max_size=30), st.sampled_from([CLEAN, JSON_LINES]))
def test_damage_anywhere_is_an_input_error_or_costs_few_rows(tmp_path_factory, place, junk, text):
    data = text.encode()
    try:
        rows = read(
            write(tmp_path_factory.mktemp("x"), "t", data[:place] + junk + data[place:])
        ).rows
    except InputError:
        assert place < 100
    else:
        assert place < 100 or len(set(rows) & set(EXPECTED)) >= len(EXPECTED) - 1


def test_a_late_date_settles_day_and_month(tmp_path):
    early = "01/02/2025 10:00:00Z,1\n" * 60_000
    path = write(tmp_path, "t", f"time,price\n{early}" + "01/13/2025 10:00:00Z,1\n" * 2)
    assert read(path).rows[0][0] == ns("2025-01-02T10:00Z")
    with pytest.raises(InputError, match="--date-order"):  # one may be a typing error
        read(write(tmp_path, "t", f"time,price\n{early}01/13/2025 10:00:00Z,1\n"))


def test_timezone_overrides_a_claim_of_utc_but_no_true_offset(tmp_path):
    text = (
        "time,price\n2025-03-14T10:00:00Z,1\n2025-03-14T11:00:00,2\n2025-03-14T17:00:00+01:00,3\n"
    )
    found = read(write(tmp_path, "t", text), timezone="America/New_York")
    assert [row[0] for row in found.rows] == [ns(f"2025-03-14T{hour}:00Z") for hour in (14, 15, 16)]
    assert found.tally.utc_overridden == 1


AUTUMN = [datetime(2024, 11, 3, 4, 30, tzinfo=UTC) + timedelta(minutes=7 * i) for i in range(30)]


@pytest.mark.parametrize("order", ["by time", "by symbol", "newest first"])
def test_the_repeated_hour(tmp_path, blocks, order):
    trades = [(time, symbol, float(i), 1) for i, time in enumerate(AUTUMN) for symbol in "AB"]
    listed = {"by symbol": sorted(trades, key=lambda x: x[1]), "newest first": trades[::-1]}.get(
        order, trades
    )
    text = table(lambda t: f"{t.astimezone(NEW_YORK):%Y-%m-%d %H:%M:%S}", trades=listed)
    found = read(write(tmp_path, "t", text), timezone="America/New_York")
    assert found.rows == [(ns(time.isoformat()), *rest) for time, *rest in trades]
    assert found.tally.repeated_hour == 0


def test_hours_that_cannot_be_placed(tmp_path):
    text = "time,price\n2024-03-10 02:30,1\n2024-11-03 01:10,1\n2024-11-03 01:20,1\n"
    text += "2024-11-03 02:10,1\n"
    tally = read(write(tmp_path, "t", text), timezone="America/New_York").tally
    assert (tally.bad, tally.repeated_hour) == (1, 2)
    assert "skips in spring" in tally.first_bad[0]


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize("lost", [1, 100])
def test_a_cut_off_archive_is_an_error(tmp_path, packer, lost):
    with pytest.raises(InputError, match="cut off"):
        read(write(tmp_path, "t", PACKERS[packer](CLEAN.encode())[:-lost]))


@pytest.mark.parametrize("start", ["", CLEAN, CLEAN * 60, JSON_LINES], ids=len)
def test_an_endless_line_is_refused(tmp_path, start):
    with pytest.raises(InputError, match="longer than 1 MiB"):
        read(write(tmp_path, "t", start + "9" * (3 << 20) + "\n" + start))


@pytest.mark.parametrize("packer", ["gzip", "zip"])
def test_an_archive_that_grows_too_much_is_refused(tmp_path, monkeypatch, packer):
    monkeypatch.setattr(byte_streams, "EXPANSION_GRACE_BYTES", 1 << 20)
    data = (CLEAN + "9" * 500_000 + "\n").encode() * 10
    with pytest.raises(InputError, match="grows over 250 times"):
        read(write(tmp_path, "t", PACKERS[packer](data)))


def test_a_pipe_that_never_ends_its_line_is_refused(monkeypatch):
    endless = byte_streams.joined(itertools.repeat(b"9" * 65536))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(endless))
    with pytest.raises(InputError, match="longer than"):
        read("-")


def test_archives_in_archives_end(tmp_path):
    data = CLEAN.encode()
    with pytest.raises(InputError, match="packed more than"):
        read(write(tmp_path, "t", gzip.compress(gzip.compress(gzip.compress(data)))))
    with pytest.raises(InputError, match="zip inside"):
        read(write(tmp_path, "t", zipped(zipped(data))))


def test_symbol_filters(tmp_path):
    path = write(tmp_path, "t", CLEAN)
    assert read(path, symbol="ibm").rows == read(path, symbols=["I*"]).rows == EXPECTED[::2]
    with pytest.raises(InputError, match="there are 'IBM', 'NESTLÉ'"):
        read(path, symbols=["SPY"])
