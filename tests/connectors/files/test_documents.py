"""JSON as APIs return it, workbooks, and recorded feeds."""

import gzip
import json
import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from connectors.errors import InputError
from connectors.files import json_documents, workbooks
from tests.connectors.files.rows import read, write
from tests.connectors.files.walks import (
    COUNT,
    ISO,
    MINUTE,
    NS,
    TIMES,
    bars,
    compact,
    opens_of,
    prices_of,
    walk,
)
from tests.support.needs import shared_file

BARS, MS = bars(100), [ns // 10**6 for ns in NS]
ARRAYS = [list(row) for row in zip(MS, *BARS.values(), strict=True)]
LETTERS = [dict(zip("tohlcv", row, strict=True)) for row in ARRAYS]
FRAME = pd.DataFrame(BARS, pd.DatetimeIndex(TIMES))
NUMBERED = [{f"{n}. {x}": str(BARS[x][i]) for n, x in enumerate(BARS, 1)} for i in range(COUNT)]
DOCUMENTS = {
    "ccxt": compact(ARRAYS),
    "indented": json.dumps(ARRAYS, indent=1),
    "an array a line": "\n".join(map(compact, ARRAYS)),
    "a page a line": "\n".join(compact({"data": ARRAYS[x : x + 20]}) for x in (0, 20)),
    "bybit": compact(
        {"time": MS[0], "result": {"symbol": "A", "list": [[*map(str, x)] for x in ARRAYS[::-1]]}}
    ),
    "polygon": compact({"ticker": "A", "queryCount": COUNT, "results": LETTERS}),
    "finnhub": compact({"s": "ok", **{x: [row[x] for row in LETTERS] for x in "chlotv"}}),
    "yahoo": compact(
        {
            "chart": {
                "result": [
                    {
                        "meta": {"symbol": "A", "validRanges": ["1d", "5d"]},
                        "timestamp": MS,
                        "indicators": {"quote": [BARS]},
                    }
                ]
            }
        }
    ),
    "alpha vantage": json.dumps(
        {"Meta Data": {"2. Symbol": "A"}, "Time Series": dict(zip(ISO, NUMBERED, strict=True))},
        indent=4,
    ),
    "oanda": compact(
        {
            "candles": [
                {"time": t, "mid": {x: row[x] for x in "ohlc"}}
                for t, row in zip(ISO, LETTERS, strict=True)
            ]
        }
    ),
    **{
        x: FRAME.to_json(orient=x, date_format="iso")
        for x in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("shape", DOCUMENTS)
def test_json_shapes(tmp_path, shape):
    tape = read(write(tmp_path, "a.json", DOCUMENTS[shape]))
    assert [row[:2] for row in tape.rows] == [(ns + MINUTE, "A") for ns in NS]
    assert (opens_of(tape), prices_of(tape)) == (BARS["open"], BARS["close"])


def test_rows_under_each_symbols_key(tmp_path):
    other = [row | {"c": row["c"] + 0.5} for row in LETTERS[:-1]]
    tape = read(write(tmp_path, "a.json", compact({"bars": {"IBM": LETTERS, "SPY": other}})))
    assert prices_of(tape, "IBM") == BARS["close"]
    assert prices_of(tape, "SPY") == [row["c"] for row in other]


def test_one_long_line_up_to_the_stated_limit(tmp_path, monkeypatch):
    rows = [{"time": MS[0] + i, "price": 1, "note": "x" * 1000} for i in range(3000)]
    path = write(tmp_path, "a.json", compact({"trades": [*rows, 7]}))
    tape = read(path)
    assert (len(tape.rows), tape.tally.first_bad[0].split()[1:3]) == (3000, ["item", "3001:"])
    monkeypatch.setattr(json_documents, "MAX_DOCUMENT_BYTES", 2 << 20)
    with pytest.raises(InputError, match="2 MiB at most"):
        read(path)


def test_figures_beside_the_prices_are_no_symbols(tmp_path):
    levels = {"prices": 100, "market_caps": 10**9, "total_volumes": 10**6}
    document = {key: list(zip(MS, walk(level), strict=True)) for key, level in levels.items()}
    tape = read(write(tmp_path, "btc.json", compact(document)))
    assert (tape.symbols, prices_of(tape)) == (("BTC",), walk(100))


def test_each_row_under_its_own_time(tmp_path):
    rows = [{f"{x:%H:%M}": {"price": y}} for x, y in zip(TIMES, walk(100), strict=True)]
    tape = read(write(tmp_path, "a_2025-03-04.json", compact({"MU": rows})), timezone="UTC")
    assert [(row[0], row[2]) for row in tape.rows] == list(zip(NS, walk(100), strict=True))


NAIVE = [time.replace(tzinfo=None) for time in TIMES]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def sheet_of(level):
    titles = [["Prices"], ["Saved", datetime(2025, 3, 5, 8), "rows", COUNT], []]
    rows = [[None, x.date(), x.time(), price] for x, price in zip(NAIVE, walk(level), strict=True)]
    return [*titles, [None, "Dates", "ToD", "Kurs"], *rows]


def test_a_workbook_with_titles_and_notes(tmp_path):
    rows = [*sheet_of(100), [None, NAIVE[0].date(), NAIVE[0].time(), "halted"]]
    path = workbook(tmp_path / "ibm.xlsx", Notes=[["From the desk"]], Prices=rows)
    for source in (path, write(tmp_path, "ibm.xlsx.gz", gzip.compress(path.read_bytes()))):
        tape = read(source, timezone="UTC")
        assert [row[:3] for row in tape.rows] == list(
            zip(NS, ["IBM"] * COUNT, walk(100), strict=True)
        )
        assert "row 45: price 'halted'" in tape.tally.first_bad[0]
        assert "'Notes'" in tape.inputs.passed_over[0]


def test_each_sheet_is_a_symbol(tmp_path):
    path = workbook(tmp_path / "a.xlsx", IBM=sheet_of(100), SPY=sheet_of(500))
    assert prices_of(read(path, timezone="UTC"), "SPY") == walk(500)
    assert read(path, timezone="UTC", sheet="spy").symbols == ("SPY",)
    with pytest.raises(InputError, match="no sheet 'QQQ' with rows among 'IBM', 'SPY'"):
        read(path, sheet="QQQ")


def test_merged_header_cells(tmp_path):
    closes = {("Close", "IBM"): walk(100), ("Close", "SPY"): walk(500)}
    pd.DataFrame(closes, pd.DatetimeIndex(NAIVE, name="Datetime")).to_excel(tmp_path / "a.xlsx")
    assert prices_of(read(tmp_path / "a.xlsx", timezone="UTC"), "SPY") == walk(500)


def test_excel_97():
    """Written with xlwt: a title, then date cells and prices."""
    tape = read(Path(__file__).with_name("prices.xls"), timezone="UTC")
    assert tape.rows == [(ns, "PRICES", 100 + i % 4 / 4, 0) for i, ns in enumerate(NS)]


def test_opendocument(tmp_path):
    cell = '<table:table-cell office:value-type="{}" office:{}value="{}"/>'.format
    rows = [cell("string", "string-", "time") + cell("string", "string-", "price")]
    rows += [cell("date", "date-", x.isoformat()) + cell("float", "", 2.5) for x in NAIVE]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Sheet1">{table}</table:table>')
    assert read(tmp_path / "a.ods", timezone="UTC").rows == [(ns, "A", 2.5, 0) for ns in NS]


@pytest.mark.parametrize(("corner", "limit"), [("CV900000", "2,048 MiB"), ("Z1000", "9,000 cells")])
def test_a_far_cell_meets_a_limit(tmp_path, monkeypatch, corner, limit):
    monkeypatch.setattr(workbooks, "MAX_CELLS", 9000)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active[corner] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=limit):
        read(tmp_path / "a.xlsx")


def test_a_damaged_workbook(tmp_path):
    with pytest.raises(InputError, match="workbook"):
        read(write(tmp_path, "a.xls", b"\xd0\xcf\x11\xe0" + bytes(600)))


@pytest.mark.parametrize(
    ("name", "trades"),
    # As counted with `json` for the live adapters, less the old trades sent on connecting.
    [
        ("BYBIT.jsonl.zst", 327 + 20),
        ("COINBASE.ws.28.0.gz", 107 - 10),
        ("BINANCE_FUTURES.jsonl.zst", 91),
    ],
)
def test_recorded_feeds(name, trades):
    tape = read(shared_file(f"data/frames/{name}"))
    assert len(tape.rows) == trades
    assert ("BTCUSDT.spot" in tape.symbols) == name.startswith("BYBIT")
