"""Plain trades from an MQTT broker, each message exactly once.

The session is persistent, and a message is acknowledged only after it was delivered. So the
broker sends again whatever a crash interrupted, and receipts tell which of those we already have.
"""

from __future__ import annotations

import asyncio
import math
import re
import time
from collections.abc import Iterable, Sequence
from typing import Final
from zoneinfo import ZoneInfo

import aiomqtt
from paho.mqtt.client import MQTTMessage

from connectors.access import quotable
from connectors.broker import Broker
from connectors.intake import Intake
from connectors.log import log
from connectors.mqtt_client import Subscriber
from connectors.mqtt_receipts import Receipts
from connectors.plain import read_plain
from connectors.retry import Backoff
from connectors.source import Deliver, Delivery, FeedHealth
from connectors.sources import SourceConfig
from connectors.throttle import Throttle

# A connection must last this long to reset the backoff, or two monitors that share a client id
# would push each other off the broker in a tight loop.
STABLE_SECONDS: Final = 10.0


class MqttSource:
    def __init__(self, config: SourceConfig, client_id: str, backoff: Backoff | None = None):
        self.name = config.name
        self.health = FeedHealth()
        self._config = config
        self._options = Broker.of(config).client_options()
        self._options.update(identifier=client_id, clean_session=False)
        self._backoff = backoff or Backoff(0.1, 5.0)
        self._zone = ZoneInfo(config.timezone) if config.timezone else None
        self._filter = _topic_pattern(config.topic)
        self._throttle = Throttle(source=self.name)
        self._intake = Intake(config, self.health, self._throttle)
        self._receipts = Receipts()
        self._had_session = False
        self._unqueued = config.qos == 0  # then no broker keeps messages while we are away

    async def run(self, deliver: Deliver, receipts: Iterable[int] = ()) -> None:
        receipts = tuple(receipts)
        self._receipts, self._had_session = Receipts(receipts), bool(receipts)
        # What a failed run left here has no receipt, and will come again.
        self._intake = Intake(self._config, self.health, self._throttle)
        while True:
            started, connects = time.monotonic(), self.health.connects
            try:
                await self._connect_and_consume(deliver)
            except aiomqtt.MqttError as error:
                self.health.error = quotable(error)
                self._throttle.warning("feed down", url=self._config.url, error=self.health.error)
            if self.health.connects > connects and time.monotonic() - started > STABLE_SECONDS:
                self._backoff.reset()
            await self._backoff.wait()

    async def _connect_and_consume(self, deliver: Deliver) -> None:
        async with Subscriber(**self._options) as client:
            self.health.connects += 1
            if self._unqueued or (self._had_session and not client.session_present):
                self._intake.mark_loss()
            self._had_session = True
            self._receipts.reconnect()
            # Apart from the reading, as a broker may send a long queue before its SUBACK.
            subscribing = asyncio.create_task(self._subscribe(client))
            try:
                while True:
                    messages = await client.take()
                    if delivery := self._read(messages):
                        await deliver(delivery)
                    client.acknowledge(messages)
            finally:
                subscribing.cancel()
                self.health.subscribed = False

    async def _subscribe(self, client: Subscriber) -> None:
        topic = self._config.topic
        try:
            granted = await self._request_subscription(client)
        except aiomqtt.MqttError as error:
            client.fail(error)
            return
        if not granted or granted[0] not in (0, 1):
            client.fail(aiomqtt.MqttError(f"the broker refused the subscription to {topic}"))
            return
        if granted[0] != self._config.qos:
            self._throttle.warning("the broker grants only QoS 0: a crash can lose trades")
        self.health.subscribed, self.health.error = True, ""
        log.info("subscribed", source=self.name, topic=topic)

    async def _request_subscription(self, client: Subscriber) -> Sequence[object]:
        """Waits for as long as messages flow: the answer can be behind a long queue of them."""
        config = self._config
        request = asyncio.create_task(client.subscribe(config.topic, config.qos, timeout=math.inf))
        try:
            while True:
                messages = self.health.messages
                await asyncio.wait([request], timeout=config.keepalive_seconds)
                if request.done():
                    return request.result()
                if self.health.messages == messages:
                    raise aiomqtt.MqttError("the broker did not confirm the subscription")
        finally:
            request.cancel()

    def _read(self, messages: list[MQTTMessage]) -> Delivery | None:
        self.health.messages += len(messages)
        self.health.last_message_ns = time.time_ns()
        self._unqueued = messages[-1].qos == 0
        receipts = []
        for message in messages:
            if not self._is_wanted(message):
                continue
            if message.qos:
                if (receipt := self._receipts.issue(message)) is None:
                    self.health.redelivered += 1
                    continue
                receipts.append(receipt)
                if self._receipts.is_overtaken(message):
                    self._intake.mark_loss()
                    self._throttle.warning("the broker sent old trades again after newer ones")
            read_plain(bytes(message.payload), self._intake, self._zone)
        return Delivery(self._intake.take(), tuple(receipts)) if self._intake else None

    def _is_wanted(self, message: MQTTMessage) -> bool:
        if message.retain:
            # Only the stored copy has this flag. It is old, and comes again at each subscription.
            self.health.redelivered += 1
            self._throttle.warning("retained message skipped: it was published before now")
            return False
        if not self._filter.fullmatch(message.topic):
            # A persistent session keeps the subscriptions of an earlier config.
            self._throttle.warning("message of an old subscription skipped: set a new client_id")
            return False
        return True


def _topic_pattern(topic_filter: str) -> re.Pattern[str]:
    """The topics that a filter selects; paho's own matcher builds a tree for each call."""
    pattern = re.escape(re.sub(r"^\$(share/[^/]+|queue)/", "", topic_filter))
    for wildcard, meaning in ((r"\+", "[^/]*"), (r"/\#", "(/.*)?"), (r"\#", ".*")):
        pattern = pattern.replace(wildcard, meaning)
    return re.compile(pattern, re.DOTALL)
