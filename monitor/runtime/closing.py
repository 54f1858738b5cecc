"""From a closed day to its `session` event, also when the close-of-day tests fail."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TypeAlias

from connectors.log import log
from monitor.engine import DaySnapshot, Result
from monitor.events import Session, decode_event, encode_event
from monitor.times import format_time

# A `session` event as JSON. Most are only passed on, and decoding and encoding one again would
# cost a tenth as much as all its tests.
SessionLine: TypeAlias = bytes


def decoded(result: Result | SessionLine) -> Result:
    return decode_event(result) if isinstance(result, bytes) else result


def with_sessions(results: Iterable[Result]) -> Iterator[Result]:
    """Yield the engine's `results`, and after each day's snapshot its `session` event."""
    for result in results:
        yield result
        if isinstance(result, DaySnapshot):
            yield session_of(result)


def session_lines(days: Sequence[DaySnapshot]) -> list[SessionLine]:
    """Each day's `session_of` as JSON, worked out together unless one of them fails."""
    from monitor.verdicts.close import close_days

    with suppress(Exception):
        lines = [encode_event(session) for session in close_days(days)]
        for line in lines:
            decode_event(line)
        return lines
    return [encode_event(session_of(day)) for day in days]


def session_of(day: DaySnapshot) -> Session:
    """A fault in the tests gives `undecided`: it must not lose the day, or stop later ones."""
    from monitor.verdicts import close_day  # slow to import, and not needed on the alert path

    try:
        session = close_day(day)
        decode_event(encode_event(session))  # refuses a number that is not finite
        return session
    except Exception as error:
        log.exception("the close-of-day tests failed, which is a bug", symbol=day.symbol)
        reason = f"the tests failed with {type(error).__name__}"
    verdicts = ("jumps", "activity", "brownian")
    return Session(
        id=day.id,
        source=day.source,
        symbol=day.symbol,
        session=day.session,
        time=format_time(day.close_ns),
        partial=day.partial,
        trades=day.trades,
        rejected=day.rejected,
        quality={},
        measures={},
        tests={},
        verdicts=dict.fromkeys(verdicts, "undecided"),
        reasons=dict.fromkeys(verdicts, reason),
    )
