"""Results on disk: a replay's until its input proves whole, and a backfill's until the merge."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import IO, Final

from monitor.engine import DaySnapshot, Result
from monitor.events import decode_event, encode_event

_HEADER: Final = struct.Struct("<q?I")  # when it became known, whether it is a day, its length


def pack_result(result: Result, known_ns: int = 0) -> bytes:
    """One entry of a spool file. `known_ns` is the feed's time, by which spools are merged."""
    data = result.to_bytes() if isinstance(result, DaySnapshot) else encode_event(result)
    return _HEADER.pack(known_ns, isinstance(result, DaySnapshot), len(data)) + data


def read_spool(file: IO[bytes], *, days: bool = True) -> Iterator[tuple[int, Result]]:
    """Each `known_ns` and result, from the file's start. Without `days`, the events alone."""
    file.seek(0)
    while header := file.read(_HEADER.size):
        known_ns, is_day, length = _HEADER.unpack(header)
        data = file.read(length)
        if days or not is_day:
            yield known_ns, DaySnapshot.from_bytes(data) if is_day else decode_event(data)
