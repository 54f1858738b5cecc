"""Rows made up in each vendor's documented layout, and the real files."""

import csv
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

from connectors.batch import CORRECTED, OFF_MARKET
from connectors.errors import InputError
from connectors.files import ReadOptions, read_table
from tests.connectors.files.rows import ns, read, rows_of, write
from tests.support.needs import shared_file

T = ns("2024-07-01T14:30:00Z")  # 1719844200, and 10:30 in New York
SECOND, MINUTE = 10**9, 60 * 10**9
DATABENTO = "ts_recv,ts_event,rtype,publisher_id,instrument_id,action,side,depth,price"
DATABENTO += ",size,flags,ts_in_delta,sequence,symbol"
DAILY_TAQ = (
    "Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Stop Stock Indicator|"
    "Trade Correction Indicator|Sequence Number|Trade Id|Source of Trade|Trade Reporting Facility|"
    "Participant Timestamp|Trade Reporting Facility TRF Timestamp|Trade Through Exempt Indicator"
)

# File name, header, rows, layout, and the one trade in them.
HEADED_OR_NOT = [
    (
        "BTCUSDT-trades-2024-07-01.csv",
        "id,price,qty,quote_qty,time,is_buyer_maker",
        "5123456789,62000.5,0.25,15500.125,1719844200123,true",
        "binance",
        (T + 123_000_000, "BTCUSDT", 62000.5, 0.25),
    ),
    (
        "ETHBTC-trades-2024-07.csv",
        "id,price,qty,quoteQty,time,isBuyerMaker,isBestMatch",
        "1123456789,0.055,2,0.11,1719844200123456,True,True",
        "binance",
        (T + 123_456_000, "ETHBTC", 0.055, 2),
    ),
    (
        "BTCUSD_PERP-aggTrades-2024-07-01.csv",
        "agg_trade_id,price,quantity,first_trade_id,last_trade_id,transact_time,is_buyer_maker",
        "7,62000,3,11,12,1719844200000,false",
        "binance",
        (T, "BTCUSD_PERP", 62000, 3),
    ),
    (
        "deribit_trades.csv",
        "exchange,symbol,timestamp,local_timestamp,id,side,price,amount",
        "deribit,BTC-PERPETUAL,1719844200000001,1719844200900000,a-1,buy,62000.5,10",
        "tardis",
        (T + 1000, "BTC-PERPETUAL", 62000.5, 10),
    ),
    (
        "EQY_US_ALL_TRADE_20240701",
        DAILY_TAQ,
        "093000417837001|Z|A|@|300|45.88|N|00|1231||C||093000417230000||0\n"
        "END|20240701|1||||||||||||",
        "taq",
        (ns("2024-07-01T13:30:00.417837Z", 1), "A", 45.88, 300),
    ),
    (
        "glbx.trades.csv",
        DATABENTO,
        f"{T + 9},{T + 1},0,1,118,T,B,0,5528750000000,2,0,17,9,ESU4\n"
        f"{T + 9},{T + 2},1,1,118,A,B,0,1,2,0,17,9,ESU4",
        "databento",
        (T + 1, "ESU4", 5528.75, 2),
    ),
    (
        "glbx.trades.csv",
        DATABENTO,
        "2024-07-01T14:30:01Z,2024-07-01T14:30:00.000000001Z,0,1,118,T,B,0,5528.750000000,2,0,17,9,ESU4",
        "databento",
        (T + 1, "ESU4", 5528.75, 2),
    ),
    (
        "any.csv",
        "timestamp,symbol,price,size",
        "2024-07-01T14:30:00Z,IBM,175.5,100",
        "plain",
        (T, "IBM", 175.5, 100),
    ),
]

