"""Events to an MQTT broker at QoS 1, over a connection that is kept ready for the next alert."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Final

import aiomqtt

from connectors.access import quotable
from connectors.broker import Broker
from connectors.log import log
from connectors.mqtt_client import Client
from connectors.retry import Backoff
from connectors.throttle import Throttle
from monitor.events import Event
from monitor.outputs.config import OutputConfig
from monitor.outputs.sender import Sender, SendError
from monitor.store.reader import Entry

DEFAULT_TOPIC: Final = "jumpmon/{type}/{symbol}"
_CONNECT_WAIT_SECONDS: Final = 3.0
_FIELD: Final = re.compile(r"\{(\w+)\}")
# A symbol must stay one level of text: these would add levels, match others or be reserved.
_ESCAPES: Final = {ord(char): f"%{ord(char):02X}" for char in "%/+#$\0"}
# NATS makes a subject of each topic, and hangs up on one with these.
_STRICT_ESCAPES: Final = _ESCAPES | {ord(char): f"%{ord(char):02X}" for char in ". *>\t\r\n"}
_HANG_UPS_ON_A_TOPIC: Final = 2  # in a row; one could be the broker's restart


def event_topic(template: str, event: Event, *, strict: bool = False) -> str:
    escapes = _STRICT_ESCAPES if strict else _ESCAPES
    absent = {"symbol": "all", "severity": "none"}
    return _FIELD.sub(
        lambda field: str(getattr(event, field[1], absent.get(field[1]))).translate(escapes),
        template,
    )


class MqttSender(Sender):
    batch_size = 100

    def __init__(self, config: OutputConfig) -> None:
        super().__init__(config)
        self._broker = broker = config.broker(config.resolve_url())
        self._secrets = [secret for secret in [broker.client_options().get("password")] if secret]
        self._topic = config.topic or DEFAULT_TOPIC
        self._client: Client | None = None
        self._connected = asyncio.Event()
        self._attempts: set[asyncio.Timeout] = set()
        self._error = "the broker does not answer"
        self._hang_ups: set[Client] = set()
        self._strict = False
        # On this connection: the last sequence published, and those that `send` has yet to await.
        self._published = 0
        self._ahead: dict[int, asyncio.Future[None]] = {}

    @property
    def can_overlap(self) -> bool:
        return self._client is not None

    async def open(self) -> None:
        self._connecting = asyncio.create_task(self._stay_connected(self._broker))

    async def close(self) -> None:
        self._connecting.cancel()
        await asyncio.wait([self._connecting])

    def send_ahead(self, unsettled: Sequence[Entry]) -> bool:
        if self._client is None or len(unsettled) > self.batch_size:
            return False
        with suppress(ValueError):  # a topic that paho refuses is for `send` to report
            self._publish(self._client, [x for x in unsettled if x.sequence > self._published])
        return True

    async def send(self, entries: Sequence[Entry]) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_CONNECT_WAIT_SECONDS):
                await self._connected.wait()
        if (client := self._client) is None:
            raise SendError(self._error, unreachable=True)
        try:
            async with asyncio.timeout(None) as attempt:
                self._attempts.add(attempt)
                await client.confirmed(self._confirmations(client, entries))
        except TimeoutError:
            self._note_hang_up(client, entries)
            raise SendError(self._error) from None
        except aiomqtt.MqttError as error:
            raise SendError(quotable(error, self._secrets)) from None
        finally:
            self._attempts.discard(attempt)
        if self._hang_ups and self._has_doubtful_topic(entries):
            self._hang_ups.clear()

    def _confirmations(
        self, client: Client, entries: Sequence[Entry]
    ) -> list[asyncio.Future[None]]:
        self._publish(client, [entry for entry in entries if entry.sequence not in self._ahead])
        return [self._ahead.pop(entry.sequence) for entry in entries]

    def _publish(self, client: Client, entries: Sequence[Entry]) -> None:
        messages = [
            (event_topic(self._topic, entry.event, strict=self._strict), self.payload(entry))
            for entry in entries
        ]
        for entry, confirmation in zip(entries, client.publish_now(messages), strict=True):
            self._ahead[entry.sequence] = confirmation
            self._published = max(self._published, entry.sequence)

    def _has_doubtful_topic(self, entries: Sequence[Entry]) -> bool:
        return any(
            event_topic(self._topic, event) != event_topic(self._topic, event, strict=True)
            for _, event, _, _ in entries
        )

    def _note_hang_up(self, client: Client, entries: Sequence[Entry]) -> None:
        """Other brokers' subscribers keep the topics that they know, so this is not the default."""
        if self._strict or not self._has_doubtful_topic(entries):
            return
        self._hang_ups.add(client)
        if len(self._hang_ups) >= _HANG_UPS_ON_A_TOPIC:
            self._strict = True
            log.warning(
                "the broker hangs up on some topics: dots and spaces are now percent-encoded",
                output=self.config.name or "mqtt",
            )

    async def _stay_connected(self, broker: Broker) -> None:
        backoff = Backoff(0.1, 5.0)
        throttle = Throttle(burst=1, every_seconds=60, output=self.config.name or "mqtt")
        while True:
            try:
                async with broker.client(self.config.client_id) as client:
                    self._client = client
                    self._connected.set()
                    backoff.reset()
                    async for _ in client.messages:  # none come: this ends with the connection
                        pass
            except Exception as error:  # also a certificate that has vanished since the start
                lost = self._client is not None
                self._error = "the connection was lost" if lost else quotable(error, self._secrets)
                throttle.warning("output not connected", error=self._error)
            self._client, self._published, self._ahead = None, 0, {}
            self._connected.clear()
            for attempt in self._attempts:
                if not attempt.expired():
                    attempt.reschedule(0)  # its acknowledgement will never come
            await backoff.wait()
