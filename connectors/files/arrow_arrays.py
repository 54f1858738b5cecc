"""Arrow arrays to NumPy and back, by their buffers.

Arrow's own `to_numpy`, `array` and `scalar` import pandas, which costs more than a small replay.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def contiguous(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def values(array: pa.Array, dtype: DTypeLike) -> NDArray[Any]:
    """A read-only view of a fixed-width array. Null places hold anything."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def nulls(array: pa.Array) -> Mask:
    if not array.null_count:
        return np.zeros(len(array), bool)
    return values(array.is_null().cast(pa.uint8()), np.uint8).astype(bool)


def blank(array: pa.Array) -> Mask:
    """Which rows hold nothing: null, NaN or empty text."""
    if is_text(array) or pa.types.is_dictionary(array.type):
        texts, places = distinct(array)
        return np.array([text.lower() in ("", "nan") for text in texts], bool)[places]
    if pa.types.is_floating(array.type):
        missing: Mask = np.isnan(values(array.cast(pa.float64()), np.float64))
        return missing | nulls(array)
    return nulls(array)


def index_array(places: NDArray[Any]) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(places, np.int32))
    return pa.Array.from_buffers(pa.int32(), len(places), [None, buffer])


def is_text(array: pa.Array) -> bool:
    return bool(pa.types.is_string(array.type))


def text_array(cells: Sequence[str]) -> pa.Array:
    encoded = [cell.encode(errors="replace") for cell in cells]
    offsets = np.zeros(len(encoded) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(encoded)), out=offsets[1:])
    return text_from_bytes(offsets, b"".join(encoded))


def text_from_bytes(offsets: NDArray[np.int32], data: Any) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def text_bytes(array: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """Where each string starts (and the last one ends), and the bytes of them all."""
    _, offset_buffer, data = array.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, array.offset + len(array) + 1)[array.offset :]
    return offsets - offsets[0], np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]


def distinct(array: pa.Array) -> tuple[list[str], NDArray[np.int32]]:
    """The distinct values as trimmed text ("" for null), and each row's place among them."""
    if pa.types.is_nested(array.type):
        array = text_array([cell_text(cell) for cell in array.to_pylist()])
    if not pa.types.is_dictionary(array.type):
        array = array.dictionary_encode()
    texts = [cell_text(value) for value in array.dictionary.to_pylist()]
    indices = array.indices
    places = values(indices if indices.type == pa.int32() else indices.cast(pa.int32()), np.int32)
    if array.null_count:
        return [*texts, ""], np.where(nulls(array), len(texts), places).astype(np.int32)
    return texts, places


def cell_texts(array: pa.Array) -> list[str]:
    if pa.types.is_timestamp(array.type):
        array = array.view(pa.timestamp(array.type.unit))  # a zone would need its database
    if pa.types.is_temporal(array.type):
        array = array.cast(pa.string())
    if pa.types.is_nested(array.type):
        return ["..."] * len(array)
    return list(map(cell_text, array.to_pylist()))


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, list):
        return " ".join(str(item) for item in value)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None or value != value else str(value)
