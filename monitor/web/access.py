"""Who may read the desk, and who may change anything. Each check raises its HTTP refusal."""

from __future__ import annotations

import hmac
from base64 import b64decode
from typing import Final

from aiohttp import web

from connectors.access import is_loopback

_PROBES: Final = ("/healthz", "/readyz")
_PROXY_HEADERS: Final = ("Forwarded", "X-Forwarded-For", "X-Real-IP")


def check_access(request: web.Request, token: str | None, listen_host: str) -> None:
    changes = request.method not in ("GET", "HEAD") and not request.match_info.http_exception
    if changes:
        _check_same_site(request)
    if token is not None:
        if request.path not in _PROBES:
            _check_token(request, token)
    elif changes and not _is_local(request):
        raise web.HTTPForbidden(
            text="Changes from another machine need a token: set token_env under [http].\n"
        )
    # A web site can point its own name at loopback, to read the desk through a browser.
    elif (
        request.path.startswith("/api/")
        and _is_localhost(listen_host)
        and not _asks_localhost(request)
    ):
        raise web.HTTPForbidden(
            text="The monitor listens on loopback: ask for it as localhost or 127.0.0.1.\n"
        )


def _check_token(request: web.Request, token: str) -> None:
    """A program sends it as a bearer token. A browser asks for it as a password."""
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    offered = given.strip().encode(errors="replace")
    if scheme.lower() == "basic":
        try:
            offered = b64decode(offered).partition(b":")[2]
        except ValueError:
            offered = b""
    if not hmac.compare_digest(offered, token.encode(errors="replace")):
        raise web.HTTPUnauthorized(
            headers={"WWW-Authenticate": 'Basic realm="jumpmon", charset="UTF-8"'},
            text="Give the monitor's token: as the password, with any user name, or as a bearer.\n",
        )


def _check_same_site(request: web.Request) -> None:
    """A browser adds a remembered password to other sites' requests too, but says who asked."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site is not None:
        same = site == "same-origin"
    else:  # not sent over plain HTTP beyond loopback
        same = origin is None or origin.partition("://")[2] == request.host
    if not same:
        raise web.HTTPForbidden(text="Another site may not change anything here.\n")
    if request.content_type != "application/json":  # which no HTML form can send
        raise web.HTTPUnsupportedMediaType(text="Send application/json.\n")


def _is_local(request: web.Request) -> bool:
    proxied = any(name in request.headers for name in _PROXY_HEADERS)
    return is_loopback(request.remote or "") and _asks_localhost(request) and not proxied


def _asks_localhost(request: web.Request) -> bool:
    host, _, port = request.host.rpartition(":")
    return _is_localhost((host if host and port.isdigit() else request.host).strip("[]").lower())


def _is_localhost(host: str) -> bool:
    return is_loopback(host) or host.endswith(".localhost")
