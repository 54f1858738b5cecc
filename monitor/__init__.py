"""jumpmon as a library: `scan` for a table of trades, `Engine` for a stream, `stats` for returns.

The event types and every function of `monitor.stats` can be imported from here too. Names load on
first use, so that the command starts quickly.
"""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from connectors.batch import TradeBatch as TradeBatch
    from connectors.errors import InputError as InputError
    from monitor.engine import DaySnapshot as DaySnapshot
    from monitor.engine import Engine as Engine
    from monitor.engine import Market as Market
    from monitor.events import Episode as Episode
    from monitor.events import Event as Event
    from monitor.events import Feed as Feed
    from monitor.events import Gap as Gap
    from monitor.events import Jump as Jump
    from monitor.events import MarketMove as MarketMove
    from monitor.events import Move as Move
    from monitor.events import Retraction as Retraction
    from monitor.events import Session as Session
    from monitor.events import Warmup as Warmup
    from monitor.notebook import Scan as Scan
    from monitor.notebook import scan as scan
    from monitor.stats import *  # noqa: F403
    from monitor.verdicts import close_day as close_day

    __version__: str

_HOMES = {
    "DaySnapshot": "monitor.engine",
    "Engine": "monitor.engine",
    "Episode": "monitor.events",
    "Event": "monitor.events",
    "Feed": "monitor.events",
    "Gap": "monitor.events",
    "InputError": "connectors.errors",
    "Jump": "monitor.events",
    "Market": "monitor.engine",
    "MarketMove": "monitor.events",
    "Move": "monitor.events",
    "Retraction": "monitor.events",
    "Scan": "monitor.notebook",
    "Session": "monitor.events",
    "TradeBatch": "connectors.batch",
    "Warmup": "monitor.events",
    "close_day": "monitor.verdicts",
    "scan": "monitor.notebook",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("jump-monitor")
    if name == "__all__":
        return [*_HOMES, "stats", *import_module("monitor.stats").__all__]
    # `from monitor import <submodule>` asks here first, and must not load NumPy for it.
    if not name.startswith("_") and find_spec(f"monitor.{name}") is not None:
        return import_module(f"monitor.{name}")
    if not name.startswith("_") and name in (stats := import_module("monitor.stats")).__all__:
        return getattr(stats, name)
    raise AttributeError(f"module 'monitor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__getattr__("__all__"))