SINGLE = [
    ("XBTUSD.csv", "1719844200,62000.5,0.1", "kraken", (T, "XBTUSD", 62000.5, 0.1)),
    (
        "q.csv",
        "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_CORR,TR_ID\n20240701,9:30:00.000000007,N,BRK,B,@,5,407.1,00,1",
        "taq",
        (T - 60 * MINUTE + 7, "BRK.B", 407.1, 5),
    ),
    (
        "q.csv",
        "SYMBOL,DATE,TIME,PRICE,SIZE,G127,CORR,COND,EX\nIBM,01JUL2024,10:30:00,175.5,100,0,0,@,N",
        "taq",
        (T, "IBM", 175.5, 100),
    ),
    (
        "q.csv",
        "date,time_m,sym_root,price\n2024-07-01,37800.25,IBM,175.5",
        "taq",
        (T + SECOND // 4, "IBM", 175.5, 0),
    ),
    (
        "AAPL_2024-07-01_34200000_57600000_message_10.csv",
        "37799.5,1,11,100,2100000,1\n37800.000000001,4,11,40,2105000,-1\n37801.1,7,0,0,-1,-1",
        "lobster",
        (T + 1, "AAPL", 210.5, 40),
    ),
    (
        "20240701_spy_Trade_Tick.csv",
        "37800001,5451200,100,P,20000020,0",
        "lean",
        (T + 1_000_000, "SPY", 545.12, 100),
    ),
    (
        "2024-07-01.csv",
        "ticker,conditions,correction,exchange,id,participant_timestamp,price,sequence_number,"
        f'sip_timestamp,size\nA,"14,41",0,4,1,{T - 5},130.5,9,{T},100',
        "massive",
        (T, "A", 130.5, 100),
    ),
    (
        "DAT_ASCII_EURUSD_T_202407.csv",
        "20240701 103000660,1.25,1.75,0",
        "histdata",
        (T + 660_000_000, "EURUSD", 1.5, 0),
    ),
    (
        "ES 09-24.Last.txt",
        "20240701 143000 1234567;5528.75;5528.5;5528.75;3",
        "ninjatrader",
        (T + 123_456_700, "ES 09-24", 5528.75, 3),
    ),
    (
        "eurusd_ticks_2024-07.csv",
        "Gmt time,Ask,Bid,AskVolume,BidVolume\n2024.07.01 14:30:00.000,1.75,1.25,1,1",
        "plain",
        (T, "EURUSD", 1.5, 0),
    ),
    (
        "symbol=IBM/part-0.csv",
        "Time (ET),Last Price (USD),Qty\n2024-07-01 10:30,175.5,3",
        "plain",
        (T, "IBM", 175.5, 3),
    ),
]


@pytest.mark.parametrize(("name", "header", "text", "layout", "trade"), HEADED_OR_NOT)
def test_the_same_with_and_without_the_header(tmp_path, name, header, text, layout, trade):
    tapes = [read(write(tmp_path, name, f"{top}{text}\n")) for top in ("", header + "\n")]
    for tape in tapes:
        assert (tape.plans[0].table.layout.name, tape.rows, tape.tally.bad) == (layout, [trade], 0)
    assert np.array_equal(*(tape.batches[0].trade_id for tape in tapes))


@pytest.mark.parametrize(("name", "text", "layout", "trade"), SINGLE)
def test_vendor_rows(tmp_path, name, text, layout, trade):
    tape = read(write(tmp_path, name, text + "\n"))
    assert (tape.plans[0].table.layout.name, tape.rows, tape.tally.bad) == (layout, [trade], 0)
    assert not tape.batches[0].flags.any()


def test_conditions_and_corrections_become_flags(tmp_path):
    lean = "1,10000,1,P,1,0\n2,10000,1,D,20100200,0\n3,10000,1,P,2000,1\n4,10000,1,P,4a00,0\n"
    taq = "DT,EX,COND,CORR,PRICE\n" + "".join(
        f"2024-07-01T14:30:00Z,N,{cells},0\n" for cells in ("F,00", "4 B,0", ",8", "N  I,")
    )
    for name, text in (("20240701_a_Trade_Tick.csv", lean), ("a.csv", taq)):
        flags = read(write(tmp_path, name, text)).batches[0].flags
        assert flags.tolist() == [0, OFF_MARKET, CORRECTED, OFF_MARKET]


def test_metatrader_quotes_keep_the_side_that_did_not_change(tmp_path):
    text = "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\n"
    text += "2024.07.01\t17:30:00.000\t1\t2\t\t\n2024.07.01\t17:30:01.000\t\t3\n"
    path = write(tmp_path, "EURUSD_202407010000_202407012359.csv", text)
    with pytest.raises(InputError, match="--timezone"):
        read(path)
    assert read(path, timezone="Europe/Athens").rows == [
        (T, "EURUSD", 1.5, 0),
        (T + SECOND, "EURUSD", 2, 0),
    ]


def test_one_symbol_on_two_exchanges_does_not_mix(tmp_path):
    for venue in ("binance", "bybit"):
        write(tmp_path, f"{venue}.csv", f"{venue},BTCUSDT,{T // 1000},{T // 1000},1,buy,1,1\n")
    assert read(tmp_path).symbols == ("BTCUSDT.binance", "BTCUSDT.bybit")


@pytest.mark.parametrize(
    ("name", "header", "row", "options", "symbol", "lead"),
    [
        ("SPY.Last.txt", "", "20240701 14{end}00;1;3;1;2;9", {}, "SPY", 0),
        ("DAT_ASCII_EURUSD_M1_2024.csv", "", "20240701 10{start}00;1;3;1;2;0", {}, "EURUSD", 5),
        ("DAT_MT_EURUSD_M1_2024.csv", "", "2024.07.01,10:{start},1,3,1,2,0", {}, "EURUSD", 5),
        ("EURUSD5.csv", "", "2024.07.01,17:{start},1,3,1,2,9", {"timezone": "+03:00"}, "EURUSD", 5),
        (
            "EURUSD_M5_202407010000_202407020000.csv",
            "<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\n",
            "2024.07.01\t14:{start}:00\t1\t3\t1\t2\t9",
            {"timezone": "UTC"},
            "EURUSD",
            5,
        ),
        (
            "BTCUSDT-5m-2024-07.csv",
            "",
            "{seconds}000,1,3,1,2,9,{seconds}999,18,4,1,2,0",
            {},
            "BTCUSDT",
            5,
        ),
        ("XBTUSD_5.csv", "", "{seconds},1,3,1,2,9,4", {}, "XBTUSD", 5),
        ("a.csv", "time,open,close\n", "2024-07-01T14:{start}:00Z,1,2", {}, "A", 5),
        ("a.csv", "time,open,close\n", "2024-07-01T14:{end}:00Z,1,2", {}, "A", 0),
        ("a.csv", "time,open,high,low,last\n", "2024-07-01T14:{start}:00Z,1,3,1,2", {}, "A", 5),
        ("a.csv", "time,open,close\n", "2024-07-01T14:{last}:00Z,1,2", {}, "A", 1),
        ("a.csv", "time,open,close\n", "2024-07-01T14:{end}:00Z,1,2", {"bar_stamp": "end"}, "A", 0),
    ],
)
def test_bars_are_timed_by_their_end(tmp_path, name, header, row, options, symbol, lead):
    starts = (15, 20, 25, 40)
    lines = [
        row.format(start=m, end=m + 5, last=m + 4, seconds=T // SECOND + (m - 30) * 60)
        for m in starts
    ]
    tape = read(write(tmp_path, name, header + "\n".join(lines)), **options)
    assert [row[:3] for row in tape.rows] == [(T + (m - 25) * MINUTE, symbol, 2) for m in starts]
    (batch,) = tape.batches
    assert (batch.bar_ns, batch.bar_stamp_lead_ns) == (5 * MINUTE, lead * MINUTE)
    assert batch.bar_open.tolist() == [1] * 4


@pytest.mark.parametrize(
    ("name", "text", "needed", "options"),
    [
        (
            "a.csv",
            "Zeit;Kurs;Menge\n1719844200;2;3",
            "--column price=Kurs or --column price=Menge",
            {"columns": {"price": "kurs"}},
        ),
        (
            "a.csv",
            "x,3,2,2024-07-01T14:30:00Z",
            "--column price=2 or --column price=3",
            {"columns": {"price": "3"}},
        ),
        (
            "a.jsonl",
            '{"t": 1234567890, "T": 1719844200000, "p": "2"}',
            "--column time=",
            {"columns": {"time": "T", "price": "p"}},
        ),
        ("a.csv", "2024-07-01T14:30:00Z,1,3", "--column", {"layout": "quotes"}),
        (
            "a.csv",
            "time,price,price\n1719844200,9,2",
            "--column price=3",
            {"columns": {"price": "3"}},
        ),
        ("a.csv", "37800000,20000,3,P,1,0", "--date", {"date": "2024-07-01"}),
        ("a.csv", "time,price\n14:30:00Z,2", "--date", {"date": "2024-07-01"}),
        ("a_20240701.csv", "time_utc,price\n52200,2", "--time-unit", {"time_unit": "s"}),
        ("a.csv", "date,time_utc,price\n20240701,143000,2", "--time-unit", {"time_unit": "hhmmss"}),
        ("a.csv", "time_utc,price\n45474.6041666667,2", "--time-unit", {"time_unit": "excel"}),
        (
            "a.csv",
            "date,time_utc,price\n45474,14:30,2",
            "--time-unit excel",
            {"time_unit": "excel"},
        ),
        ("a.csv", "time,price\n2024-07-01 16:30:00,2", "--timezone", {"timezone": "europe/paris"}),
        (
            "a.csv",
            "time,price\n2024-07-01 09:30:00 CST,2",
            "--timezone",
            {"timezone": "America/Chicago"},
        ),
        ("a.csv", "time,price\n01/07/2024 14:30Z,2", "--date-order dmy", {"date_order": "dmy"}),
        ("a.csv", "time;price\n1719844200;2,000", "--decimal", {"decimal": ","}),
    ],
)
def test_the_missing_flag_is_named_and_then_enough(tmp_path, name, text, needed, options):
    path = write(tmp_path, name, text + "\n")
    with pytest.raises(InputError, match=needed):
        read(path)
    assert [row[:3] for row in read(path, **options).rows] == [(T, "A", 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Open,Close\n2024-07-01,1,2\n2024-07-02,1,2", "intraday"),
        ("Date,Open,Close\n2024-07-01T00:00Z,1,2\n2024-07-02T00:00Z,1,2", "intraday"),
        (
            "time,open,close\n" + "".join(f"17198442{x},1,2\n" for x in (10, 17, 29, 40, 53)),
            "evenly",
        ),
        ("exchange,symbol,timestamp,local_timestamp,is_snapshot,price\n", "holds no trades"),
        ("time,price\n1.71984E+12,2", "rounded"),
        ("time,what,price\n" + "1719844200,a,10\n1719844200,b,500\n" * 9, "several symbols"),
        ("time,price\n", "no rows"),
        ("time,price\n1719844200,abc\n", "line 2: price 'abc'"),
    ],
)
def test_what_cannot_be_replayed_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, "a.csv", text))


