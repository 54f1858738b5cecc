"""`jumpmon desk`: from the events topic, through the market-wide stage, to the config's outputs.

Events are stored before the place in the topic is saved. After a crash the stage sees the latest
ones again, to regain its state, and the store keeps them from going out twice.
"""

from __future__ import annotations

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any, Final

import msgspec
import structlog
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from connectors.errors import InputError
from connectors.throttle import Throttle
from monitor.cluster.crowds import Crowds, SavedStretch
from monitor.cluster.forward import run_together
from monitor.cluster.topics import WATCHED_HEADER, Topics
from monitor.config import Config
from monitor.engine import Engine
from monitor.events import Event, decode_event
from monitor.formats import Format
from monitor.outputs.config import output_names
from monitor.outputs.opening import open_sender
from monitor.outputs.outbox import Outbox
from monitor.outputs.prometheus import Metrics
from monitor.service.keeper import Keeper
from monitor.store import Store
from monitor.store.disk import write_atomically
from monitor.store.reader import Entry
from monitor.times import HOUR_NS, MINUTE_NS, SECOND_NS

_FIRST_REACH_NS: Final = 10 * MINUTE_NS  # how far back a new desk pages
_POLL_SECONDS: Final = 0.25
_MESSAGES_A_TURN: Final = 500

log = structlog.get_logger()


class _Place(msgspec.Struct):
    topic: str
    since_ns: int
    offset: int = OFFSET_BEGINNING
    sequence: int = 0  # stored events up to this one have been through `stretches`
    stretches: list[SavedStretch] = []
    watched: dict[str, dict[int, int]] = {}  # by source and partition


_PLACE_FORMAT: Final = Format("the saved position", _Place)


class Desk:
    def __init__(self, topics: Topics, config: Config, from_start: bool, stack: ExitStack) -> None:
        self._topics, self._config = topics, config
        senders = dict(
            zip(output_names(config.output), map(open_sender, config.output), strict=True)
        )
        self._store = stack.enter_context(Store(config.state, write=True))
        self._reader = stack.enter_context(Store(config.state))  # the loop's own connection
        self._path = config.state / "desk"
        self._place = self._load(0 if from_start else time.time_ns() - _FIRST_REACH_NS)
        self._crowds = Crowds(config.market, self._place.stretches, time.time_ns())
        self._unsaved: set[str] = set()  # ids that the stage has seen since the place was saved
        self._sequence = self._store.last_sequence()
        places = self._store.open_outbox({x: s.config.destination() for x, s in senders.items()})
        self._keeper = stack.enter_context(closing(Keeper(self._store)))
        metrics = Metrics(Engine(), {})
        self._outboxes = [
            Outbox(name, sender, places[name], self._reader, metrics, self._keeper.save_place)
            for name, sender in senders.items()
        ]
        self._keeper.listeners += [outbox.note_stored for outbox in self._outboxes]
        self._consumer = stack.enter_context(closing(self._subscribe()))
        self._thread = stack.enter_context(ThreadPoolExecutor(1, "kafka"))
        self._throttle = Throttle()

    async def run(self) -> None:
        """Until cancelled."""
        log.info("started", topic=self._topics.events, state=str(self._config.state))
        jobs = [self._read(), self._keeper.run(), self._prune()]
        try:
            await run_together([*jobs, *(outbox.run() for outbox in self._outboxes)])
        finally:
            await self._keeper.flush()  # the outputs' places

    def _load(self, since_ns: int) -> _Place:
        if not self._path.exists():
            return _Place(self._topics.events, since_ns)
        try:
            place = _PLACE_FORMAT.unpack(self._path.read_bytes())
        except InputError as error:
            raise InputError(
                f"{self._path}: {error}; without that file the desk starts anew"
            ) from None
        if place.topic != self._topics.events:
            raise InputError(f"{self._config.state} follows {place.topic}: give --state another")
        return place

    def _subscribe(self) -> Consumer:
        own = {"group.id": f"{self._topics.kafka.prefix}-desk", "enable.auto.commit": False}
        consumer = Consumer(
            {**self._topics.kafka.client_settings(), **own, "auto.offset.reset": "earliest"}
        )
        consumer.assign([TopicPartition(self._topics.events, 0, self._place.offset)])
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
            moves = self._crowds.advance(now_ns)
            self._publish(moves, now_ns)
            changed = changed or bool(messages or moves)
            if changed and now_ns - saved_ns > SECOND_NS:
                await self._save()
                saved_ns, changed = now_ns, False

    def _take(self, message: Any) -> None:
        if error := message.error():
            self._throttle.warning("Kafka client", says=self._topics.kafka.words(error.str()))
            return
        self._place.offset = message.offset() + 1
        try:
            event = decode_event(message.value())
            partition, count = map(int, dict(message.headers())[WATCHED_HEADER].split())
        except (ValueError, TypeError, KeyError, AttributeError):
            self._throttle.warning("message skipped: not a worker's event", offset=message.offset())
            return
        watched = self._place.watched.setdefault(event.source, {})
        watched[partition] = count
        sent_ns = message.timestamp()[1] * 1_000_000  # when its trade was forwarded
        if sent_ns >= self._place.since_ns and self._is_new_to_stage(event):
            self._unsaved.add(event.id)
            self._publish(self._crowds.admit(event, sum(watched.values()), time.time_ns()), sent_ns)

    def _is_new_to_stage(self, event: Event) -> bool:
        stored_as = self._reader.sequence_of(event.id)
        return event.id not in self._unsaved and not 0 < stored_as <= self._place.sequence

    def _publish(self, events: list[Event], sent_ns: int) -> None:
        now_ns = time.time_ns()
        new = [event for event in events if not self._reader.sequence_of(event.id)]
        entries = [
            Entry(sequence, event, now_ns, min(sent_ns, now_ns))
            for sequence, event in enumerate(new, self._sequence + 1)
        ]
        if entries:
            self._sequence += len(entries)
            for outbox in self._outboxes:
                outbox.offer(entries)
            self._keeper.add(entries, ())

    async def _save(self) -> None:
        await self._keeper.flush()
        self._place.sequence, self._place.stretches = self._sequence, self._crowds.export()
        data = _PLACE_FORMAT.pack(self._place)
        await self._keeper.call(lambda: write_atomically(self._path, [data]))
        self._unsaved.clear()

    async def _prune(self) -> None:
        while True:
            await asyncio.sleep(HOUR_NS / SECOND_NS)
            if owed := await self._keeper.call(lambda: self._store.prune(self._config.retention)):
                log.warning("events pruned before an output took them", events=owed)


async def run_desk(topics: Topics, config: Config, from_start: bool) -> None:
    with ExitStack() as stack:
        await Desk(topics, config, from_start, stack).run()
