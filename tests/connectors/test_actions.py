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
