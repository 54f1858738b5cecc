"""The HTTP server. It runs on the event loop that runs the engine."""

from __future__ import annotations

import asyncio
import logging
import os
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Final, Self

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from connectors.errors import InputError, OperationalError
from monitor.outputs.engine_view import in_turns
from monitor.outputs.prometheus import Metrics
from monitor.web.access import check_access
from monitor.web.api import Desk
from monitor.web.connections import ConnectionLimiter
from monitor.web.routes import page_routes

_HEADERS: Final = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "jumpmon",
}
_EXPOSITION: Final = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}


def parse_listen(listen: str) -> tuple[str, int]:
    """Split host:port or [::1]:port; a port alone means loopback, and port 0 any free one."""
    host, _, port = listen.strip().rpartition(":")
    well_formed = re.fullmatch(r"(\[[\w:.%]+\]|[\w.-]*):[0-9]{1,5}", f"{host}:{port}")
    if not well_formed or int(port) > 65535:
        raise InputError(f"{listen!r} is not an address to listen on: write it like 127.0.0.1:8787")
    return host.strip("[]") or "127.0.0.1", int(port)


class WebServer:
    """`fault` says what is wrong with the monitor itself, for /healthz; "" when nothing is.

    With a `token`, everything but the two probes asks for it.
    """

    def __init__(
        self,
        listen: str,
        metrics: Metrics,
        desk: Desk,
        *,
        fault: Callable[[], str] = lambda: "",
        token: str | None = None,
    ) -> None:
        self._token = token
        self._host, self._port = parse_listen(listen)
        self._metrics, self._desk, self._fault = metrics, desk, fault
        self._scraping = asyncio.Lock()

    @property
    def url(self) -> str:
        host = f"[{self._host}]" if ":" in self._host else self._host
        return f"http://{host}:{self._port}"

    async def start(self) -> None:
        logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
        self._runner = web.AppRunner(self._application(), access_log=None, shutdown_timeout=1)
        await self._runner.setup()
        assert self._runner.server is not None
        self._connections = ConnectionLimiter(self._runner.server)
        try:
            loop = asyncio.get_running_loop()
            self._listener = await loop.create_server(self._connections, self._host, self._port)
        except (OSError, UnicodeError) as error:
            await self._runner.cleanup()
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else "no such host"
            raise OperationalError(f"cannot listen on {self.url[7:]}: {cause}") from error
        self._port = self._listener.sockets[0].getsockname()[1]

    async def stop(self) -> None:
        self._listener.close()
        self._desk.wake()
        await self._runner.cleanup()

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    def _application(self) -> web.Application:
        application = web.Application(middlewares=[self._guard])
        application.on_response_prepare.append(_add_headers)
        application.add_routes(
            [
                web.get("/metrics", self._scrape),
                web.get("/healthz", self._health),
                web.get("/readyz", self._readiness),
                *page_routes(self._desk),
            ]
        )
        return application

    async def _scrape(self, request: web.Request) -> web.StreamResponse:
        if (symbols := request.query.get("symbols", "1")) not in ("0", "1"):
            raise InputError("symbols must be 0 or 1")
        if symbols == "0":
            return web.Response(body=self._metrics.summary(), headers=_EXPOSITION)
        # One at a time and built before it is sent, so that a stalled reader holds up no other.
        async with self._scraping:
            if request.transport is None:  # it gave up while it waited
                raise web.HTTPServiceUnavailable
            pieces = in_turns(self._metrics.pieces())
            body = [piece.encode(errors="replace") async for piece in pieces if piece]
        response = web.StreamResponse(headers=_EXPOSITION)
        response.content_length = sum(map(len, body))
        with suppress(ConnectionError):
            await response.prepare(request)
            async for chunk in in_turns(body if request.method == "GET" else ()):
                await response.write(chunk)
        return response

    async def _health(self, _: web.Request) -> web.Response:
        fault = self._fault()
        return web.Response(text=f"{fault or 'ok'}\n", status=503 if fault else 200)

    async def _readiness(self, _: web.Request) -> web.Response:
        """Ready when a source is subscribed and none is still making its first attempt."""
        feeds = self._desk.feeds
        lines = [
            f"{name}: {'subscribed' if feed.subscribed else feed.error or 'connecting'}\n"
            for name, feed in feeds.items()
        ]
        ready = any(feed.subscribed for feed in feeds.values()) and all(
            feed.subscribed or feed.error for feed in feeds.values()
        )
        if fault := self._fault():
            ready, lines = False, [f"{fault}\n", *lines]
        return web.Response(text="".join(lines), status=200 if ready else 503)

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        check_access(request, self._token, self._host)
        self._connections.note_request(request.transport)
        try:
            return await handler(request)
        except InputError as error:
            raise web.HTTPBadRequest(text=f"{error}\n") from None
        except OperationalError as error:
            raise web.HTTPServiceUnavailable(text=f"{error}\n") from None


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A malformed request gets its 400; a traceback for each would bury the log."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
