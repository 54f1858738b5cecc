"""Calls an outside address while the monitor is healthy, so that another can page if it dies."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from urllib.parse import urlsplit

import aiohttp

from connectors.access import is_loopback
from connectors.throttle import Throttle


async def keep_beating(url: str, every_seconds: float, fault: Callable[[], str]) -> None:
    """The address may be a secret, so no error's text is logged."""
    throttle = Throttle(burst=2, every_seconds=600)
    timeout = aiohttp.ClientTimeout(min(max(every_seconds, 2), 10))
    proxied = not is_loopback(urlsplit(url).hostname or "")
    async with aiohttp.ClientSession(timeout=timeout, trust_env=proxied) as session:
        while True:
            try:
                if not fault():
                    async with session.get(url, allow_redirects=False) as response:
                        if response.status >= 300:
                            throttle.warning("heartbeat failed", error=f"HTTP {response.status}")
            except (aiohttp.ClientError, OSError, ValueError) as error:
                throttle.warning("heartbeat failed", error=type(error).__name__)
            await asyncio.sleep(every_seconds)
