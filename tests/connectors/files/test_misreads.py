"""Files that look like something else, and must not be read as that."""

import pytest

from connectors.conditions import condition_flags
from connectors.errors import InputError
from connectors.text import symbol_list
from tests.connectors.files.rows import ns, read, write

T = ns("2024-07-01T14:30:00Z")
SECONDS = range(T // 10**9, T // 10**9 + 30)


def test_quotes_among_trades_are_left_out(tmp_path):
    kinds = {"BID": 9, "TRADE": 10, "QUOTE ASK NB": 11, "BEST_ASK": 12, "buy": 13}
    rows = [f"{T},A,{kind},{price}\n" for kind, price in kinds.items()]
    tape = read(write(tmp_path, "a.csv", "time,symbol,EventType,price\n" + "".join(rows)))
    assert ([row[2] for row in tape.rows], tape.tally.left_out) == ([10, 13], {"quotes": 3})
    sides = write(tmp_path, "b.csv", "time,symbol,type,price\n" + rows[0])
    with pytest.raises(InputError, match="--column type="):
        read(sides)
    assert read(sides, columns={"type": ""}).rows == [(T, "A", 9, 0)]


@pytest.mark.parametrize("symbol", ["", "FX,"])
def test_headerless_quotes_are_no_prices_and_sizes(tmp_path, symbol):
    rows = "".join(f"{x},{symbol}{1000 + x % 2},{1002 + x % 2}\n" for x in SECONDS)
    path = write(tmp_path, "fx.csv", rows)
    with pytest.raises(InputError, match="--layout quotes"):
        read(path)
    assert read(path, layout="quotes").rows[0] == (T, "FX", 1001, 0)


def test_renamed_histdata_is_not_taken_for_ninjatrader(tmp_path):
    rows = "".join(f"20240701 10{minute}00;1;3;1;2;0\n" for minute in range(30, 60))
    with pytest.raises(InputError, match="--layout histdata or --layout ninjatrader"):
        read(write(tmp_path, "eurusd.csv", rows))
    assert read(tmp_path / "eurusd.csv", layout="histdata").rows[0][0] == T + 60 * 10**9
    assert read(write(tmp_path, "VIX.Last.txt", rows)).rows[0][0] == ns("2024-07-01T10:30Z")


@pytest.mark.parametrize("price", ["2105000", "210.5"])
def test_lobster_under_a_header_keeps_only_executions(tmp_path, price):
    text = f"Time,Type,Order ID,Size,Price,Direction\n37799,1,1,9,5,1\n37800,4,1,9,{price},1\n"
    assert read(write(tmp_path, "aapl_2024-07-01.csv", text)).rows == [(T, "AAPL", 210.5, 9)]


def test_ids_repeat_only_within_an_exchange(tmp_path):
    rows = "".join(f"{T},A,1,{cells}\n" for cells in ("N,7", "P,7", "N,7", "N,"))
    tape = read(write(tmp_path, "a.csv", "time,symbol,price,exchange,id\n" + rows))
    first, other, again, absent = tape.batches[0].trade_id.tolist()
    assert (first == again, first == other, absent) == (True, False, -1)


def test_a_zone_for_one_file_does_not_shift_a_vendors_utc(tmp_path):
    write(tmp_path, "a.csv", "time,price\n2024-07-01 10:30:00,1\n")
    write(tmp_path, "BTCUSDT-trades-2024-07.csv", f"1,2,1,2,{T // 10**6},true\n")
    assert [row[0] for row in read(tmp_path, timezone="America/New_York").rows] == [T, T]


def test_metatrader_5_saves_a_chart_without_a_header(tmp_path):
    text = "2024.07.01 14:28,1,3,1,2,9,0\r\n2024.07.01 14:29,1,3,1,2,9,0\r\n".encode("utf-16")
    assert read(write(tmp_path, "EURUSDM1.csv", text), timezone="UTC").rows[1] == (
        T,
        "EURUSD",
        2,
        9,
    )


def test_a_headerless_file_is_told_which_layouts_fit(tmp_path):
    path = write(tmp_path, "a.csv", "2024-07-01T14:30:00Z,175.5,100\n")
    with pytest.raises(InputError, match="--layout plain if it is time, price, size; --layout quo"):
        read(path)
    assert read(path, layout="plain").rows == [(T, "A", 175.5, 100)]


def test_short_words_are_no_sale_conditions():
    assert not any(map(condition_flags, ["REG", "AUTO", "OPEN", "NORM", "BUY"]))
    assert all(map(condition_flags, ["FTI", "@FTI", "N4 B", "C4TB", "IF"]))


@pytest.mark.parametrize(
    "text",
    [
        'Name,Symbol\nA,AAA\n"B, Inc.",BBB\n',
        "Name;Symbol\nA;AAA\nB, Inc.;BBB\n",
        '```\nSymbol,Name\nAAA,"two\nlines"\nBBB,B\n```\n',
    ],
)
def test_a_companys_name_is_no_symbol(text):
    assert symbol_list(text) == ("AAA", "BBB")
