"""The file of splits and dividends."""

import pytest

from connectors.actions import read_actions
from connectors.errors import InputError

ACTIONS = (("2014-05-08", "AAPL", "dividend", 3.29), ("2014-06-09", "AAPL", "split", 7))
ROWS = "2014-06-09,AAPL,split,7\n2014-05-08,AAPL,dividend,3.29\n"


@pytest.mark.parametrize(
    "data",
    [
        ROWS.encode(),
        f"date,symbol,action,value\n\n# a note\n{ROWS}{ROWS},,,\n".encode("utf-8-sig"),
        f"Date,Symbol,Action,Value\n{ROWS}".replace(",", ";")
        .replace("\n", "\r\n")
        .encode("utf-16"),
        b'symbol,name,value,action,date\nAAPL,"Apple, Inc", 7,Split,20140609\n'
        b"AAPL,,3.29,DIVIDEND,2014-05-08",
    ],
)
def test_as_editors_and_spreadsheets_save_it(data, tmp_path):
    (path := tmp_path / "actions.csv").write_bytes(data)
    assert read_actions(path) == ACTIONS


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("6/9/2014,AAPL,split,7", "date must be like"),
        ("2014-06-10,,split,7", "symbol is missing"),
        ("2014-06-10,AAPL,merger,7", "split or dividend"),
        ("2014-06-10,AAPL,split,7:1", "new shares for one old"),
        ("2014-06-10,AAPL,split,0", "new shares for one old"),
        ("2014-06-10,AAPL,dividend,nan", "cash for one share"),
        ("2014-06-10,AAPL,dividend,3,29", "expected date,symbol,action,value"),
        ("2014-06-09,AAPL,split,2", "another split"),
    ],
)
def test_a_wrong_row_is_named(row, complaint, tmp_path):
    (path := tmp_path / "actions.csv").write_text(ROWS + row)
    with pytest.raises(InputError, match=f"line 3: .*{complaint}"):
        read_actions(path)


@pytest.mark.parametrize(
    ("symbol", "encoding"), [("贵州茅台", "gbk"), ("トヨタ", "cp932"), ("Сбер", "cp1251")]
)
def test_a_symbol_in_another_code_page_is_refused(symbol, encoding, tmp_path):
    (path := tmp_path / "actions.csv").write_text(f"{ROWS}2025-06-26,{symbol},split,2", encoding)
    with pytest.raises(InputError, match=r"line 3: .*save the file as UTF-8"):
        read_actions(path)
    path.write_text(f"# {symbol}\n{ROWS}", encoding)
    assert read_actions(path) == ACTIONS


@pytest.mark.parametrize(
    ("symbol", "encoding"), [("茅台", "utf-8-sig"), ("茅台", "utf-16"), ("NESTLÉ", "cp1252")]
)
def test_a_symbol_need_not_be_ascii(symbol, encoding, tmp_path):
    (path := tmp_path / "actions.csv").write_text(f"2025-06-26,{symbol},split,2", encoding)
    assert read_actions(path)[0].symbol == symbol
