"""The server for code without an event loop, such as a paced replay."""

from __future__ import annotations

import asyncio
from typing import Self

from monitor.web.server import WebServer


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
