"""Sending without a state folder, for a test alert or a replay: a few tries, then an answer."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Iterable, Sequence

from connectors.errors import OperationalError
from connectors.retry import Backoff
from monitor.events import Event
from monitor.outputs.config import OutputConfig, output_names
from monitor.outputs.event_filter import EventFilter
from monitor.outputs.opening import open_sender
from monitor.outputs.sender import Sender, SendError
from monitor.store.reader import Entry


def send_events(configs: Sequence[OutputConfig], events: Iterable[Event]) -> None:
    """Send each output the events that pass its filters. One that fails stops no other."""
    events = list(events)
    errors = send_each([(config, _wanted(config, events)) for config in configs])
    names = output_names(configs)
    if failures := [f"{name}: {error}" for name, error in zip(names, errors, strict=True) if error]:
        raise OperationalError(f"could not deliver to {'; '.join(failures)}")


def _wanted(config: OutputConfig, events: Sequence[Event]) -> list[Event]:
    wanted, now_ns = EventFilter(config), time.time_ns()
    return [event for event in events if wanted.passes(event, now_ns)]


def send_each(jobs: Sequence[tuple[OutputConfig, Sequence[Event]]], tries: int = 4) -> list[str]:
    """Why each job failed, or "" where it did not."""
    senders = [(open_sender(config), events) for config, events in jobs]

    async def send_all() -> list[str]:
        return await asyncio.gather(*(_send(sender, events, tries) for sender, events in senders))

    return asyncio.run(send_all())


async def _send(sender: Sender, events: Sequence[Event], tries: int) -> str:
    await sender.open()
    try:
        for start in range(0, len(events), sender.batch_size):
            await asyncio.sleep(sender.pause_seconds if start else 0)
            now_ns = time.time_ns()
            batch = enumerate(events[start : start + sender.batch_size], start + 1)
            await _retry(sender, [Entry(n, event, now_ns, now_ns) for n, event in batch], tries)
    except SendError as error:
        return str(error)
    finally:
        await sender.close()
    return ""


async def _retry(sender: Sender, entries: list[Entry], tries: int) -> None:
    backoff = Backoff()
    for _ in range(tries - 1):
        try:
            return await sender.send(entries)
        except SendError as error:
            if not error.retry:
                raise
            await asyncio.sleep(max(error.wait_seconds, backoff.next_seconds()))
    return await sender.send(entries)