def test_trades_and_bars_do_not_mix(tmp_path):
    write(tmp_path, "a.csv", "time,price\n1719844200,2\n")
    write(tmp_path, "b.csv", "time,open,close\n1719844200,1,2\n")
    with pytest.raises(InputError, match="replay them apart"):
        read(tmp_path)


def _frame():
    times = pd.to_datetime([T, T + 1], utc=True).tz_convert("America/New_York")
    return pd.DataFrame(
        {"Ticker": pd.Categorical(["A", "B"]), "Price": np.float32([100.1, 2]), "Qty": [1, None]},
        times,
    )


FRAME_ROWS = [(T, "A", 100.1, 1), (T + 1, "B", 2, 0)]


@pytest.mark.parametrize("form", ["parquet", "parquet.gz", "feather", "stream"])
def test_columnar_files(tmp_path, form):
    table, data = pa.table(_frame()), io.BytesIO()
    if form == "stream":
        with pa.ipc.new_stream(data, table.schema) as writer:
            writer.write_table(table)
    else:
        (pyarrow.feather.write_feather if form == "feather" else pyarrow.parquet.write_table)(
            table, data
        )
    content = gzip.compress(data.getvalue()) if form.endswith("gz") else data.getvalue()
    # A named zone is beyond doubt, so --timezone leaves it alone.
    assert read(write(tmp_path, "t", content), timezone="Asia/Tokyo").rows == FRAME_ROWS
    with pytest.raises(InputError, match="cut off"):
        read(write(tmp_path, "t", content[:-30]))


