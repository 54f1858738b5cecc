"""Events to an MQTT broker at QoS 1, over a connection that is kept ready for the next alert."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Sequence
from typing import Final

import aiomqtt

from connectors.access import quotable
from connectors.broker import Broker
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


def event_topic(template: str, event: Event) -> str:
    absent = {"symbol": "all", "severity": "none"}
    return _FIELD.sub(
        lambda field: str(getattr(event, field[1], absent.get(field[1]))).translate(_ESCAPES),
        template,
    )


class MqttSender(Sender):
    batch_size = 100

    def __init__(self, config: OutputConfig) -> None:
        super().__init__(config)
        self._broker = broker = config.broker(config.resolve_url())
        self._secrets = [secret for secret in [broker.client_options().get("password")] if secret]
        self._topic = config.topic or DEFAULT_TOPIC
        self._client: aiomqtt.Client | None = None
        self._connected = asyncio.Event()
        self._attempt: asyncio.Timeout | None = None
        self._error = "the broker does not answer"

    async def open(self) -> None:
        self._connecting = asyncio.create_task(self._stay_connected(self._broker))

    async def close(self) -> None:
        self._connecting.cancel()
        await asyncio.wait([self._connecting])

    async def send(self, entries: Sequence[Entry]) -> None:
        try:
            if self._client is None:
                async with asyncio.timeout(_CONNECT_WAIT_SECONDS):
                    await self._connected.wait()
            async with asyncio.timeout(None) as self._attempt:
                if len(entries) == 1:  # spares the usual alert a turn of the loop
                    await self._publish(entries[0])
                else:
                    await asyncio.gather(*map(self._publish, entries))
        except TimeoutError:
            raise SendError(self._error) from None
        except aiomqtt.MqttError as error:
            raise SendError(quotable(error, self._secrets)) from None
        finally:
            self._attempt = None

    async def _publish(self, entry: Entry) -> None:
        if self._client is None:
            raise SendError(self._error)
        topic = event_topic(self._topic, entry.event)
        await self._client.publish(topic, self.payload(entry), qos=1)

    async def _stay_connected(self, broker: Broker) -> None:
        backoff = Backoff(0.1, 5.0)
        throttle = Throttle(burst=1, every_seconds=60, output=self.config.name or "mqtt")
        while True:
            try:
                async with broker.client() as client:
                    client.pending_calls_threshold = self.batch_size
                    self._client = client
                    self._connected.set()
                    backoff.reset()
                    async for _ in client.messages:  # none come: this ends with the connection
                        pass
            except Exception as error:  # also a certificate that has vanished since the start
                lost = self._client is not None
                self._error = "the connection was lost" if lost else quotable(error, self._secrets)
                throttle.warning("output not connected", error=self._error)
            self._client = None
            self._connected.clear()
            if self._attempt and not self._attempt.expired():
                self._attempt.reschedule(0)  # its acknowledgement will never come
            await backoff.wait()
