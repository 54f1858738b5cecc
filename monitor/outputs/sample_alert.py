"""A made-up alert that tries an output from end to end, and that nobody can take for real."""

from __future__ import annotations

import time

from monitor.events import Jump, Severity, event_id
from monitor.times import format_time


def sample_alert(severity: Severity) -> Jump:
    now = format_time(time.time_ns())
    return Jump(
        id=event_id("test", now),
        source="test",
        symbol="TEST",
        time=now,
        detected=now,
        return_bp=0.0,
        price_before=100.0,
        price_after=100.0,
        statistic=0.0,
        threshold=0.0,
        severity=severity,
        episode=event_id("test episode", now),
        importance=0.0,
        message="TEST ALERT from jumpmon: no price has moved, and this output works.",
    )
