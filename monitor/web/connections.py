"""A cap and a time-out on connections, so that idle ones cannot use up the file descriptors."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import Final, cast

MOST_CONNECTIONS: Final = 128
IDLE_SECONDS: Final = 30.0  # from the connection's last request; longer than a wait for alerts


class ConnectionLimiter:
    """At the cap the oldest idle connection makes way, so that a scrape always gets in."""

    def __init__(self, make_protocol: Callable[[], asyncio.Protocol]) -> None:
        self._make_protocol = make_protocol
        # Each with its timer, oldest first: those that have sent no request yet, and the others.
        self._unused: dict[asyncio.Transport, asyncio.TimerHandle] = {}
        self._used: dict[asyncio.Transport, asyncio.TimerHandle] = {}

    def __call__(self) -> asyncio.Protocol:
        return _Connection(self, self._make_protocol())

    def admit(self, transport: asyncio.Transport) -> None:
        if len(self._unused) + len(self._used) >= MOST_CONNECTIONS:
            oldest = next(iter(self._unused or self._used))
            self.forget(oldest)
            oldest.abort()
        self._unused[transport] = _abort_later(transport)

    def note_request(self, transport: asyncio.Transport | None) -> None:
        if transport and self.forget(transport):
            self._used[transport] = _abort_later(transport)

    def forget(self, transport: asyncio.Transport) -> bool:
        if timer := self._unused.pop(transport, None) or self._used.pop(transport, None):
            timer.cancel()
        return timer is not None


class _Connection(asyncio.Protocol):
    """Passes everything on to aiohttp, which has no hook for a connection without a request."""

    def __init__(self, limiter: ConnectionLimiter, inner: asyncio.Protocol) -> None:
        self._limiter, self._inner = limiter, inner

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._limiter.admit(self._transport)
        self._inner.connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._limiter.forget(self._transport)
        self._inner.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._inner.data_received(data)

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._inner.resume_writing()


def _abort_later(transport: asyncio.Transport) -> asyncio.TimerHandle:
    return asyncio.get_running_loop().call_later(IDLE_SECONDS, transport.abort)
