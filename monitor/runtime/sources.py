"""Opens the configured sources, and keeps each running whatever happens to the others."""

from __future__ import annotations

import time
import traceback
from collections.abc import Sequence
from pathlib import Path

from connectors.errors import InputError, OperationalError
from connectors.log import log
from connectors.opening import open_source
from connectors.retry import Backoff
from connectors.source import Deliver, Source
from connectors.sources import SourceConfig

_STABLE_SECONDS = 60.0


class JournalError(OperationalError):
    """Input can no longer be recorded, so the monitor must stop taking it."""


def open_feed(config: SourceConfig, client_id: str, clock_ns: int = 0) -> Source:
    """The source of this table. A simulated one carries on from `clock_ns`."""
    if config.kind != "simulated":
        return open_source(config, client_id)
    from monitor.simulate.source import SimulatedSource

    return SimulatedSource(config, clock_ns)


async def keep_feeding(source: Source, deliver: Deliver, receipts: Sequence[int]) -> None:
    """Sources reconnect by themselves, so this catches only what they did not foresee."""
    backoff = Backoff(1.0, 60.0)
    while True:
        started = time.monotonic()
        try:
            await source.run(deliver, tuple(receipts))
            return
        except JournalError:
            raise
        except Exception as error:
            source.health.subscribed = False
            source.health.error = _describe(error)
            log.error("source failed; restarting it", source=source.name, error=source.health.error)
        if time.monotonic() - started > _STABLE_SECONDS:
            backoff.reset()
        await backoff.wait()


def _describe(error: Exception) -> str:
    if isinstance(error, InputError | OperationalError):
        return str(error)
    # Any other text could hold a secret.
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"unexpected {type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
