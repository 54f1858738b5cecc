"""A wide table's lines as long rows: one for each symbol that has a price on the line."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from connectors.files.arrow_arrays import Ints, blank, index_array, text_array
from connectors.files.column_names import PRICE_ROLES
from connectors.files.wide_columns import Roles


def unpivot(
    columns: Mapping[str, pa.Array], series: Mapping[str, Roles]
) -> tuple[dict[str, pa.Array], Ints]:
    """From columns keyed by position to columns by role, and the line that each row came from."""
    stacked = {
        role: _stacked([columns[str(own[role])] for own in series.values()])
        for role in next(iter(series.values()))
    }
    unpriced = np.logical_and.reduce([blank(stacked[x]) for x in PRICE_ROLES if x in stacked])
    lines, symbols = np.nonzero(~unpriced.reshape(len(series), -1).T)
    taken = index_array(symbols * (len(unpriced) // len(series)) + lines)
    rows = {role: column.take(taken) for role, column in stacked.items()}
    rows["symbol"] = pa.DictionaryArray.from_arrays(index_array(symbols), text_array(list(series)))
    return rows, lines


def _stacked(columns: list[pa.Array]) -> pa.Array:
    if len({column.type for column in columns}) > 1:
        columns = [column.cast(pa.string()) for column in columns]
    return pa.concat_arrays(columns)
