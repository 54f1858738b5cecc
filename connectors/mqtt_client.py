"""The one adapter over aiomqtt and paho. Their private names are used here and nowhere else.

aiomqtt acknowledges a message on receipt, and discards when its queue is full. `Subscriber`
acknowledges when told to, and stops reading the socket instead. aiomqtt also leaves each write to
a later turn of the event loop, and paho reads a few bytes at a time: an alert would wait for both.
"""

from __future__ import annotations

import asyncio
import contextlib
import io
import logging
import socket
from collections.abc import Awaitable, Iterable, Iterator
from typing import Any, Final, Self, TypeVar

import aiomqtt
from paho.mqtt.client import ConnectFlags, MQTTMessage, WebsocketConnectionError

from connectors.json_limits import MAX_MESSAGE_BYTES

MAX_WAITING_MESSAGES: Final = 1000
MAX_WAITING_BYTES: Final = MAX_MESSAGE_BYTES
_READ_BYTES: Final = 2**16
# Room for the longest topic, so that what is kept of an oversized message is still oversized.
_KEPT_PACKET_BYTES: Final = MAX_MESSAGE_BYTES + 2**17
# Each failure is reported by its caller; paho would add a bare line to a log of JSON.
_QUIET: Final = logging.Logger("mqtt", logging.CRITICAL)

_Result = TypeVar("_Result")


class Client(aiomqtt.Client):
    """For one connection. Sends without delay, and leaves no socket open however it ends."""

    def __init__(self, **options: Any) -> None:
        no_delay = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        super().__init__(socket_options=[no_delay], logger=_QUIET, **options)
        self._abandoned = self._about_to_write = self._awaits_room = False
        self._unconfirmed: dict[int, asyncio.Future[None]] = {}  # by packet id

    def publish_now(self, messages: Iterable[tuple[str, bytes]]) -> list[asyncio.Future[None]]:
        """Topics and payloads, at QoS 1. A future is done once the broker has its message."""
        confirmations = []
        with self._writing():
            for topic, payload in messages:
                confirmations.append(self._loop.create_future())
                self._unconfirmed[self._client.publish(topic, payload, 1).mid] = confirmations[-1]
        return confirmations

    async def confirmed(self, confirmations: Iterable[asyncio.Future[None]]) -> None:
        for confirmation in confirmations:
            if not confirmation.done():
                await self._wait_for(asyncio.shield(confirmation), None)

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except BaseException:
            self._abandon()
            raise

    async def __aexit__(self, *failure: Any) -> None:
        try:
            # A failed goodbye must not replace the cancellation or error that led to it.
            with contextlib.suppress(aiomqtt.MqttError, OSError):
                await super().__aexit__(*failure)
        finally:
            self._abandon()

    def _abandon(self) -> None:
        self._abandoned = True
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()  # or asyncio logs it as never retrieved

    async def _wait_for(self, outcome: Awaitable[_Result], timeout: float | None) -> _Result:
        # Before Python 3.12, the asyncio.wait_for that aiomqtt uses can swallow a cancellation.
        seconds = self.timeout if timeout is None else timeout
        try:
            async with asyncio.timeout(seconds):
                return await outcome
        except TimeoutError:
            raise aiomqtt.MqttError(f"the broker did not answer in {seconds:g} s") from None

    def _client_connect(self) -> None:
        try:
            super()._client_connect()
        except WebsocketConnectionError:
            raise OSError("the peer refused a WebSocket: check the url's port and path") from None
        finally:
            if self._abandoned:  # cancelled while this thread was connecting
                self._client._sock_close()

    def _on_socket_open(self, *arguments: Any) -> None:
        if not self._abandoned:
            super()._on_socket_open(*arguments)

    def _on_disconnect(self, *arguments: Any) -> None:
        if not self._connected.done():  # aiomqtt would sit out its timeout
            reason = "the broker hung up before answering: check mqtt:// against mqtts://"
            self._connected.set_exception(aiomqtt.MqttError(f"{reason}, and the certificates"))
        elif not self._connected.cancelled():
            super()._on_disconnect(*arguments)

    def _on_publish(self, client: Any, userdata: Any, mid: int, *rest: Any) -> None:
        if confirmation := self._unconfirmed.pop(mid, None):
            confirmation.set_result(None)
        else:
            super()._on_publish(client, userdata, mid, *rest)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        """What is queued within goes out at its end."""
        self._about_to_write = True
        try:
            yield
        finally:
            self._about_to_write = False
            self._write()

    def _on_socket_register_write(self, *_: Any) -> None:
        if not (self._abandoned or self._about_to_write):
            self._loop.call_soon_threadsafe(self._write)

    def _on_socket_unregister_write(self, *arguments: Any) -> None:
        if self._awaits_room:
            self._awaits_room = False
            super()._on_socket_unregister_write(*arguments)

    def _write(self) -> None:
        # Tries first, and asks for the socket afresh: it may have closed since this was scheduled.
        self._client.loop_write()
        if (sock := self._client.socket()) and self._client.want_write():
            self._awaits_room = True
            self._loop.add_writer(sock.fileno(), self._write)


