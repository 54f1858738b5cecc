"""What the three Kafka commands share as processes: the config, the logs and the signals."""

from __future__ import annotations

import asyncio
import signal
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from connectors.errors import InputError
from connectors.log import log
from monitor.config import Config, load_config
from monitor.config.loading import DEFAULT_CONFIG
from monitor.logs import configure_logging


def settings_for(path: Path | None, state: Path | None) -> Config:
    """The config named, or ./config.toml, under the flags. Also sets up the logs and SIGHUP."""
    if path is None and not DEFAULT_CONFIG.exists():
        raise InputError("there is no config.toml here: name one with --config")
    config = load_config(path or DEFAULT_CONFIG)
    configure_logging(config.logging.level, config.logging.style)
    signal.signal(
        signal.SIGHUP, lambda *_: log.warning("a cluster reads its config only at a start")
    )
    return replace(config, state=state or config.state)


def run_until_signal(job: Coroutine[Any, Any, None]) -> None:
    async def guarded() -> None:
        task = asyncio.ensure_future(job)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(guarded())
