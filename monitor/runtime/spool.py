"""Results on disk: a replay's until its input proves whole, and a backfill's until the merge."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import IO, Final

from monitor.engine import DaySnapshot, Result
from monitor.events import decode_event, encode_event
from monitor.runtime.closing import SessionLine

_HEADER: Final = struct.Struct("<q?I")  # when it became known, whether it is a day, its length


def pack_result(result: Result | SessionLine, known_ns: int = 0) -> bytes:
    """One entry of a spool file. `known_ns` is the feed's time, by which spools are merged."""
    if isinstance(result, DaySnapshot):
        data = result.to_bytes()
    else:
        data = result if isinstance(result, bytes) else encode_event(result)
    return _HEADER.pack(known_ns, isinstance(result, DaySnapshot), len(data)) + data


def read_spool(file: IO[bytes]) -> Iterator[tuple[int, Result]]:
    """Each `known_ns` and result, from the file's start."""
    for known_ns, is_day, data in _entries(file):
        yield known_ns, DaySnapshot.from_bytes(data) if is_day else decode_event(data)


def read_lines(file: IO[bytes]) -> Iterator[bytes]:
    """The events alone, as JSON."""
    return (data for _, is_day, data in _entries(file) if not is_day)


def _entries(file: IO[bytes]) -> Iterator[tuple[int, bool, bytes]]:
    file.seek(0)
    while header := file.read(_HEADER.size):
        known_ns, is_day, length = _HEADER.unpack(header)
        yield known_ns, is_day, file.read(length)
