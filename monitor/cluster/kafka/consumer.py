"""`jumpmon desk`: from the events topic, through the market-wide stage, to the config's outputs.

Events are stored before the position in the topic is saved. After a crash the stage sees the latest
ones again, to regain its state, and the store keeps them from going out twice.
"""

from __future__ import annotations

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any, Final

import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from connectors.errors import InputError
from connectors.log import log
from connectors.throttle import Throttle
from monitor.cluster.kafka.market_moves import MarketMoves, SavedPeriod
from monitor.cluster.kafka.probes import ConsumerProbes
from monitor.cluster.kafka.topics import WATCHED_HEADER, Topics
from monitor.config import Config
from monitor.events import Event, decode_event
from monitor.formats import Format
from monitor.runtime.publisher import EventPublisher, open_senders
from monitor.runtime.tasks import Tasks
from monitor.store import Store
from monitor.store.disk import write_atomically
from monitor.times import MINUTE_NS, SECOND_NS

_FIRST_REACH_NS: Final = 10 * MINUTE_NS  # how far back a new desk pages
_POLL_SECONDS: Final = 0.25
_MESSAGES_A_TURN: Final = 500


class _Position(msgspec.Struct):
    topic: str
    since_ns: int
    offset: int = OFFSET_BEGINNING
    sequence: int = 0  # stored events up to this one have been through `periods`
    periods: list[SavedPeriod] = msgspec.field(name="stretches", default_factory=list)
    watched: dict[str, dict[int, int]] = {}  # by source and partition


_POSITION_FORMAT: Final = Format("the saved position", _Position)


class EventConsumer:
    def __init__(
        self,
        topics: Topics,
        config: Config,
        from_start: bool,
        stack: ExitStack,
        listen: str | None = None,
    ) -> None:
        self._topics, self._config, self.tasks = topics, config, Tasks()
        self._senders = open_senders(config.output)
        store = stack.enter_context(Store(config.state, write=True))
        self._reader = reader = stack.enter_context(Store(config.state))
        self._path = config.state / "desk"
        self._position = self._load(0 if from_start else time.time_ns() - _FIRST_REACH_NS)
        self._moves = MarketMoves(config.market, self._position.periods, time.time_ns())
        self._unsaved: set[str] = set()  # ids that the stage has seen since the position was saved
        self._probes = probes = ConsumerProbes(config, listen, topics, topics.events, reader)
        probes.metrics.watch_mutes(reader.paging.active_mutes)
        self._consumer = stack.enter_context(closing(self._subscribe()))
        self._thread = stack.enter_context(ThreadPoolExecutor(1, "kafka"))
        self._publisher = EventPublisher(
            store, reader, probes.metrics, self.tasks, config.retention
        )
        self._publisher.observers.append(probes.page.observe_events)
        self._writer = stack.enter_context(closing(self._publisher.writer))
        self._throttle = Throttle()

    async def run(self) -> None:
        """Until cancelled."""
        try:
            async with self.tasks, self._probes.serving():
                await self._publisher.send_to(self._senders)
                log.info("started", topic=self._topics.events, state=str(self._config.state))
                self.tasks.spawn(self._read())
                await self.tasks.failed.wait()
        finally:
            await self._writer.flush()  # the outputs' positions

    def _load(self, since_ns: int) -> _Position:
        if not self._path.exists():
            return _Position(self._topics.events, since_ns)
        try:
            position = _POSITION_FORMAT.unpack(self._path.read_bytes())
        except InputError as error:
            raise InputError(
                f"{self._path}: {error}; without that file the desk starts anew"
            ) from None
        if position.topic != self._topics.events:
            raise InputError(f"{self._config.state} follows {position.topic}: give --state another")
        return position

    def _subscribe(self) -> Consumer:
        own = {"group.id": f"{self._topics.kafka.prefix}-desk", "enable.auto.commit": False}
        own |= self._probes.client_settings()
        consumer = Consumer(
            {**self._topics.kafka.client_settings(), **own, "auto.offset.reset": "earliest"}
        )
        consumer.assign([TopicPartition(self._topics.events, 0, self._position.offset)])
        return consumer

    def _poll(self) -> list[Any]:
        first = self._consumer.poll(_POLL_SECONDS)
        return [] if first is None else [first, *self._consumer.consume(_MESSAGES_A_TURN, 0)]

    async def _read(self) -> None:
        loop, saved_ns, changed = asyncio.get_running_loop(), 0, False
        while True:
            messages = await loop.run_in_executor(self._thread, self._poll)
            for message in messages:
                self._take(message)
            now_ns = time.time_ns()
            moves = self._moves.advance(now_ns)
            self._publish(moves, now_ns)
            changed = changed or bool(messages or moves)
            if changed and now_ns - saved_ns > SECOND_NS:
                await self._save()
                saved_ns, changed = now_ns, False

    def _take(self, message: Any) -> None:
        if error := message.error():
            self._throttle.warning("Kafka client", says=self._topics.kafka.words(error.str()))
            return
        self._position.offset = message.offset() + 1
        try:
            event = decode_event(message.value())
            partition, count = map(int, dict(message.headers())[WATCHED_HEADER].split())
        except (ValueError, TypeError, KeyError, AttributeError):
            self._throttle.warning("message skipped: not a worker's event", offset=message.offset())
            return
        watched = self._position.watched.setdefault(event.source, {})
        watched[partition] = count
        sent_ns = message.timestamp()[1] * 1_000_000  # when its trade was forwarded
        if sent_ns >= self._position.since_ns and self._is_new_to_stage(event):
            self._unsaved.add(event.id)
            self._publish(self._moves.admit(event, sum(watched.values()), time.time_ns()), sent_ns)

    def _is_new_to_stage(self, event: Event) -> bool:
        stored_as = self._reader.sequence_of(event.id)
        return event.id not in self._unsaved and not 0 < stored_as <= self._position.sequence

    def _publish(self, events: list[Event], sent_ns: int) -> None:
        if new := [event for event in events if not self._reader.sequence_of(event.id)]:
            self._publisher.publish(new, sent_ns)

    async def _save(self) -> None:
        await self._writer.flush()
        self._position.sequence, self._position.periods = (
            self._publisher.sequence,
            self._moves.export(),
        )
        data = _POSITION_FORMAT.pack(self._position)
        await self._writer.call(lambda: write_atomically(self._path, [data]))
        self._unsaved.clear()


async def run_desk(
    topics: Topics, config: Config, from_start: bool, listen: str | None = None
) -> None:
    with ExitStack() as stack:
        await EventConsumer(topics, config, from_start, stack, listen).run()
