"""The connection loop that all venues share.

A source has one link for each group of symbols that fits a connection. A link reads frames into
its intake while a second task delivers whatever is there; when that falls behind, reading stops.
"""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Coroutine, Iterable, Sequence
from typing import Any, Final

import msgspec
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.frames import CloseCode

from connectors.access import is_loopback, quotable, read_secret, split_url, tls_context
from connectors.errors import InputError
from connectors.intake import Intake
from connectors.json_limits import MAX_MESSAGE_BYTES
from connectors.log import log
from connectors.retry import Backoff
from connectors.source import Deliver, Delivery, FeedHealth
from connectors.sources import SourceConfig
from connectors.throttle import Throttle
from connectors.venues.base import Interrupted, Refused, Venue

MAX_WAITING_TRADES: Final = 10_000
RETRY_SECONDS: Final = (1.0, 30.0)
REFUSED_RETRY_SECONDS: Final = (60.0, 900.0)
STABLE_SECONDS: Final = 60.0  # a connection that lasts this long resets the backoff
UNHEARD_SECONDS: Final = 120.0  # then name the symbols that have not traded: they may be misspelt
MAX_PING_SECONDS: Final = 20.0

# At debug level the library would log our frames, keys included.
_NO_FRAMES: Final = logging.Logger("websockets", logging.CRITICAL)


class VenueSource:
    def __init__(self, config: SourceConfig, venue: type[Venue]) -> None:
        self.name = config.name
        self.health = FeedHealth()
        self.config, self.venue = config, venue
        self.url = config.url or (config.quotes and venue.quotes_url) or venue.url
        self.throttle = Throttle(source=self.name)
        self.secrets = {
            key: read_secret(getattr(config, key) or variable, key)
            for key, variable in venue.secret_variables.items()
        }
        parts = split_url(self.url, ("wss", "ws"))
        local = is_loopback(parts.hostname or "")
        # A proxy named in the environment cannot reach this machine, and would see a plain key.
        self.options: dict[str, Any] = {"proxy": None if local else True}
        if parts.scheme == "wss":
            self.options["ssl"] = tls_context(config.ca_file, config.cert_file, config.key_file)
        elif self.secrets and not local:
            raise InputError("url must be wss://, or the key would cross the network unencrypted")
        symbols = list(dict.fromkeys(map(venue.spell, config.symbols)))
        size = venue.symbols_per_connection or len(symbols)
        self.links = [_Link(self, symbols[at : at + size]) for at in range(0, len(symbols), size)]

    async def run(self, deliver: Deliver, receipts: Iterable[int] = ()) -> None:
        """A venue sends nothing twice, so there are no receipts."""
        turn = asyncio.Lock()
        await _until_one_fails(
            *(link.stay_connected() for link in self.links),
            *(link.hand_over(deliver, turn) for link in self.links),
        )

    def update_health(self) -> None:
        self.health.subscribed = all(link.subscribed for link in self.links)
        self.health.error = next((link.error for link in self.links if link.error), "")


