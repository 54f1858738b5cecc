"""Machine code and tables that are slow to work out, kept on disk.

The cache changes no result: without it, or with a damaged file, they are worked out again.
"""

from __future__ import annotations

import hashlib
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec

_T = TypeVar("_T")


def cache_name(kind: str, *key: object) -> str:
    """`key` must hold all that the content depends on."""
    return f"{kind}-{hashlib.sha256(ascii(key).encode()).hexdigest()[:24]}"


def read_cached(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[4:] and stored[:4] == _checksum(stored[4:]):
                return stored[4:]
    return None


def write_cached(name: str, data: bytes) -> bool:
    """In the first folder that takes it. False if none does."""
    for folder in _folders():
        draft = folder / f"{name}.{os.urandom(4).hex()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(data) + data)
            draft.replace(folder / name)
            return True
        except OSError:
            with suppress(OSError):
                draft.unlink()
    return False


def remembered(name: str, kind: type[_T], work_out: Callable[[], _T]) -> _T:
    with suppress(msgspec.DecodeError):
        return msgspec.msgpack.decode(read_cached(name) or b"", type=kind)
    value = work_out()
    write_cached(name, msgspec.msgpack.encode(value))
    return value


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
        with suppress(OSError):
            Path(chosen).mkdir(parents=True, exist_ok=True)
            if os.access(chosen, os.W_OK):
                return
    yield Path(__file__).parent / "__pycache__"
    with suppress(RuntimeError):  # a user without a home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jumpmon"
