"""`jumpmon worker`: the engine on some partitions of the trades topic, run by Quix Streams.

Engines live in memory. Quix flushes its sinks just before it writes the changelog and commits the
offsets, so a sink's flush is where they are exported: once a checkpoint, not once a trade. After a
crash the trades since then are read again, and their events repeat under the same ids.
"""

from __future__ import annotations

import logging
import sys
from collections import Counter, deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Final

from confluent_kafka import KafkaException
from quixstreams import Application, message_context
from quixstreams.exceptions import QuixException
from quixstreams.kafka.configuration import ConnectionConfig
from quixstreams.sinks import BaseSink

from connectors.errors import InputError, OperationalError
from connectors.kafka import KafkaLog, Publisher
from connectors.log import log
from connectors.throttle import Throttle
from monitor.cluster.kafka.probes import ConsumerProbes
from monitor.cluster.kafka.shard import Shard, State
from monitor.cluster.kafka.topics import FILES_KEY, LIVE_KEY, WATCHED_HEADER, Topics
from monitor.cluster.messages import NewerFormatError, decode_steps
from monitor.config import Config
from monitor.engine import DaySnapshot, Result
from monitor.engine.kernel import compile_kernel
from monitor.events import Event, encode_event, symbols_of
from monitor.runtime.closing import session_of
from monitor.runtime.driver import Finish, apply_step

_MAX_CLOSING_DAYS: Final = 2000  # of a partition; beyond this its trades wait
_FLUSH_SECONDS: Final = 45.0  # within what Quix allows a sink during a rebalance
_SWITCH_SECONDS: Final = 0.0005  # the longest that the closing thread keeps the GIL from an alert


@dataclass(slots=True)
class _Partition:
    shard: Shard
    state: State | None = None  # of the checkpoint under way; None until a message comes in it
    closing: deque[tuple[str, Future[None]]] = field(default_factory=deque)


class Worker(BaseSink):
    def __init__(self, topics: Topics, config: Config) -> None:
        super().__init__(on_client_connect_success=lambda: None)
        self._config = config
        self._publisher = Publisher(topics.kafka, topics.events)
        self._owned: dict[tuple[int, bytes], _Partition] = {}
        self._closer = ThreadPoolExecutor(1, "closes")  # one, so that sessions keep their order
        self._throttle = Throttle()

    def take(self, value: bytes | None, key: bytes, sent_ms: int, _: Any, state: State) -> None:
        context = message_context()
        owned = self._own((context.partition, key), context.offset, state)
        try:
            for step in decode_steps(value or b""):
                results = apply_step(owned.shard.engine, step)
                self._publish(owned, results, context.partition, sent_ms)
                # Nothing follows the end of a file, so no later message would finish its closes.
                self._await_closes(owned, 0 if isinstance(step, Finish) else _MAX_CLOSING_DAYS)
        except NewerFormatError:
            raise
        except InputError as error:
            self._skip(str(error))

    def is_ours(self, _: object, key: object, __: int, ___: Any) -> bool:
        if key not in (LIVE_KEY, FILES_KEY):
            self._skip("it was not written by jumpmon forward")
        return key in (LIVE_KEY, FILES_KEY)

    def add(self, *_: Any, **__: Any) -> None:
        """`take` has done the work: only a stateful step is given the state."""

    def flush(self) -> None:
        for slot, owned in list(self._owned.items()):
            self._await_closes(owned, _MAX_CLOSING_DAYS)
            if owned.state is not None:
                owned.shard.save(owned.state)
                owned.state = None
            elif not owned.closing:  # idle, or another worker's by now
                del self._owned[slot]
        if not self._publisher.flush(_FLUSH_SECONDS):
            raise OperationalError("Kafka is not taking events; the checkpoint was not committed")

    def close(self) -> None:
        """Days without their `session` event yet were saved, for the partition's next worker."""
        self._closer.shutdown(cancel_futures=True)
        self._publisher.flush(1)

    def _own(self, slot: tuple[int, bytes], offset: int, state: State) -> _Partition:
        owned = self._owned.get(slot)
        if owned is None or not owned.shard.follows(state, offset):
            for _, future in owned.closing if owned else ():
                future.cancel()
            shard = Shard(self._config.market, self._config.max_symbols, state)
            owned = self._owned[slot] = _Partition(shard)
            restored = len(shard.engine.symbols())
            log.info("took a partition", partition=slot[0], offset=offset, symbols=restored)
            self._publish(owned, list(shard.days.values()), slot[0], 0)
        owned.state, owned.shard.offset = state, offset
        return owned

    def _publish(
        self, owned: _Partition, results: list[Result], partition: int, sent_ms: int
    ) -> None:
        """Events bear their trades' Kafka time, so that the desk can tell when they are late."""
        if not results:
            return
        watched = Counter(source for source, _ in owned.shard.engine.symbols())
        for result in results:
            note = b"%d %d" % (partition, watched[result.source])
            if isinstance(result, DaySnapshot):
                owned.shard.days[result.id] = result
                owned.closing.append((result.id, self._closer.submit(self._close, result, note)))
            else:
                self._send(result, note, sent_ms)

    def _close(self, day: DaySnapshot, note: bytes) -> None:
        self._send(session_of(day), note)

    def _send(self, event: Event, note: bytes, sent_ms: int = 0) -> None:
        key, headers = "".join(symbols_of(event)).encode(), [(WATCHED_HEADER, note)]
        self._publisher.send(0, key, encode_event(event), headers=headers, timestamp=sent_ms)

    def _await_closes(self, owned: _Partition, most_closing: int) -> None:
        while owned.closing and (owned.closing[0][1].done() or len(owned.closing) > most_closing):
            day_id, future = owned.closing.popleft()
            future.result()
            owned.shard.days.pop(day_id, None)

    def _skip(self, reason: str) -> None:
        context = message_context()
        where = {"partition": context.partition, "offset": context.offset}
        self._throttle.warning("message skipped", reason=reason, **where)


