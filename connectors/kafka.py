"""How to reach Kafka, and a producer whose callers learn when the brokers have their messages."""

from __future__ import annotations

import asyncio
import logging
import os
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Final

from connectors.access import is_loopback, quotable, read_secret, split_url, tls_context
from connectors.errors import InputError, OperationalError
from connectors.throttle import Throttle

MAX_MESSAGE_BYTES: Final = 512 << 10  # half of a broker's default limit
WAIT_SECONDS = 20.0  # for an answer to a request

_ENV: Final = "JUMPMON_KAFKA_"
_MECHANISMS: Final = ("SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN")
_CERTIFICATES: Final = {
    "CA_FILE": "ssl.ca.location",
    "CERT_FILE": "ssl.certificate.location",
    "KEY_FILE": "ssl.key.location",
}
_MAX_QUEUED_KILOBYTES: Final = 64 << 10


@dataclass(frozen=True, slots=True)
class Kafka:
    servers: str
    prefix: str  # of the topics' and the consumer group's names
    settings: Mapping[str, str] = field(repr=False)  # librdkafka's, with any password

    @classmethod
    def at(cls, url: str) -> Kafka:
        """From `kafka[s]://host:port[,host:port...][/prefix]` and the environment."""
        match = re.fullmatch(r"(kafkas?)://([^/?#]+)(?:/([A-Za-z0-9_-]{1,64})?)?", url)
        if not match:
            raise InputError(
                "the address must look like kafka://host:9092 or kafkas://one:9093,two:9093/prefix"
            )
        scheme, servers, prefix = match.groups()
        addresses = [split_url(f"{scheme}://{x}", ("kafka", "kafkas")) for x in servers.split(",")]
        tls, local = scheme == "kafkas", all(is_loopback(x.hostname or "") for x in addresses)
        login = _login(private=tls or local)
        protocol = ("sasl_" if login else "") + ("ssl" if tls else "plaintext")
        settings = {"bootstrap.servers": servers, "security.protocol": protocol}
        return cls(servers, prefix or "jumpmon", settings | login | _certificates(tls))

    def client_settings(self) -> dict[str, Any]:
        log = logging.Logger("kafka", logging.WARNING)
        log.addHandler(KafkaLog(self))
        return {**self.settings, "logger": log}

    def words(self, error: object) -> str:
        password = self.settings.get("sasl.password")
        return quotable(error, [password] if password else [])

    def ensure_topics(self, wanted: Mapping[str, tuple[int, dict[str, str]]]) -> dict[str, int]:
        """Create the missing ones from (partitions, config). Returns their partition counts."""
        from confluent_kafka import KafkaError, KafkaException
        from confluent_kafka.admin import AdminClient
        from confluent_kafka.cimpl import NewTopic

        errors: list[Any] = []
        admin = AdminClient({**self.client_settings(), "error_cb": errors.append})
        try:
            known = admin.list_topics(timeout=WAIT_SECONDS).topics
            for name in wanted.keys() - known.keys():
                topic = NewTopic(name, wanted[name][0], -1, config=wanted[name][1])
                made = admin.create_topics([topic], operation_timeout=WAIT_SECONDS)
                error = made[name].exception()
                if error and error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise error
            deadline = time.monotonic() + WAIT_SECONDS  # other brokers hear of a new topic later
            while True:
                known = admin.list_topics(timeout=WAIT_SECONDS).topics
                missing = [name for name in wanted if not _is_ready(known.get(name))]
                if not missing or time.monotonic() > deadline:
                    break
                time.sleep(0.2)
        except KafkaException as error:
            admin.poll(0)  # the true cause, such as a refused login, comes by callback
            cause = self.words((errors[0] if errors else error.args[0]).str())
            raise OperationalError(f"cannot use Kafka at {self.servers}: {cause}") from None
        if missing:
            raise OperationalError(f"the topic {min(missing)} is not ready yet: try again")
        return {name: len(known[name].partitions) for name in wanted}


def _is_ready(topic: Any) -> bool:
    return topic is not None and topic.error is None and bool(topic.partitions)


def _login(private: bool) -> dict[str, str]:
    if not (os.environ.get(_ENV + "USERNAME") or os.environ.get(_ENV + "PASSWORD")):
        return {}
    mechanism = os.environ.get(_ENV + "MECHANISM", _MECHANISMS[0]).upper()
    if mechanism not in _MECHANISMS:
        raise InputError(f"{_ENV}MECHANISM must be one of {', '.join(_MECHANISMS)}")
    if mechanism == "PLAIN" and not private:
        raise InputError("PLAIN would send the password in the clear: use a kafkas:// address")
    return {
        "sasl.mechanism": mechanism,
        "sasl.username": read_secret(_ENV + "USERNAME", "the Kafka login"),
        "sasl.password": read_secret(_ENV + "PASSWORD", "the Kafka login"),
    }


def _certificates(tls: bool) -> dict[str, str]:
    paths = [os.environ.get(_ENV + name) for name in _CERTIFICATES]
    if any(paths):
        if not tls:
            raise InputError(f"the certificates named in {_ENV}* need a kafkas:// address")
        try:
            tls_context(*paths)
        except InputError as error:
            raise InputError(f"{_ENV}*: {error}") from None
    return {key: path for key, path in zip(_CERTIFICATES.values(), paths, strict=True) if path}


class KafkaLog(logging.Handler):
    """The client libraries' warnings as ours: structured, limited in rate, and without secrets."""

    def __init__(self, kafka: Kafka) -> None:
        super().__init__(logging.WARNING)
        self._kafka, self._throttle = kafka, Throttle()

    def emit(self, record: logging.LogRecord) -> None:
        self._throttle.warning("Kafka client", says=self._kafka.words(record.getMessage()))


class Publisher:
    """Keeps each partition's order, and retries for as long as the brokers are away."""

    def __init__(self, kafka: Kafka, topic: str) -> None:
        from confluent_kafka import Producer

        self._kafka, self._topic = kafka, topic
        self._failure = ""
        self._producer = Producer(
            {
                **kafka.client_settings(),
                "enable.idempotence": True,
                "linger.ms": 0,
                "message.timeout.ms": 0,
                "queue.buffering.max.kbytes": _MAX_QUEUED_KILOBYTES,
            }
        )

    def send(self, partition: int, key: bytes, value: bytes, **options: Any) -> None:
        """Waits while the queue is full. Any thread may call it."""
        from confluent_kafka import KafkaException

        options["on_delivery"] = self._note
        while True:
            try:
                self._producer.produce(self._topic, value, key, partition, **options)
            except BufferError:
                self._producer.poll(0.1)
            except KafkaException as error:
                self._note(error.args[0], None)
                self._check()
            else:
                return

    def flush(self, seconds: float) -> bool:
        """Whether Kafka has everything sent so far."""
        waiting = self._producer.flush(seconds)
        self._check()
        return not waiting

    async def confirmed(self) -> None:
        while not await asyncio.to_thread(self.flush, 0.5):
            pass

    def _note(self, error: Any, _: object) -> None:
        if error is not None:
            self._failure = self._kafka.words(error.str())

    def _check(self) -> None:
        if self._failure:
            raise OperationalError(f"Kafka refused a message for {self._topic}: {self._failure}")
