"""The journal's files: numbered segments of checksummed records, only ever appended to.

`N.journal` is segment N. `N.checkpoint` or `N.base` is the state before its first record; a base
stays as long as its segment, so that a replay can start there. Every run opens a new segment, and
so a torn tail is skipped by readers and never cut off or written over.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Final
from zlib import crc32

import msgspec

from connectors.errors import InputError
from connectors.log import log
from monitor.store.disk import explain, explained
from monitor.store.records import Record, Settings, Trades, decode_record, encode_record
from monitor.times import format_time

SEGMENT: Final = "journal"
CHECKPOINT: Final = "checkpoint"
BASE: Final = "base"

_MAGIC: Final = b"jumpmon journal "
_VERSIONS: Final = (
    b"1",
    b"2",
)  # 2 has quotes, contracts, more market settings, renames and feed events
_HEADER: Final = _MAGIC + _VERSIONS[-1] + b"\n"
_MARK: Final = b"\xf5JMP"  # lets a reader find the next record after damage
_FRAME: Final = struct.Struct("<4sII")  # mark, length, CRC-32


def file_path(folder: Path, number: int, kind: str) -> Path:
    return folder / f"{number:010d}.{kind}"


def numbered(folder: Path, *kinds: str) -> dict[int, Path]:
    """The folder's files of these kinds, by rising number."""
    paths = (path for kind in kinds for path in folder.glob(f"{'[0-9]' * 10}.{kind}"))
    return {int(path.stem): path for path in sorted(paths)}


def segments_at(path: Path) -> dict[int, Path]:
    """The segments of a state folder or its `journal` folder, or the one that `path` names."""
    if path.is_dir():
        return numbered(path / "journal", SEGMENT) or numbered(path, SEGMENT)
    is_segment = path.suffix == f".{SEGMENT}" and path.stem.isdecimal() and path.is_file()
    return {int(path.stem): path} if is_segment else {}


def is_journal(path: Path) -> bool:
    """Whether `path` is a state folder, its `journal` folder, or one segment."""
    return bool(segments_at(path))


def read_journal(path: Path) -> Iterator[Record]:
    """Yield the records of the journal at `path` (see `is_journal`), oldest first."""
    for segment in segments_at(path).values():
        yield from read_segment(segment)


def next_number(folder: Path) -> int:
    return max(numbered(folder, SEGMENT, CHECKPOINT, BASE), default=0) + 1


class Segment:
    """The segment being written. An appended record outlives the process, synced or not."""

    def __init__(self, folder: Path, number: int, settings: Settings) -> None:
        self.number = number
        self.path = file_path(folder, number, SEGMENT)
        self.size = 0
        with explained(self.path):
            self._file = self.path.open("xb", buffering=0)
        self._write(_HEADER + _frame(settings))

    def append(self, record: Record) -> None:
        self._write(_frame(record))

    def close(self) -> None:
        self._file.close()

    def _write(self, data: bytes) -> None:
        try:
            written = self._file.write(data)
            while written < len(data):  # the next write names the cause
                written += self._file.write(data[written:])
        except OSError as error:
            raise explain(error, self.path) from error
        self.size += written


def _frame(record: Record) -> bytes:
    payload = encode_record(record)
    return _FRAME.pack(_MARK, len(payload), crc32(payload)) + payload


def read_segment(path: Path) -> Iterator[Record]:
    """Every intact record; whatever is not is reported and skipped."""
    with explained(path):
        data = path.read_bytes()
    version = data[len(_MAGIC) : len(_MAGIC) + 8].partition(b"\n")[0]
    if data.startswith(_MAGIC) and version.isdigit() and version not in _VERSIONS:
        raise InputError(f"{path} has format version {int(version)}; upgrade jumpmon to read it")
    offset = len(_HEADER) if data.startswith(_MAGIC) and version in _VERSIONS else 0
    written_ns = 0
    while offset < len(data):
        payload = _payload_at(data, offset)
        if payload is None:
            offset = _skip_damage(path, data, offset, written_ns)
            continue
        offset += _FRAME.size + len(payload)
        try:
            record = decode_record(payload)
        except msgspec.DecodeError as error:
            raise InputError(f"{path} was written by another version of jumpmon: {error}") from None
        if isinstance(record, Trades):
            written_ns = record.written_ns
        yield record


def _payload_at(data: bytes, offset: int) -> memoryview | None:
    start = offset + _FRAME.size
    if start > len(data):
        return None
    mark, length, checksum = _FRAME.unpack_from(data, offset)
    payload = memoryview(data)[start : start + length]
    intact = mark == _MARK and len(payload) == length > 0 and crc32(payload) == checksum
    return payload if intact else None


def _skip_damage(path: Path, data: bytes, start: int, after_ns: int) -> int:
    offset = data.find(_MARK, start + 1)
    while offset >= 0 and _payload_at(data, offset) is None:
        offset = data.find(_MARK, offset + 1)
    end = len(data) if offset < 0 else offset
    where = {"file": str(path), "offset": start, "bytes": end - start}
    if offset < 0 and _is_torn(data[start:]):
        log.warning("the journal has a torn tail, as a crash leaves; skipping it", **where)
    else:
        log.error(
            "the journal is damaged, and the acknowledged trades in that part are lost; the file "
            "is kept, and the rest is read",
            **where,
            received_after=format_time(after_ns) if after_ns else "the file's start",
        )
    return end


def _is_torn(tail: bytes) -> bool:
    """Whether this is the beginning of one record, as a write that was cut short leaves."""
    if len(tail) < _FRAME.size or _HEADER.startswith(tail):
        return True
    mark, length, checksum = _FRAME.unpack_from(tail)
    payload = tail[_FRAME.size :]
    # A whole record whose length is damaged would look cut short too.
    whole = checksum in (crc32(payload), crc32(payload.partition(_MARK)[0]))
    return mark == _MARK and len(payload) < length and not whole