class Subscriber(Client):
    """Hands over messages in groups, and holds a bounded number of them."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._client.manual_ack_set(True)
        self._receive = self._client._sock_recv
        self._client._sock_recv = self._receive_bounded  # type: ignore[method-assign]
        self._read_ahead, self._unread = io.BytesIO(), 0
        self.session_present = False
        self._waiting: list[MQTTMessage] = []
        self._waiting_bytes = 0
        self._paused = False
        self._failure: BaseException | None = None
        self._changed = asyncio.Event()

    async def take(self) -> list[MQTTMessage]:
        """All that has arrived, at least one. Raises once the connection is lost and drained."""
        while not self._waiting:
            if self._failure:
                raise self._failure
            self._changed.clear()
            await self._changed.wait()
        messages, self._waiting, self._waiting_bytes = self._waiting, [], 0
        if self._paused:
            self._paused = False
            self._loop.call_soon(self._start_reading)
        return messages

    def acknowledge(self, messages: Iterable[MQTTMessage]) -> None:
        with self._writing():
            for message in messages:
                self._client.ack(message.mid, message.qos)

    def fail(self, failure: BaseException) -> None:
        """Make `take` raise."""
        self._failure = self._failure or failure
        self._changed.set()

    def _on_connect(self, client: Any, userdata: Any, flags: ConnectFlags, *rest: Any) -> None:
        self.session_present = flags.session_present
        super()._on_connect(client, userdata, flags, *rest)

    def _on_disconnect(self, *arguments: Any) -> None:
        super()._on_disconnect(*arguments)
        timed_out = arguments[3] == "Keep alive timeout"
        reason = "the broker stopped answering pings" if timed_out else "the connection was lost"
        self.fail(aiomqtt.MqttError(reason))

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        _ = message.topic  # raises if it is not UTF-8, which MQTT says must end the connection
        self._waiting.append(message)
        self._waiting_bytes += len(message.payload)
        self._changed.set()

    def _on_socket_open(self, *_: Any) -> None:
        if not self._abandoned:
            self._loop.call_soon_threadsafe(self._start)

    def _start(self) -> None:
        self._misc_task = self._loop.create_task(self._misc_loop())
        self._start_reading()

    def _start_reading(self) -> None:
        if sock := self._client.socket():
            self._loop.add_reader(sock.fileno(), self._read)
            self._read()  # the selector knows nothing of the bytes that we or TLS have read ahead

    def _read(self) -> None:
        while sock := self._client.socket():
            count = len(self._waiting)
            if count >= MAX_WAITING_MESSAGES or self._waiting_bytes >= MAX_WAITING_BYTES:
                self._paused = True
                self._loop.remove_reader(sock.fileno())
                return
            self._read_packet()
            # TLS and WebSockets give one record or frame at a time, and may hold some bytes too.
            wrapped = hasattr(sock, "pending") and (sock.pending() or len(self._waiting) > count)
            if not (self._unread or wrapped):
                return

    def _read_packet(self) -> None:
        try:
            self._client.loop_read()
        except Exception as error:  # paho lets out whatever a damaged packet causes
            self.fail(aiomqtt.MqttError(f"the peer does not speak MQTT: {error!r}"))
            self._client._sock_close()

    def _receive_bounded(self, bufsize: int) -> bytes:
        # paho would gather all of an oversized message, up to 256 MB, before we could refuse it.
        del self._client._in_packet["packet"][_KEPT_PACKET_BYTES:]
        if not self._unread:
            data = self._receive(_READ_BYTES)
            self._read_ahead, self._unread = io.BytesIO(data), len(data)
        data = self._read_ahead.read(bufsize)
        self._unread -= len(data)
        return data
