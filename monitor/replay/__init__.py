"""Recorded trades through the engine. `monitor.replay.command` is `jumpmon replay`."""

from monitor.runtime.closing import with_sessions
from monitor.runtime.driver import play, play_events

__all__ = ["play", "play_events", "with_sessions"]
