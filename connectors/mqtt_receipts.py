"""Recognises the messages that a broker sends again although they were journalled.

A receipt is the packet id, then 15 bits of the payload's length, then its CRC-32. MQTT says that a
repeat keeps its packet id. RabbitMQ numbers its repeats afresh, so there the payload alone counts.
"""

from __future__ import annotations

import zlib
from array import array
from collections import Counter, deque
from collections.abc import Iterable
from typing import Final

from paho.mqtt.client import MQTTMessage

PACKET_IDS: Final = 2**16
_CONTENT_BITS: Final = 47


class Receipts:
    """Starts from the latest `receipts` in the journal."""

    def __init__(self, receipts: Iterable[int] = ()) -> None:
        self._recent = deque(receipts, PACKET_IDS)
        # A broker reuses an id only after our acknowledgement, so one receipt an id is enough.
        self._latest = array("q", [0]) * PACKET_IDS
        for receipt in self._recent:
            self._latest[(receipt >> _CONTENT_BITS) % PACKET_IDS] = receipt
        self.reconnect()

    def reconnect(self) -> None:
        self._first, self._repeats_ended = True, False
        self._renumbered: Counter[int] = Counter()  # the payloads that may come under a new id

    def issue(self, message: MQTTMessage) -> int | None:
        """The message's receipt, or None if the broker is repeating one that has its receipt."""
        content = (len(message.payload) & 0x7FFF) << 32 | zlib.crc32(message.payload)
        receipt = message.mid << _CONTENT_BITS | content
        first, self._first = self._first, False
        if not message.dup:
            self._repeats_ended = True
        elif self._latest[message.mid] == receipt:
            return None
        else:
            if first and message.mid == 1:
                self._renumbered = Counter(each % 2**_CONTENT_BITS for each in self._recent)
            if self._renumbered[content] > 0:
                self._renumbered[content] -= 1
                return None
        self._latest[message.mid] = receipt
        self._recent.append(receipt)
        return receipt

    def is_overtaken(self, message: MQTTMessage) -> bool:
        """Whether newer messages came before this repeat, as they do from NATS."""
        return message.dup and self._repeats_ended
