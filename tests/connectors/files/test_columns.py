"""Columns found by their names in other languages, by their content, and side by side."""

import re

import pandas as pd
import pytest

from connectors.errors import InputError
from connectors.files import read_table
from tests.connectors.files.rows import read, rows_of, write
from tests.connectors.files.walks import (
    COUNT,
    ISO,
    NS,
    START_S,
    TIMES,
    bars,
    lines,
    opens_of,
    prices_of,
    sizes,
    walk,
)

PRICES, IDS = walk(100), range(123_924_205, 123_924_205 + COUNT)
DATES, CLOCKS = ([f"{time:{style}}" for time in TIMES] for style in ("%Y-%m-%d", "%H:%M:%S"))
ZEROS, BLANKS = [0] * COUNT, [""] * COUNT
ACME, LOW = bars(100), bars(50)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Nummer,Menge,Zeitpunkt,Kurs", (IDS, sizes(), ISO, PRICES)),
        ("Dates,ToD,Preço", (DATES, CLOCKS, PRICES)),
        ("timestamp,Uhr,price", (DATES, CLOCKS, PRICES)),
        ("index,aika,hinta", (range(COUNT), [x // 10**6 for x in NS], PRICES)),
        ("<DATE>,<TIME>,<LAST>", ([20250304] * COUNT, [f"{x:%H%M%S}" for x in TIMES], PRICES)),
        ("일자,시간,현재가", ([20250304] * COUNT, [f"{x:%H%M}" for x in TIMES], PRICES)),
        ("time,price,ltp", (ISO, BLANKS, PRICES)),
        ("time,last,bid,ask", (ISO, ZEROS, PRICES, PRICES)),
        ("datetime,price", (DATES, CLOCKS, PRICES)),
        (None, (IDS, ISO, sizes(), PRICES)),
        (None, (["AAA"] * COUNT, DATES, CLOCKS, PRICES, sizes())),
    ],
)
def test_the_time_and_the_price_are_found(tmp_path, header, columns):
    tape = read(write(tmp_path, "aaa.csv", lines(*columns, header=header)), timezone="UTC")
    assert [row[:3] for row in tape.rows] == list(zip(NS, ["AAA"] * COUNT, PRICES, strict=True))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    "order", ["open high low close", "low high open close", "close high low open"]
)
def test_a_bars_four_prices_in_any_order(tmp_path, order, newest_first, seed):
    own = bars(100, seed)
    columns = [
        range(START_S, START_S + 60 * COUNT, 60),
        *map(own.get, order.split()),
        own["volume"],
    ]
    columns = [x[::-1] if newest_first else x for x in [*columns, sizes(9)]]
    tape = read(write(tmp_path, "a.csv", lines(*columns)))
    assert (opens_of(tape), prices_of(tape)) == (own["open"], own["close"])


def follow(path, error):
    """Reads the file with the first --column that the error advises."""
    role, name = re.search(r"--column (\w+)=(\w+)", str(error.value)).groups()
    return read(path, columns={role: name})


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("wann,Kurs,Schnitt", (ISO, PRICES, walk(100, 1))),
        ("sent,got,price", (ISO, [*ISO[1:], ISO[-1]], PRICES)),
        ("time,Close,Close.1", (ISO, PRICES, walk(50))),
        ("time,Close,Close", (ISO, PRICES, walk(50))),
    ],
)
def test_where_two_could_be_it_asks_and_the_answer_works(tmp_path, header, columns):
    path = write(tmp_path, "a.csv", lines(*columns, header=header))
    with pytest.raises(InputError, match="more than one column") as error:
        read(path)
    assert [(x[0], x[2]) for x in follow(path, error).rows] == list(zip(NS, PRICES, strict=True))


def test_choosing_one_of_two_closes_chooses_its_open(tmp_path):
    columns = ISO, ACME["open"], LOW["open"], ACME["close"], LOW["close"]
    path = write(tmp_path, "a.csv", lines(*columns, header="time,Open,Open,Close,Close"))
    assert opens_of(read(path, columns={"close": "5"})) == LOW["open"]
    with pytest.raises(InputError, match="too far apart"):
        read(path, columns={"open": "2", "close": "5"})


def long_table(names):
    prices = [price for pair in zip(PRICES, walk(103), strict=True) for price in pair]
    return lines(sorted(ISO * 2), names * COUNT, prices, header="time,Papier,price")


def test_symbols_under_an_unknown_name_are_not_mixed(tmp_path):
    assert prices_of(read(write(tmp_path, "a.csv", long_table(["SAP", "BMW"]))), "SAP") == PRICES
    path = write(tmp_path, "a.csv", long_table(["Bayer", "Linde"]))
    with pytest.raises(InputError, match="several symbols") as error:
        read(path)
    assert prices_of(follow(path, error), "Bayer") == PRICES
    for sides in (["buy", "sell"], [0, 1]):
        assert read(write(tmp_path, "a.csv", long_table(sides))).symbols == ("A",)