def test_tables_in_memory():
    assert rows_of(read_table(_frame())) == FRAME_ROWS
    series = _frame()["Price"].tz_localize(None)
    options = ReadOptions(timezone="America/New_York", symbol="A")
    assert rows_of(read_table(series, options)) == [(T, "A", 100.1, 0), (T + 1, "A", 2, 0)]
    columns = {"time": [1719844200.123, None], "symbol": [7203, 7203], "price": [5, 6]}
    tape = read_table(columns)
    assert (rows_of(tape), tape.tally.bad) == ([(T + 123_000_000, "7203", 5, 0)], 1)
    moment = pd.Timestamp("2024-07-01 14:30")
    for clock in (moment.time(), moment - moment.normalize()):
        split = pd.DataFrame({"date": [moment.date()], "time_utc": [clock], "sym": "A", "px": 1.0})
        assert rows_of(read_table(split)) == [(T, "A", 1, 0)]


@pytest.mark.parametrize(
    ("name", "price_column", "first", "lead"),
    [
        ("taq/raw-2018-01-02-03.csv.gz", 5, "2018-01-02T10:01:21.479Z", 0),
        ("taq/clean-2018-01-02-03.csv.gz", 2, "2018-01-02T14:30:00.125Z", 0),
        ("taq/raw-2008-01-04.csv.gz", 3, "2008-01-04T09:30:26-05:00", 0),
        ("taq/three-symbols-2014-09-17.csv.gz", 2, "2014-09-17T09:30:00.531657-04:00", 0),
        ("crypto/BCHEUR.csv", 1, "2023-01-02T00:48:56Z", 0),
        ("crypto/tardis-bitmex.csv", 6, "2020-03-01T00:00:03.145Z", 0),
        ("crypto/tardis-btcusdt.csv", 6, "2020-02-22T00:00:02.111Z", 0),
        ("futures/ESM8.csv.gz", 1, "2018-05-07T13:30:00.001532Z", 0),
        ("bars/spy-5min-2018-2020.csv.gz", 4, "2018-01-02T14:35Z", 1),
        ("bars/6EH4.XCME_1min_bars_20240101_20240131.csv.gz", 4, "2024-01-01T23:01Z", 0),
        ("bars/btc-perp-20211231-20220201_1m.csv.gz", 4, "2021-12-31T23:01Z", 0),
        ("bars/gbpusd-m1-bid-2012.csv.gz", 4, "2012-02-01T00:01Z", 1),
        ("bars/nt-spy-minute-2011-03.csv.gz", 4, "2011-03-01T09:01Z", 0),
    ],
)
def test_real_files_equal_the_csv_module(name, price_column, first, lead):
    path = shared_file(f"data/{name}")
    with (gzip.open if name.endswith("gz") else open)(path, "rt") as file:
        cells = [
            row[price_column] for row in csv.reader(file, delimiter=";" if "/nt-" in name else ",")
        ]
    zone = "UTC" if "btc-perp" in name else None if first.endswith("Z") else "America/New_York"
    tape = read(path, timezone=zone)
    assert [row[2] for row in tape.rows] == [float(x) for x in cells if x[0].isdigit()]
    assert (tape.rows[0][0], tape.batches[0].bar_stamp_lead_ns) == (ns(first), lead * MINUTE)


