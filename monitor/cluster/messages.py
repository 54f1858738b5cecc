"""The engine's steps as bytes, for Kafka messages and backfill tasks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Final

import msgspec

from connectors.batch import TradeBatch
from connectors.errors import InputError
from monitor.runtime.driver import Finish, Restore, Step
from monitor.store.records import Advance, Announce, Rename, Trades, decode_record, encode_record

STEPS_VERSION: Final = 2  # its records are the journal's, of the same version
_RECORD, _RESTORE, _FINISH = range(3)


class NewerFormatError(InputError):
    """Must not be skipped as damage is: a newer jumpmon can read these trades."""


def encode_steps(steps: Iterable[Step]) -> bytes:
    return msgspec.msgpack.encode((STEPS_VERSION, [_tagged(step) for step in steps]))


def decode_steps(data: bytes) -> list[Step]:
    try:
        version, body = msgspec.msgpack.decode(data, type=tuple[int, msgspec.Raw])
        if 1 <= version <= STEPS_VERSION:
            tagged = msgspec.msgpack.decode(body, type=list[tuple[int, bytes]])
            return [_untagged(*item) for item in tagged]
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"these are not jumpmon's trades: {error}") from error
    raise NewerFormatError(f"the trades have format version {version}; upgrade jumpmon")


def encode_within(steps: list[Step], most_bytes: int) -> Iterator[bytes]:
    """The same steps in order, halved until each message fits."""
    data, first = encode_steps(steps), steps[0]
    if len(data) > most_bytes and len(steps) > 1:
        halves = steps[: len(steps) // 2], steps[len(steps) // 2 :]
    elif len(data) > most_bytes and isinstance(first, TradeBatch) and len(first) > 1:
        middle = len(first) // 2
        halves = [first.take(slice(middle))], [first.take(slice(middle, None))]
    else:
        yield data
        return
    for half in halves:
        yield from encode_within(half, most_bytes)


def _tagged(step: Step) -> tuple[int, bytes]:
    if isinstance(step, Restore):
        return _RESTORE, step.state
    if isinstance(step, Finish):
        return _FINISH, b""
    return _RECORD, encode_record(Trades(step, (), 0) if isinstance(step, TradeBatch) else step)


def _untagged(tag: int, data: bytes) -> Step:
    if tag == _RESTORE:
        return Restore(data)
    if tag == _FINISH:
        return Finish()
    record = decode_record(data)
    if not isinstance(record, Trades | Advance | Announce | Rename):
        raise ValueError(f"unexpected {type(record).__name__}")
    return record.batch if isinstance(record, Trades) else record