class _Link:
    def __init__(self, source: VenueSource, symbols: Sequence[str]) -> None:
        self.subscribed, self.error = False, ""
        self._source, self._symbols = source, symbols
        self._secrets = tuple(source.secrets.values())
        self._intake = Intake(source.config, source.health, source.throttle, self._secrets)
        self._arrived, self._taken = asyncio.Event(), asyncio.Event()
        self._heard_at = 0.0

    async def hand_over(self, deliver: Deliver, turn: asyncio.Lock) -> None:
        while True:
            await self._arrived.wait()
            async with turn:
                self._arrived.clear()
                self._taken.set()
                await deliver(Delivery(self._intake.take()))

    async def stay_connected(self) -> None:
        soon, later = Backoff(*RETRY_SECONDS), Backoff(*REFUSED_RETRY_SECONDS)
        while True:
            started = time.monotonic()
            failure = await self._connect_once()
            if time.monotonic() - started > STABLE_SECONDS:
                soon.reset()
                later.reset()
            seconds = (later if isinstance(failure, Refused) else soon).next_seconds()
            self._report(False, str(failure) or type(failure).__name__)
            self._source.throttle.warning("feed down", error=self.error, retry_s=round(seconds, 1))
            await asyncio.sleep(seconds)
            await self._wait_for_room(1)  # so that no trade from before the loss counts as after

    async def _connect_once(self) -> Exception:
        try:
            await self._converse()
        except InvalidStatus as error:
            status, body = error.response.status_code, bytes(error.response.body or b"")
            meaning = self._source.venue.refusals.get(status, error.response.reason_phrase)
            words = f"HTTP {status} {meaning} {body.decode(errors='replace')}"
            return (Refused if 400 <= status < 500 else Interrupted)(words.strip())
        except ConnectionClosed as error:
            if error.sent and error.sent.code == CloseCode.MESSAGE_TOO_BIG:
                self._intake.refuse(f"the frame is longer than {MAX_MESSAGE_BYTES} bytes")
            return Interrupted(f"the connection closed: {error}")
        except (Interrupted, Refused, OSError, WebSocketException) as error:
            return error
        except (ValueError, ImportError) as error:  # an unusable redirect or proxy
            return Refused(error)
        raise AssertionError("a conversation ends only by failing")

    async def _converse(self) -> None:
        source, keepalive = self._source, self._source.config.keepalive_seconds
        requests: asyncio.Queue[object] = asyncio.Queue(len(self._symbols) + 100)
        venue = source.venue(
            self._symbols,
            source.secrets,
            self._intake,
            lambda request: _put(requests, request),
            source.config.quotes,
        )
        async with connect(
            venue.address(source.url),
            open_timeout=keepalive,
            ping_interval=keepalive,
            ping_timeout=keepalive,
            close_timeout=1,
            max_size=MAX_MESSAGE_BYTES,
            logger=_NO_FRAMES,
            **source.options,
        ) as socket:
            source.health.connects += 1
            self._intake.mark_loss()  # on the first connection too: the monitor may have restarted
            self._heard_at = time.monotonic()
            venue.open()
            try:
                await _until_one_fails(
                    self._read(socket, venue), self._write(socket, requests), self._watch(venue)
                )
            finally:
                self._report(False, self.error)

    async def _read(self, socket: ClientConnection, venue: Venue) -> None:
        health = self._source.health
        while True:
            if venue.subscribed != self.subscribed or venue.complaint:
                self._follow(venue)
            frame = await socket.recv(decode=False)
            health.messages += 1
            health.last_message_ns, self._heard_at = time.time_ns(), time.monotonic()
            try:
                venue.receive(frame)
            finally:
                if self._intake:
                    self._arrived.set()
            await self._wait_for_room(MAX_WAITING_TRADES)

    async def _write(self, socket: ClientConnection, requests: asyncio.Queue[object]) -> None:
        # Venues limit the requests of an address, whichever connection carries them.
        pause_seconds = self._source.venue.seconds_between_requests * len(self._source.links)
        while True:
            request = msgspec.json.encode(await requests.get())
            try:
                await socket.send(request, text=True)
            except ConnectionClosed:
                await asyncio.Future()  # the reader says why, after the venue's last words
            await asyncio.sleep(pause_seconds)

    async def _watch(self, venue: Venue) -> None:
        """The library's pings find a dead socket; this finds a live one with nobody behind it."""
        keepalive = self._source.config.keepalive_seconds
        opened_at, checked_symbols = time.monotonic(), False
        while True:
            await asyncio.sleep(min(keepalive, MAX_PING_SECONDS))
            now = time.monotonic()
            if venue.ping:
                venue.send(venue.ping)
            if not venue.subscribed and now - opened_at > 2 * keepalive:
                if venue.complaints:
                    raise Refused(self.error)
                raise Interrupted("the subscription was not confirmed")
            if venue.has_heartbeats and now - self._heard_at > 2 * keepalive and not self._intake:
                raise Interrupted(f"no trade or heartbeat for {now - self._heard_at:.0f} s")
            if not checked_symbols and now - opened_at > UNHEARD_SECONDS:
                checked_symbols = True
                if unheard := self._intake.unheard(set(self._symbols) - {"*"}):
                    self._source.throttle.warning(
                        "no trades yet: misspelt, closed or quiet", symbols=unheard[:20]
                    )

    async def _wait_for_room(self, limit: int) -> None:
        while len(self._intake) >= limit:
            self._taken.clear()
            await self._taken.wait()

    def _follow(self, venue: Venue) -> None:
        if venue.complaint:
            self._report(venue.subscribed, venue.complaint)
            self._source.throttle.warning("symbol refused", error=self.error)
            venue.complaint = ""
            return
        self._report(True, self.error if venue.complaints else "")
        log.info("subscribed", source=self._source.name, symbols=len(self._symbols))

    def _report(self, subscribed: bool, error: str) -> None:
        self.subscribed, self.error = subscribed, quotable(error, self._secrets)
        self._source.update_health()


def _put(requests: asyncio.Queue[object], request: object) -> None:
    if requests.full():
        raise Interrupted("the venue asks for replies faster than it takes them")
    requests.put_nowait(request)


async def _until_one_fails(*coroutines: Coroutine[Any, Any, None]) -> None:
    """Run them together. The first failure cancels the others and is raised as itself."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
