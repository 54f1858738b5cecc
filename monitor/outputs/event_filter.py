"""Which events an output is sent: its config's filters, the desk's mutes, and follow-ups.

An alert is judged by when it was raised, so a restart or a backlog changes no decision.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from typing import Final

from monitor.events import Episode, Event, Jump, Move, Retraction, symbols_of
from monitor.outputs.config import OutputConfig
from monitor.store import Store
from monitor.store.paging import Mute

_REMEMBERED: Final = 10_000
_CAN_BE_MUTED: Final = ("jump", "move", "market", "episode")  # never news of a blind feed


class EventFilter:
    """Give it every event once, in order: a retraction or a summary goes where its alert went."""

    def __init__(self, config: OutputConfig, mutes: Callable[[], Iterable[Mute]] = tuple) -> None:
        self._config, self._mutes = config, mutes
        self._withheld: dict[str, None] = {}  # ids of alerts, oldest first
        self._sent: dict[str, None] = {}  # ids of episodes

    def passes(self, event: Event, raised_ns: int) -> bool:
        config = self._config
        if isinstance(event, Retraction):
            return event.jump not in self._withheld and config.wants(event)
        if isinstance(event, Episode) and config.wanted_severity != "notice":
            wanted = event.episode in self._sent and event.type in config.wanted_types
        else:
            wanted = config.wants(event)
        if wanted and event.type in _CAN_BE_MUTED:
            wanted = not self._silenced(event, raised_ns)
        if isinstance(event, Jump | Move):
            if wanted:
                _remember(self._sent, event.episode)
            else:
                _remember(self._withheld, event.id)
        return wanted

    def _silenced(self, event: Event, raised_ns: int) -> bool:
        config = self._config
        if config.is_quiet(raised_ns):
            return True
        symbols = filter(config.takes_symbol, symbols_of(event))
        return config.is_remote and _are_muted(symbols, raised_ns, self._mutes())


def was_muted(event: Event, store: Store, *, new: bool = False) -> bool:
    """Whether a mute kept this event from the outputs. A `new` one may not be stored yet."""
    if not (mutes := store.paging.mutes()) or event.type not in _CAN_BE_MUTED:
        return False
    sequence = store.sequence_of(event.id)
    stored = store.entries(sequence - 1, sequence)
    if not (stored or new):  # a replay's
        return False
    raised_ns = stored[0].raised_ns if stored else time.time_ns()
    return _are_muted(symbols_of(event), raised_ns, mutes)


def _are_muted(symbols: Iterable[str], time_ns: int, mutes: Iterable[Mute]) -> bool:
    """Whether every one of the symbols was muted then."""
    running = [mute for mute in mutes if mute.start_ns <= time_ns < mute.end_ns]
    return bool(running) and all(any(mute.covers(name) for mute in running) for name in symbols)


def _remember(ids: dict[str, None], new: str) -> None:
    ids[new] = None
    if len(ids) > _REMEMBERED:
        del ids[next(iter(ids))]
