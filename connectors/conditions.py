"""Which US equity trades set the last price, by the CTA and UTP plans' sale conditions.

A trade is off-market if any one of its conditions is. Four choices go beyond the plans:
- Conditions that set the last price only when nothing else has (late, prior-reference and
  derivatively priced reports) never set it here: their price is not the present one.
- "B" is an average price on tapes A and B and a bunched trade on tape C. Most files name no
  tape, so it counts as off-market.
- "T" (extended hours) is an ordinary trade. The calendar decides which hours are watched.
- Odd lots have a flag of their own, so that a market's settings can choose.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Final

from connectors.batch import AUCTION, ODD_LOT, OFF_MARKET

_OFF_MARKET_LETTERS: Final = {
    "B": "average price",
    "C": "cash sale",
    "G": "bunched, reported late",
    "H": "price variation",
    "M": "official close",
    "N": "next day",
    "P": "prior reference price",
    "Q": "official open",
    "R": "seller's option",
    "U": "extended hours, out of sequence",
    "V": "contingent",
    "W": "average price",
    "Z": "out of sequence",
    "3": "stopped stock, out of sequence",
    "4": "derivatively priced",
    "7": "qualified contingent",
    "9": "corrected close",
}
# The plans' field has four places: settlement, reason for exemption, hours or sequence, detail.
_FIELD: Final = re.compile(r"[CNRY]?[FO4-9]?[LTUZ]?[13ABDEGHIKMPQSVWX]?")

# The same conditions as bits of the mask in Lean's tick files.
_OFF_MARKET_BITS: Final = {
    1: "cash sale",
    2: "next day",
    3: "seller's option",
    9: "derivatively priced",
    14: "out of sequence",
    18: "contingent",
    20: "average price",
    22: "price variation",
    24: "official close",
    25: "prior reference price",
    26: "official open",
}
_OFF_MARKET_MASK: Final = sum(1 << bit for bit in _OFF_MARKET_BITS)
_ODD_LOT_MASK, _AUCTION_MASK = 1 << 31, 1 << 7

# And as the numbers of Massive (formerly Polygon).
_OFF_MARKET_NUMBERS: Final = frozenset(
    {2, 5, 7, 10, 13, 15, 16, 20, 21, 22, 29, 32, 33, 38, 52, 53}
)
_ODD_LOT_NUMBER: Final = 37
_AUCTION_NUMBERS: Final = frozenset({8, 19})  # one for each plan's name of condition 6


def condition_flags(conditions: str | Sequence[str]) -> int:
    """`TradeBatch` flags for sale conditions written as "F I", "@FTI", "F,I" or ["F", "I"].

    Words such as "Regular" or "AUTO" and numbers such as "14" are no plan codes, and are ignored.
    """
    text = conditions if isinstance(conditions, str) else " ".join(map(str, conditions))
    codes = "".join(letter if letter.isalnum() else " " for letter in text).split()
    letters = "".join(filter(_is_plan_code, codes))
    return _flags(_OFF_MARKET_LETTERS.keys() & letters, "I" in letters, "6" in letters)


def _is_plan_code(code: str) -> bool:
    if code.isdigit():
        return len(code) == 1
    return code.isupper() and (len(code) <= 2 or _FIELD.fullmatch(code) is not None)


def massive_flags(numbers: Iterable[int]) -> int:
    found = set(numbers)
    return _flags(found & _OFF_MARKET_NUMBERS, _ODD_LOT_NUMBER in found, found & _AUCTION_NUMBERS)


def lean_mask_flags(mask: int) -> int:
    return _flags(mask & _OFF_MARKET_MASK, mask & _ODD_LOT_MASK, mask & _AUCTION_MASK)


def _flags(off_market: object, odd_lot: object, auction: object) -> int:
    if off_market:
        return OFF_MARKET
    return (ODD_LOT if odd_lot else 0) | (AUCTION if auction else 0)
