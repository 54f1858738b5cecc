"""A table's first rows as text, and what kind of value each column holds."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Final

import numpy as np

from connectors.files.arrow_arrays import Floats
from connectors.files.column_names import plain_name
from connectors.files.datetime_text import match_shape, shape_of
from connectors.files.numbers import MISSING, parse_number

SAMPLE_ROWS: Final = 300
MIN_ROWS_TO_JUDGE: Final = 20
NUMERIC: Final = frozenset("EIF")


class Column:
    """The cells are fetched when first asked for: most columns are known by name alone."""

    def __init__(self, name: str, fetch: Callable[[], list[str]]) -> None:
        self.name, self.plain, self._fetch = name, plain_name(name), fetch

    @cached_property
    def cells(self) -> list[str]:
        return self._fetch()

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell.lower() not in MISSING]

    @cached_property
    def kind(self) -> str:
        """The commonest of its `value_kinds`. One fraction makes a column of integers Float."""
        kinds = Counter(value_kinds(self.filled[:: len(self.filled) // 30 + 1]))
        commonest = kinds.most_common(1)[0][0] if kinds else "_"
        return "F" if commonest == "I" and kinds["F"] else commonest

    @cached_property
    def numbers(self) -> Floats:
        """NaN where a cell holds none."""
        try:
            return np.array([cell or "nan" for cell in self.cells], np.float64)
        except ValueError:
            readings = [np.array([parse_number(x, mark) for x in self.cells]) for mark in ".,"]
            return max(readings, key=lambda numbers: int(np.isfinite(numbers).sum()))

    @cached_property
    def is_empty(self) -> bool:
        """Whether it has rows, and all are blank or zero."""
        values = (x for x in self.cells if x.strip("0.,") and x.lower() not in MISSING)
        return bool(self.cells) and next(values, None) is None


def sample_columns(names: Sequence[str], rows: Sequence[Sequence[str]] = ()) -> list[Column]:
    def column(place: int) -> Column:
        return Column(names[place], lambda: [x[place] if place < len(x) else "" for x in rows])

    return [column(place) for place in range(len(names))]


def value_kinds(cells: Sequence[str]) -> str:
    """A letter a cell: Integer, Epoch seconds, Float, Boolean, Date, Clock, Stamp, Packed stamp,
    Word, or _ for nothing."""
    return "".join(
        "E" if re.fullmatch(r"[12]\d{9}(\.\d+)?", cell) else _shape_kind(shape_of(cell[:100]))
        for cell in cells
    )


@lru_cache(maxsize=4096)
def _shape_kind(shape: str) -> str:
    if re.fullmatch(r"-?0+", shape):
        return "I"
    if shape.startswith("00000000 000000"):
        return "P"
    if not math.isnan(parse_number(shape)) or not math.isnan(parse_number(shape, ",")):
        return "F"
    if match := match_shape(shape):
        parts = match.re.groupindex
        return "D" if "H" not in parts else "S" if {"d", "third"} & set(parts) else "C"
    if any(not math.isnan(parse_number(shape.replace("0", "1"), mark)) for mark in ".,"):
        return "F"  # with grouped thousands
    return "B" if shape in ("true", "false") else "W" if shape else "_"
