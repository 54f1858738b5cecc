"""The HTTP server. It only reads, and it runs on the event loop that runs the engine."""

from __future__ import annotations

import asyncio
import logging
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.resources import files
from typing import Any, Final, Self

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError

from connectors.access import is_loopback
from connectors.errors import InputError, OperationalError
from monitor.outputs.engine_view import in_turns
from monitor.outputs.prometheus import Metrics
from monitor.web.alert_log import LEVELS
from monitor.web.api import ORDERS, Desk

_ALERT_WAIT_SECONDS: Final = 20
_ASSETS: Final = {
    "index.html": "text/html",
    "desk.css": "text/css",
    "desk.js": "text/javascript",
    "chart.js": "text/javascript",
    "format.js": "text/javascript",
    "views.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}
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


def parse_listen(listen: str) -> tuple[str, int]:
    """Split host:port or [::1]:port; a port alone means loopback, and port 0 any free one."""
    host, _, port = listen.strip().rpartition(":")
    well_formed = re.fullmatch(r"(\[[\w:.%]+\]|[\w.-]*):[0-9]{1,5}", f"{host}:{port}")
    if not well_formed or int(port) > 65535:
        raise InputError(f"{listen!r} is not an address to listen on: write it like 127.0.0.1:8787")
    return host.strip("[]") or "127.0.0.1", int(port)


class WebServer:
    """`fault` says what is wrong with the monitor itself, for /healthz; "" when nothing is."""

    def __init__(
        self, listen: str, metrics: Metrics, desk: Desk, *, fault: Callable[[], str] = lambda: ""
    ) -> None:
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
        try:
            await web.TCPSite(self._runner, self._host, self._port).start()
        except (OSError, UnicodeError) as error:
            await self._runner.cleanup()
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else "no such host"
            raise OperationalError(f"cannot listen on {self.url[7:]}: {cause}") from error
        self._port = self._runner.addresses[0][1]

    async def stop(self) -> None:
        self._desk.wake()
        await self._runner.cleanup()

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    def _application(self) -> web.Application:
        application = web.Application()
        application.on_response_prepare.append(_add_headers)
        application.add_routes(
            [
                web.get("/metrics", self._scrape),
                web.get("/healthz", self._health),
                web.get("/readyz", self._readiness),
                web.get("/api/overview", self._overview),
                web.get("/api/alerts", self._alerts),
                web.get("/api/symbol", self._symbol),
                web.get("/", _asset),
                web.get("/static/{name}", _asset),
            ]
        )
        return application

    async def _scrape(self, request: web.Request) -> web.StreamResponse:
        # One at a time and built before it is sent, so that a stalled reader holds up no other.
        async with self._scraping:
            if request.transport is None:  # it gave up while it waited
                raise web.HTTPServiceUnavailable
            pieces = in_turns(self._metrics.pieces())
            body = [piece.encode(errors="replace") async for piece in pieces if piece]
        response = web.StreamResponse(
            headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        )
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

    async def _overview(self, request: web.Request) -> web.Response:
        self._check_host(request)
        order = _choice(request, "order", ORDERS)
        return _json(await self._desk.overview(request.query.get("search", "").strip(), order))

    async def _alerts(self, request: web.Request) -> web.Response:
        self._check_host(request)
        level, seen = _choice(request, "level", LEVELS), request.query.get("seen", "")
        return _json(await self._desk.alerts(level, seen, _ALERT_WAIT_SECONDS))

    async def _symbol(self, request: web.Request) -> web.Response:
        self._check_host(request)
        query = request.query
        return _json(await self._desk.symbol(query.get("source", ""), query.get("symbol", "")))

    def _check_host(self, request: web.Request) -> None:
        """A web site can point its own name at loopback, to read the desk through a browser."""
        host, _, port = request.host.rpartition(":")
        name = (host if host and port.isdigit() else request.host).strip("[]").lower()
        if _is_loopback(self._host) and not _is_loopback(name):
            raise web.HTTPForbidden(
                text="The monitor listens on loopback: ask for it as localhost or 127.0.0.1.\n"
            )


class BlockingServer:
    """A `WebServer` for code without an event loop: it answers only inside `serve_for`."""

    def __init__(self, server: WebServer) -> None:
        self._server = server
        self._runner = asyncio.Runner()

    @property
    def url(self) -> str:
        return self._server.url

    def serve_for(self, seconds: float) -> None:
        """Call this in place of `time.sleep`, and with 0 when running behind."""
        self._runner.run(asyncio.sleep(max(seconds, 0.001)))

    def __enter__(self) -> Self:
        try:
            self._runner.run(self._server.start())
        except BaseException:
            self._runner.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._runner:
            self._runner.run(self._server.stop())


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


async def _asset(request: web.Request) -> web.Response:
    name = request.match_info.get("name", "index.html")
    if name not in _ASSETS:
        raise web.HTTPNotFound
    body = (files("monitor.web") / "static" / name).read_bytes()
    return web.Response(body=body, content_type=_ASSETS[name], charset="utf-8")


def _choice(request: web.Request, name: str, allowed: Sequence[str]) -> str:
    value = request.query.get(name, allowed[0])
    if value not in allowed:
        raise web.HTTPBadRequest(text=f"{name} must be one of: {', '.join(allowed)}\n")
    return value


def _json(data: Any) -> web.Response:
    return web.Response(body=msgspec.json.encode(data), content_type="application/json")


def _is_loopback(host: str) -> bool:
    return is_loopback(host) or host.endswith(".localhost")


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A malformed request gets its 400; a traceback for each would bury the log."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
