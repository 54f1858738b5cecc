"""Each event as the JSON body of a POST.

The address may be a secret, and both aiohttp's errors and a receiver's answer can repeat it, so
a failure is described in our own words.
"""

from __future__ import annotations

import os
import ssl
import time
from collections.abc import Sequence
from email.utils import parsedate_to_datetime
from http.client import responses
from typing import Final
from urllib.parse import urlsplit

import aiohttp

from connectors.access import is_loopback, tls_context
from connectors.errors import InputError
from monitor.outputs.config import OutputConfig
from monitor.outputs.sender import Sender, SendError
from monitor.store.reader import Entry

TIMEOUT_SECONDS: Final = 10.0
_MAX_RETRY_AFTER_SECONDS: Final = 600.0
# A login can be mended, and a proxy answers 404 while its server restarts. The page is still owed.
_RETRIED: Final = (401, 403, 404, 407, 408, 429)


class WebhookSender(Sender):
    def __init__(self, config: OutputConfig) -> None:
        super().__init__(config)
        self._url = config.resolve_url()
        self._tls = tls_context(config.ca_file, None, None) if config.ca_file else True
        self._headers = {"Content-Type": "application/json", "User-Agent": "jumpmon"}
        if token := config.secret("token_env"):
            if not (token.isascii() and token.isprintable()):
                raise InputError("the token that token_env names must be one line of ASCII")
            self._headers["Authorization"] = f"Bearer {token}"

    async def open(self) -> None:
        local = is_loopback(urlsplit(self._url).hostname or "")
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=self._tls),
            headers=self._headers,
            timeout=aiohttp.ClientTimeout(total=TIMEOUT_SECONDS),
            trust_env=not local,  # HTTPS_PROXY and NO_PROXY
        )

    async def close(self) -> None:
        await self._session.close()

    async def send(self, entries: Sequence[Entry]) -> None:
        (entry,) = entries
        await self._post(self.payload(entry), {"Idempotency-Key": entry.event.id})

    async def _post(self, body: bytes, headers: dict[str, str] | None = None) -> None:
        try:
            # A redirect would turn the POST into a GET, or take the token elsewhere.
            async with self._session.post(
                self._url, data=body, headers=headers, allow_redirects=False
            ) as response:
                if not 200 <= response.status < 300:
                    raise SendError(
                        await self._describe_refusal(response),
                        retry=response.status in _RETRIED or response.status >= 500,
                        wait_seconds=_retry_after_seconds(response.headers.get("Retry-After", "")),
                    )
        except (aiohttp.ClientError, OSError, ValueError) as error:
            unreachable = isinstance(error, aiohttp.ClientConnectorError)
            raise SendError(_describe_failure(error), unreachable=unreachable) from None

    async def _describe_refusal(self, response: aiohttp.ClientResponse) -> str:
        return f"HTTP {response.status} {responses.get(response.status, '')}".strip()


def _describe_failure(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer in {TIMEOUT_SECONDS:g} s"
    if isinstance(error, ssl.SSLCertVerificationError):
        return "the receiver's certificate is not trusted (ca_file adds an authority)"
    if isinstance(error, ssl.SSLError):
        return "the TLS handshake failed"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else "the host name is not known"
    return type(error).__name__


def _retry_after_seconds(header: str) -> float:
    try:
        when = header.strip()
        seconds = (
            int(when) if when.isdigit() else parsedate_to_datetime(when).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), _MAX_RETRY_AFTER_SECONDS)
