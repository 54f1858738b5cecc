"""Numbers as spreadsheets write them: decimal commas, grouped thousands, currency signs."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Final

import numpy as np
import pyarrow as pa

from connectors.errors import InputError
from connectors.files.arrow_arrays import Floats, Mask, distinct, is_text, nulls, values
from connectors.files.column_names import NUMBER_ROLES

MISSING: Final = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"})

_CURRENCY: Final = re.compile(r"^(?:[A-Z]{0,2}[$€£¥₹]|[A-Z]{3} |')\s*|\s*(?:[$€£¥₹]| [A-Z]{3})$")
_NUMBER: Final = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{group} '’]\d{{2,3}})*[{group} '’]\d{{3}})"
        rf"(?:\{mark}\d*)?(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}


def parse_number(text: str, decimal: str = ".") -> float:
    """NaN unless the whole text is a number with that decimal mark."""
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    sign, digits = ("-", text[1:]) if text.startswith("-") else ("", text)
    text = sign + _CURRENCY.sub("", digits)
    if not _NUMBER[decimal].fullmatch(text):
        return math.nan
    try:
        return float(re.sub(rf"[^\d{decimal}eE+-]", "", text).replace(",", "."))
    except ValueError:
        return math.nan


def decimal_mark(columns: Mapping[str, pa.Array]) -> str | None:
    """The mark under which more values are numbers; None while all are whole.

    A price such as "1,234" cannot tell.
    """
    cells = {x: distinct(y)[0] for x, y in columns.items() if x in NUMBER_ROLES and is_text(y)}
    others = cells.pop("size", [])
    prices = [text for column in cells.values() for text in column if "," in text or "." in text]
    for texts in (prices, [text for text in others if "," in text or "." in text]):
        if not any("," in text for text in (*prices, *texts)):
            continue
        point, comma = (sum(not math.isnan(parse_number(x, m)) for x in texts) for m in ".,")
        if point != comma:
            return "." if point > comma else ","
    for text in sorted(prices):
        if "," in text and parse_number(text, ".") > parse_number(text, ","):
            raise InputError(
                f"the comma in the price {text!r} may mark decimals or thousands: "
                "add --decimal , or --decimal ."
            )
    return "." if prices else None


def numbers(array: pa.Array, decimal: str) -> tuple[Floats, Mask]:
    """Each row's number, NaN where it has none, and which rows were left empty."""
    if pa.types.is_float32(array.type) or pa.types.is_decimal(array.type):
        array, decimal = array.cast(pa.string()), "."  # 100.1 stays 100.1, not 100.099998
    if not is_text(array) or decimal == ".":
        try:
            typed = array if array.type == pa.float64() else array.cast(pa.float64(), safe=False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            pass
        else:
            found = values(typed, np.float64)
            if typed.null_count:
                found = np.where(nulls(typed), np.nan, found)
            return found, np.isnan(found)
    texts, places = distinct(array)
    parsed = np.array([parse_number(text, decimal) for text in texts], np.float64)
    return parsed[places], np.array([text.lower() in MISSING for text in texts], bool)[places]