def test_real_parquet_equals_pandas():
    path = shared_file("data/crypto/btcusdt-trades.parquet")
    frame, tape = pd.read_parquet(path).reset_index(), read(path)
    assert tape.rows == [
        (x.timestamp.value, "BTCUSDT", x.price, x.quantity) for x in frame.itertuples()
    ]
    assert tape.batches[0].trade_id.tolist() == frame["trade_id"].tolist()


def test_real_dbn_equals_the_vendors_records(tmp_path):
    dbn = pytest.importorskip("databento_dbn")
    path = shared_file("data/futures/futures_trades_2024-07-01T23-58_2024-07-02T00-02.dbn.zst")
    data, decoder = pa.input_stream(str(path)).read(), dbn.DBNDecoder()
    decoder.write(data)
    expected = [(x.ts_event, "ESU4", x.price / 1e9, x.size) for x in decoder.decode()[1:]]
    assert (read(path).rows, len(expected)) == (expected, 120)
    for cut in (data[:-10], data[:50]):
        with pytest.raises(InputError, match="cut off"):
            read(write(tmp_path, "cut.dbn", cut))


def test_vendor_zips_and_their_companions(tmp_path):
    with zipfile.ZipFile(tmp_path / "HISTDATA.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("DAT_ASCII_EURUSD_T_202407.csv", "20240701 103000000,1,2,0\n")
        archive.writestr("DAT_ASCII_EURUSD_T_202407.txt", "A status report\n")
        archive.writestr("__MACOSX/._junk", b"\0" * 99)
    write(tmp_path, "HISTDATA.zip.CHECKSUM", "abc  HISTDATA.zip\n")
    tape = read([tmp_path, tmp_path / "HISTDATA.zip"])
    assert (tape.rows, len(tape.inputs.passed_over)) == ([(T, "EURUSD", 1.5, 0)], 3)
    write(tmp_path, "unknown.csv", "a,b\n1,2\n")
    with pytest.raises(InputError, match=r"unknown\.csv"):
        read(tmp_path)
