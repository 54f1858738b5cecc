"""Files that look like something else, and must not be read as that."""

import pytest

from connectors.conditions import condition_flags
from connectors.errors import InputError
from connectors.files import ReadOptions, read_trades
from connectors.text import symbol_list
from tests.connectors.files.rows import ns, read, rows_of, write
from tests.connectors.files.walks import COUNT, ISO, NS, bars, lines, opens_of, prices_of, walk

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


def five_minute_bars(tmp_path, first, count):
    rows = "".join(f"{ns(first) + i * 300 * 10**9},1,2\n" for i in range(count))
    return read(write(tmp_path, "a.csv", "time,open,close\n" + rows))


@pytest.mark.parametrize("count", [100, 300, 1000])
def test_a_download_that_begins_at_five_past_is_not_stamped_at_the_end(tmp_path, count):
    tape = five_minute_bars(tmp_path, "2024-07-01T10:05Z", count)
    assert "at their start (assumed" in str(tape.bars)


@pytest.mark.parametrize(
    ("first", "count", "stamp"),
    [
        ("11:30", 102, "start"),  # from mid-session into the evening
        ("04:05", 91, "start (assumed"),  # from before the open to mid-session
        ("04:05", 90, "end"),
        ("09:35", 10, "end"),
        ("15:10", 11, "end"),
    ],
)
def test_bars_that_run_on_past_one_edge_of_a_session(tmp_path, first, count, stamp):
    tape = five_minute_bars(tmp_path, f"2024-07-01T{first}Z", count)
    tape.fit_bars(lambda *_: [(ns("2024-07-01T09:30Z"), ns("2024-07-01T16:00Z"))])
    assert f"at their {stamp}" in str(tape.bars)


@pytest.mark.parametrize("step", [1, -1])
def test_a_close_before_the_open_under_unknown_names(tmp_path, step):
    prices = bars(100)
    columns = [ISO, *(prices[x] for x in ("close", "open", "high", "low"))]
    text = lines(*(x[::step] for x in columns), header="Data,Último,Abertura,Máxima,Mínima")
    tape = read(write(tmp_path, "a.csv", text))
    assert (opens_of(tape), prices_of(tape)) == (prices["open"], prices["close"])


@pytest.mark.parametrize("counts", [range(COUNT), [100 + i * 7 % 11 for i in range(COUNT)]])
def test_a_count_beside_daily_prices_is_no_time_of_day(tmp_path, counts):
    days = [f"2024-{1 + i // 20:02}-{1 + i % 20:02}" for i in range(COUNT)]
    with pytest.raises(InputError, match="no time of day"):
        read(write(tmp_path, "a.csv", lines(days, walk(100), counts, header="date,close,n")))


@pytest.mark.parametrize(("header", "index"), [("0,1,2", []), (",0,1,2", [range(COUNT)])])
def test_numbered_columns_are_no_row(tmp_path, header, index):
    text = lines(*index, ISO, ["IBM"] * COUNT, walk(100), header=header)
    tape = read(write(tmp_path, "ibm.csv", text))
    assert [row[:3] for row in tape.rows] == list(zip(NS, ["IBM"] * COUNT, walk(100), strict=True))
    assert (tape.symbols, tape.tally.bad) == (("IBM",), 0)


def test_bars_of_overlapping_downloads_count_once(tmp_path):
    prices = bars(100)
    header, *rows = lines(
        ISO, ["A"] * COUNT, *prices.values(), header="time,symbol," + ",".join(prices)
    ).splitlines()
    rival = f"{ISO[24]},A,100,100,100,100,1"
    write(tmp_path, "1.csv", "\n".join([header, *rows[:25], rival]))
    write(tmp_path, "2.csv", "\n".join([header, *rows[15:], rows[-1]]))
    expected = [*prices["close"][:25], 100, *prices["close"][25:]]
    with read_trades(tmp_path, ReadOptions()) as tape:
        for batches in (tape.stream(), iter(tape)):
            assert [row[2] for row in rows_of(batches)] == expected
            tally = tape.tally
            assert (tally.trades, tally.rival_bars) == (COUNT + 1, 1)
            assert tally.left_out == {"repeated bars": 11}
