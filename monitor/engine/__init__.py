"""The incremental engine. Importing it is cheap: its kernel loads with the first batch."""

from monitor.engine.core import Engine
from monitor.engine.feed import Result
from monitor.engine.settings import Market
from monitor.engine.snapshot import DaySnapshot
from monitor.engine.status import SourceCounts, SymbolStatus

__all__ = ["DaySnapshot", "Engine", "Market", "Result", "SourceCounts", "SymbolStatus"]
