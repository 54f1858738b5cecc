"""Saved values as bytes: MessagePack behind a format's own version and a checksum. No pickle."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import msgspec

from connectors.errors import InputError

_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class Format(Generic[_T]):
    """A new field with a default needs no new version. Any other change needs a migration."""

    name: str  # for messages, as in "the saved engine state"
    kind: type[_T]
    version: int = 1
    # By version: turns that version's plain dicts and lists into the next one's.
    migrations: Mapping[int, Callable[[Any], Any]] = field(default_factory=dict)

    def pack(self, value: _T) -> bytes:
        body = msgspec.msgpack.encode(value)
        return self.version.to_bytes(2) + zlib.crc32(body).to_bytes(4) + body

    def unpack(self, data: bytes) -> _T:
        version, body = int.from_bytes(data[:2]), bytes(data[6:])
        if not body or zlib.crc32(body) != int.from_bytes(data[2:6]):
            raise InputError(f"{self.name} is damaged: its checksum is wrong")
        if version != self.version and version not in self.migrations:
            raise InputError(f"{self.name} has format version {version}; upgrade jumpmon")
        try:
            for old in range(version, self.version):
                body = msgspec.msgpack.encode(self.migrations[old](msgspec.msgpack.decode(body)))
            return msgspec.msgpack.decode(body, type=self.kind)
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"{self.name} is damaged: {error}") from error
