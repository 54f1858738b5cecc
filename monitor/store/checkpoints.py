"""The engine's whole state in one file: a line with the version, then a gzip stream of parts."""

from __future__ import annotations

import gzip
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import BinaryIO, Final

import msgspec
from isal import isal_zlib

from connectors.errors import InputError
from monitor.store.disk import explained, write_atomically
from monitor.store.records import Settings

_MAGIC: Final = b"jumpmon checkpoint "
_HEADER: Final = _MAGIC + b"1\n"
_LENGTH: Final = struct.Struct("<I")
_GZIP_WINDOW: Final = 31
_MAX_PART_BYTES: Final = 2**28
_HEAD: Final = msgspec.msgpack.Decoder(tuple[Settings, dict[str, list[int]]])


class DamagedCheckpointError(InputError):
    """An older checkpoint may serve instead."""


@dataclass(slots=True)
class Checkpoint:
    settings: Settings
    receipts: dict[str, list[int]]  # each source's latest
    parts: Iterable[bytes]  # the engine's; a stream, since they can add up to its whole memory


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    write_atomically(path, encode_checkpoint(checkpoint))


def encode_checkpoint(checkpoint: Checkpoint) -> Iterator[bytes]:
    yield _HEADER
    head = msgspec.msgpack.encode((checkpoint.settings, checkpoint.receipts))
    compressor = isal_zlib.compressobj(1, wbits=_GZIP_WINDOW)
    for part in chain([head], checkpoint.parts):
        yield compressor.compress(_LENGTH.pack(len(part)) + part)
    yield compressor.flush()


@contextmanager
def open_checkpoint(path: Path) -> Iterator[Checkpoint]:
    """Damage may show only at the end, so trust nothing read before the block is left."""
    with explained(path), path.open("rb") as file:
        header = file.readline(len(_HEADER) + 8)
        version = header.removeprefix(_MAGIC).strip()
        if header != _HEADER and header.startswith(_MAGIC) and version.isdigit():
            raise InputError(f"the checkpoint has format version {int(version)}; upgrade jumpmon")
        parts = _parts(path, file)
        try:
            settings, receipts = _HEAD.decode(next(parts))
            yield Checkpoint(settings, receipts, parts)
        except msgspec.DecodeError as error:
            raise InputError(f"the checkpoint is of another version: {error}") from error
        finally:
            for _ in parts:  # if the checksum fails, that is the cause of any other error
                pass


def _parts(path: Path, file: BinaryIO) -> Iterator[bytes]:
    try:
        with gzip.GzipFile(fileobj=file) as stream:
            prefix = stream.read(_LENGTH.size)
            while True:
                yield stream.read(min(_LENGTH.unpack(prefix)[0], _MAX_PART_BYTES))
                if not (prefix := stream.read(_LENGTH.size)):
                    return
    except (gzip.BadGzipFile, EOFError, zlib.error, struct.error) as error:
        raise DamagedCheckpointError(f"the checkpoint {path} is damaged: {error}") from error
