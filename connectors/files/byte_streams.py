"""The bytes inside a file, whatever it is packed in. Formats are told by content, not by name."""

from __future__ import annotations

import codecs
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any, Final

import pyarrow as pa

from connectors.errors import InputError
from connectors.text import LEGACY_ENCODING, wide_encoding

MAX_LINE_BYTES: Final = 1 << 20
MAX_EXPANSION: Final = 250  # market data packs about 5 to 20 times
EXPANSION_GRACE_BYTES: Final = 32 << 20

_MAX_LAYERS: Final = 2
_PIECE_BYTES: Final = 1 << 17
_CODECS: Final = {
    b"\x1f\x8b": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"BZh": "bz2",
    b"\x04\x22\x4d\x18": "lz4",
    b"\x50\x2a\x4d\x18": "zstd",
    b"\xfd7zXZ\0": "xz",
}
_DAMAGE: Final = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    pa.ArrowInvalid,
)

Stream = io.BufferedReader


class _Pieces(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._piece = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        filled = 0  # fill all of it, so that `peek` sees enough
        while filled < len(buffer):
            if not self._piece:
                if (piece := next(self._pieces, None)) is None:
                    break
                self._piece = memoryview(piece)
            size = min(len(buffer) - filled, len(self._piece))
            buffer[filled : filled + size] = self._piece[:size]
            self._piece, filled = self._piece[size:], filled + size
        return filled


def joined(pieces: Iterator[bytes]) -> Stream:
    return io.BufferedReader(_Pieces(pieces))


def pieces(stream: IO[bytes]) -> Iterator[bytes]:
    while piece := stream.read(_PIECE_BYTES):
        yield piece


def expanded(packed: IO[bytes], packed_bytes: Callable[[], int]) -> Stream:
    """Reads a decompressor, turning damage and runaway growth into errors."""

    def checked() -> Iterator[bytes]:
        size = 0
        try:
            for piece in pieces(packed):
                size += len(piece)
                if size > max(EXPANSION_GRACE_BYTES, MAX_EXPANSION * packed_bytes()):
                    raise InputError(
                        f"the archive grows over {MAX_EXPANSION} times, which is the limit: "
                        "unpack it yourself if it is sound"
                    )
                yield piece
        except _DAMAGE as error:
            raise InputError(f"the archive is cut off or damaged ({error})") from error

    return joined(checked())


def unpacked(stream: Stream, packed_bytes: Callable[[], int]) -> Stream:
    for _ in range(_MAX_LAYERS + 1):
        head = stream.peek(8)
        codec = next((name for magic, name in _CODECS.items() if head.startswith(magic)), None)
        if codec is None:
            return stream
        inner = lzma.LZMAFile(stream) if codec == "xz" else pa.CompressedInputStream(stream, codec)  # noqa: SIM115
        stream = expanded(inner, packed_bytes)
    raise InputError(f"it is packed more than {_MAX_LAYERS} times, which is the limit")


def as_utf8(stream: Stream, encoding: str | None) -> Stream:
    """Without its byte-order mark. Undeclared code pages pass through, for `decode_line`."""
    head = stream.peek(512)
    if head.startswith(codecs.BOM_UTF8):
        while stream.peek(3).startswith(codecs.BOM_UTF8):
            stream.read(3)
        return stream
    encoding = wide_encoding(head) or encoding
    if encoding is None:
        return stream

    def recoded() -> Iterator[bytes]:
        try:
            for text in codecs.iterdecode(pieces(stream), encoding):
                yield text.encode()
        except UnicodeError as error:
            raise InputError(f"it is cut off, or is not {encoding} text ({error})") from error

    return joined(recoded())


def line_blocks(stream: Stream, block_bytes: int) -> Iterator[tuple[bytearray, int]]:
    """Whole lines: a buffer and how much of it they fill. The next block overwrites the buffer."""
    buffer, kept = bytearray(block_bytes), 0
    while count := stream.readinto(memoryview(buffer)[kept:]):
        filled = kept + count
        if filled < len(buffer):
            kept = filled
            continue
        end = buffer.rfind(b"\n") + 1 or buffer.rfind(b"\r", 0, filled - 1) + 1
        kept = filled - end
        check_line_length(kept)
        if end:
            yield buffer, end
            buffer[:kept] = buffer[end:filled]
        else:
            buffer = buffer + bytes(len(buffer))
    if kept:
        yield buffer, kept


def check_line_length(length: int) -> None:
    if length > MAX_LINE_BYTES:
        raise InputError(f"a line is longer than {MAX_LINE_BYTES >> 20} MiB, which is the limit")


def decode_line(line: bytes | bytearray) -> str:
    check_line_length(len(line))
    return line.decode(errors="jumpmon-legacy").lstrip("\ufeff")


def _legacy_characters(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that one stray byte leaves the UTF-8 around it alone."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(LEGACY_ENCODING, "replace"), error.end


codecs.register_error("jumpmon-legacy", _legacy_characters)
