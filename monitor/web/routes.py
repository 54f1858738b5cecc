"""The desk page's files, and the requests that it makes."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.resources import files
from pathlib import PurePath
from typing import Any, Final, TypeVar

import msgspec
from aiohttp import web

from connectors.errors import InputError
from monitor.times import format_time, parse_duration, parse_time
from monitor.web.alert_log import LEVELS
from monitor.web.api import ORDERS, Desk

_ALERT_WAIT_SECONDS: Final = 20
_CONTENT_TYPES: Final = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_ASSETS: Final = {each.name: each for each in (files("monitor.web") / "static").iterdir()}

_Body = TypeVar("_Body")


class _Mute(msgspec.Struct, forbid_unknown_fields=True):
    pattern: str
    length: str | float = msgspec.field(name="for", default="1h")


class _Acknowledgement(msgspec.Struct, forbid_unknown_fields=True):
    ids: list[str]


def page_routes(desk: Desk) -> list[web.RouteDef]:
    async def overview(request: web.Request) -> web.Response:
        order = _choice(request, "order", ORDERS)
        return _json(await desk.overview(request.query.get("search", "").strip(), order))

    async def alerts(request: web.Request) -> web.Response:
        level, seen = _choice(request, "level", LEVELS), request.query.get("seen", "")
        if before := _instant(request, "before"):
            return _json(await desk.past_alerts(level, before))
        return _json(await desk.alerts(level, seen, _ALERT_WAIT_SECONDS))

    async def symbol(request: web.Request) -> web.Response:
        source, name = request.query.get("source", ""), request.query.get("symbol", "")
        return _json(await desk.symbol(source, name, _instant(request, "at")))

    async def mute(request: web.Request) -> web.Response:
        body = await _body(request, _Mute)
        await desk.change(lambda paging: paging.mute(body.pattern, parse_duration(body.length)))
        return _json({})

    async def unmute(request: web.Request) -> web.Response:
        body = await _body(request, _Mute)
        await desk.change(lambda paging: paging.unmute(body.pattern))
        return _json({})

    async def acknowledge(request: web.Request) -> web.Response:
        body = await _body(request, _Acknowledgement)
        await desk.change(lambda paging: paging.acknowledge(body.ids))
        return _json({})

    return [
        *(web.get(f"/api/{each.__name__}", each) for each in (overview, alerts, symbol)),
        *(web.post(f"/api/{each.__name__}", each) for each in (mute, unmute, acknowledge)),
        web.get("/", _asset),
        web.get("/static/{name}", _asset),
    ]


async def _asset(request: web.Request) -> web.Response:
    name = request.match_info.get("name", "index.html")
    kind = _CONTENT_TYPES.get(PurePath(name).suffix)
    if name not in _ASSETS or kind is None:
        raise web.HTTPNotFound
    return web.Response(body=_ASSETS[name].read_bytes(), content_type=kind, charset="utf-8")


def _choice(request: web.Request, name: str, allowed: Sequence[str]) -> str:
    value = request.query.get(name, allowed[0])
    if value not in allowed:
        raise InputError(f"{name} must be one of: {', '.join(allowed)}")
    return value


def _instant(request: web.Request, name: str) -> str:
    text = request.query.get(name, "")
    try:
        if not text or ("1900" < text < "2262" and format_time(parse_time(text)) == text):
            return text
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a time like 2025-03-04T15:00:00.000000000Z")


async def _body(request: web.Request, kind: type[_Body]) -> _Body:
    try:
        return msgspec.json.decode(await request.read(), type=kind)
    except (msgspec.MsgspecError, UnicodeError, RecursionError) as error:
        raise InputError(f"cannot read the request: {error}") from None


def _json(data: Any) -> web.Response:
    return web.Response(body=msgspec.json.encode(data), content_type="application/json")