def run_worker(
    topics: Topics,
    config: Config,
    folder: Path,
    checkpoint_seconds: float,
    timeout_seconds: float,
    listen: str | None = None,
) -> None:
    """Until SIGINT or SIGTERM, at which it commits and hands its partitions over."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    compile_kernel(quiet=True)
    library_log = logging.getLogger("quixstreams")
    library_log.addHandler(KafkaLog(topics.kafka))
    library_log.propagate = False
    worker, probes = Worker(topics, config), ConsumerProbes(config, listen, topics, topics.trades)
    try:
        app = _application(topics, folder, checkpoint_seconds, timeout_seconds, probes)
        trades = app.dataframe(app.topic(topics.trades, value_deserializer="bytes"))
        ours = trades.filter(worker.is_ours, metadata=True)
        step: Any = worker.take
        ours.update(step, stateful=True, metadata=True).sink(worker)
        log.info("started", topic=topics.trades, group=topics.group)
        with probes.serving_in_thread():
            app.run()
    except (QuixException, KafkaException) as error:
        raise OperationalError(f"Kafka failed: {topics.kafka.words(error)}") from None
    finally:
        worker.close()
    log.info("stopped")


def _application(
    topics: Topics,
    folder: Path,
    checkpoint_seconds: float,
    timeout_seconds: float,
    probes: ConsumerProbes,
) -> Application:
    return Application(
        ConnectionConfig.from_librdkafka_dict(dict(topics.kafka.settings)),
        consumer_group=topics.group,
        auto_offset_reset="earliest",
        commit_interval=checkpoint_seconds,
        consumer_extra_config={
            "session.timeout.ms": round(1000 * timeout_seconds),
            "heartbeat.interval.ms": round(1000 * timeout_seconds / 6),
            **probes.client_settings(),
        },
        # Only the changelog uses it, whose records are too large to gain from batches. And Tansu
        # counts a partition's last batch as one record, which Quix takes for a damaged changelog.
        producer_extra_config={"batch.num.messages": 1},
        state_dir=folder,
        loglevel=None,
    )
