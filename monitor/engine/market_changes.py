"""What a changed `[[market]]` does to a symbol whose session is under way."""

from __future__ import annotations

from typing import Any

from monitor.engine.settings import Market


def fixed_for_the_day(market: Market) -> dict[str, Any]:
    """The settings that shape a session's grids and window, and so wait for the next open."""
    names = ("mode", "interval", "grid", "window", "returns_per_session", "sessions_per_year")
    return {name: getattr(market, name) for name in names}
