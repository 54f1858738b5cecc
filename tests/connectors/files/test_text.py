import codecs

import pytest

from connectors.batch import AUCTION, ODD_LOT, OFF_MARKET
from connectors.conditions import condition_flags, lean_mask_flags, massive_flags
from connectors.errors import InputError
from connectors.text import decode_text, symbol_list


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_is_the_same_however_it_was_saved(encoding, line_end):
    text = 'symbols = ["NESTLÉ"]\n# in €\n'
    assert decode_text(text.replace("\n", line_end).encode(encoding)) == text


@pytest.mark.parametrize("data", [codecs.BOM_UTF16_LE + b"a\0b", b"\x7fELF\x02\x01\x01\0\0\0\0\0"])
def test_what_is_not_text_is_named(data):
    with pytest.raises(InputError, match="my list"):
        decode_text(data, "my list")


@pytest.mark.parametrize(
    "text",
    [
        "IBM\nBRK B\n\nIBM\n",
        ' IBM , "BRK B", # the desk\'s\n',
        "Watch list\nName;Ticker\nBig Blue;IBM\nBerkshire;BRK B\n",
    ],
)
def test_symbol_lists(text):
    assert symbol_list(text) == ("IBM", "BRK B")


@pytest.mark.parametrize(
    "conditions",
    ["", "@", "F", "@F T", "O", "5", "L", "E", ["@", "F"], "Regular", "NORMAL", "14"],
)
def test_conditions_that_set_the_last_price(conditions):
    assert condition_flags(conditions) == 0


@pytest.mark.parametrize(
    "conditions", ["4 B", "4 I", "6P", "N4", "W", "Z", "7 V", "TP", ["@", "U"], "['@', 'W']"]
)
def test_conditions_that_do_not(conditions):
    assert condition_flags(conditions) == OFF_MARKET


def test_numbered_conditions():
    masks = [0x1, 0x20000020, 0x2000, 0x20100200, 0x2000000, 0x4800]
    assert [lean_mask_flags(mask) for mask in masks] == [0, 0, 0, *[OFF_MARKET] * 3]
    assert [massive_flags(x) for x in ([], [14, 41], [14, 37], [2])] == [
        0,
        0,
        ODD_LOT,
        OFF_MARKET,
    ]


def test_odd_lots_and_closing_auctions_are_told_apart_in_every_spelling():
    assert [condition_flags(x) for x in ("F I", "@FTI", "@6 X")] == [ODD_LOT, ODD_LOT, AUCTION]
    assert [lean_mask_flags(x) for x in (0x80000020, 0x20000080)] == [ODD_LOT, AUCTION]
    assert [massive_flags(x) for x in ([8, 41], [19], [37, 2])] == [AUCTION, AUCTION, OFF_MARKET]