def test_files_with_alike_names_are_not_mixed(tmp_path):
    for name, level in (("ibm", 100), ("spy", 500)):
        text = lines(ISO, walk(level), header="time,price")
        write(tmp_path, f"one/nyse_2025_{name}.csv", text)
        write(tmp_path, f"two/{name}/close.csv", text)
    assert prices_of(read(tmp_path / "one"), "NYSE_IBM") == PRICES
    with pytest.raises(InputError, match="different prices at the same times"):
        read(tmp_path / "two")


def frame():
    """As yfinance returns it. LOW is a ticker as well as a field."""
    own = {"ACME": ACME, "LOW": LOW}
    columns = {(x.title(), symbol): own[symbol][x] for x in sorted(ACME) for symbol in own}
    table = pd.DataFrame(columns, pd.DatetimeIndex(TIMES, name="Datetime"))
    table.loc[TIMES[3], (slice(None), "LOW")] = None
    return table.rename_axis(columns=["Price", "Ticker"])


WIDE = {
    "fields over tickers": frame,
    "tickers over fields": lambda: frame().swaplevel(axis=1).sort_index(axis=1),
    "no labels": lambda: frame().rename_axis(columns=[None, None]),
    "joined names": lambda: frame().set_axis([f"{x}_{y}" for x, y in frame().columns], axis=1),
    "as quantmod": lambda: frame().set_axis([f"{y}.{x}" for x, y in frame().columns], axis=1),
    "closes only": lambda: frame()["Close"],
}


@pytest.mark.parametrize("form", ["csv", "parquet", "frame"])
@pytest.mark.parametrize("shape", WIDE)
def test_wide_tables(tmp_path, shape, form):
    table, path = WIDE[shape](), tmp_path / "prices"
    if form == "frame":
        rows = rows_of(read_table(table))
    else:
        getattr(table, f"to_{form}")(path)
        rows = read(path).rows
    assert [row[2] for row in rows if row[1] == "ACME"] == ACME["close"]
    assert [row[2] for row in rows if row[1] == "LOW"] == LOW["close"][:3] + LOW["close"][4:]
    assert len(rows) == 2 * COUNT - 1


def test_a_position_picks_a_whole_symbol_from_a_wide_table(tmp_path):
    frame().to_csv(tmp_path / "a.csv")
    tape = read(tmp_path / "a.csv", columns={"time": "1", "close": "3"})
    assert (tape.symbols, opens_of(tape)[:3]) == (("LOW",), LOW["open"][:3])


def test_blocks_with_times_of_their_own(tmp_path):
    header = "IBM US Equity,,,SPY US Equity,\nDates,Last Price,,Dates,Last Price"
    text = lines(ISO, PRICES, BLANKS, [*ISO[1:], ""], [*walk(500)[1:], ""], header=header)
    tape = read(write(tmp_path, "a.csv", text))
    assert prices_of(tape, "IBM US Equity") == PRICES
    assert [row[0] for row in tape.rows if row[1] == "SPY US Equity"] == NS[1:]


def test_tickers_that_are_also_names_of_columns(tmp_path):
    columns = [ISO, *(walk(level) for level in (100, 50, 20, 10))]
    tape = read(write(tmp_path, "a.csv", lines(*columns, header="Date,IBM,DT,SYM,LOW")))
    assert tape.symbols == ("IBM", "DT", "SYM", "LOW")


def test_each_column_is_a_symbol_when_told(tmp_path):
    path = write(tmp_path, "a.csv", lines(ISO, PRICES, walk(50), header="time,gold,silver"))
    with pytest.raises(InputError, match=r"price=\*"):
        read(path)
    assert prices_of(read(path, columns={"price": "*"}), "silver") == walk(50)


@pytest.mark.parametrize(
    ("encoding", "header", "symbol"),
    [
        ("gbk", "时间,代码,成交价", "浦发银行"),
        ("cp950", "時間,代號,成交價", "台積電"),
        ("cp932", "日時,銘柄,約定値", "トヨタ自動車"),
        ("cp949", "체결시간,종목코드,현재가", "삼성전자"),
        ("cp1251", "Время,Тикер,Цена", "СБЕР"),
        ("cp1252", "Heure d'exécution,Ticker,Dernière", "NESTLÉ"),
    ],
)
def test_code_pages(tmp_path, encoding, header, symbol):
    text = lines(ISO, [symbol] * COUNT, PRICES, header=header)
    assert prices_of(read(write(tmp_path, "a.csv", text.encode(encoding))), symbol) == PRICES


def test_unknown_names_in_another_code_page_name_the_flag(tmp_path):
    text = lines(ISO, PRICES, walk(50), header="Момент,Спрос,Предложение")
    with pytest.raises(InputError, match="--encoding cp1251 for 'Момент'"):
        read(write(tmp_path, "a.csv", text.encode("cp1251")))
