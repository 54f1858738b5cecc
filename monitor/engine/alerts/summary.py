"""The `episode` event: how far an episode went, how fast, and how much of it came back."""

from __future__ import annotations

from msgspec.structs import replace

from monitor.engine.alerts import wording
from monitor.engine.alerts.episodes import OpenEpisode
from monitor.engine.state import SymbolState
from monitor.events import Episode, event_id
from monitor.times import format_time


def true_end_ns(s: SymbolState, time_ns: int) -> int:
    """A bar that the bell cuts short arrives stamped as if it were whole."""
    return s.end_ns if s.end_ns < time_ns < s.end_ns + s.bar_ns else time_ns


def summary(
    episode: OpenEpisode, s: SymbolState, end_ns: int, source: str, symbol: str, zone: str
) -> Episode:
    """Alerts know a leg only as far as they last reported it. `s` has followed every price."""
    leg = episode.largest
    assert leg is not None
    high, low = (s.follow_high, s.follow_high_ns), (s.follow_low, s.follow_low_ns)
    extreme, extreme_ns = high if leg.sign > 0 else low
    if extreme_ns >= leg.end_ns and leg.sign * (extreme - leg.after) > 0:
        leg = replace(leg, after=extreme, end_ns=true_end_ns(s, extreme_ns))
    end_ns = max(end_ns, leg.end_ns)  # a closing auction prints after the bell
    recovered = max((s.follow_last - leg.after) / (leg.before - leg.after), 0.0)
    when = wording.clock_time(end_ns, zone)
    return Episode(
        id=event_id("episode", episode.id),
        source=source,
        symbol=symbol,
        episode=episode.id,
        start=format_time(min(episode.start_ns, leg.start_ns)),
        end=format_time(end_ns),
        return_bp=1e4 * leg.log_return,
        price_before=leg.before,
        price_extreme=leg.after,
        price_after=s.follow_last,
        leg_start=format_time(leg.start_ns),
        extreme_time=format_time(leg.end_ns),
        recovered=recovered,
        severity="notice",
        message=wording.episode(symbol, leg, recovered, s.follow_last, when),
    )
