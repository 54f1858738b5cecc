"""What a replay says on standard error about the engine's work: what to doubt, and the totals."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Final

from connectors.errors import InputError
from connectors.files.row_counts import RowCounts
from monitor.engine import Engine, Market
from monitor.events import SEVERITIES, Feed
from monitor.text import counted, write_lines

_MANY_ROWS: Final = 100
_CALENDAR_WARNINGS: Final = 3


def say(*lines: str) -> None:
    write_lines(lines, sys.stderr)


def markets_line(markets: Sequence[Market], origin: str, bars: bool) -> str:
    calendars = some(market.calendar for market in markets)
    modes = some(f"{market.mode} mode" for market in markets)
    intervals = "as the bars" if bars else some(f"{x.interval_ns / 1e9:g}s" for x in markets)
    return f"calendar {calendars}{origin}; {modes}; interval {intervals}"


def rejections(engine: Engine) -> tuple[int, Counter[str]]:
    """How many rows the engine received, and how many it rejected for each reason."""
    counts = engine.counts().values()
    return sum(x.received for x in counts), sum((Counter(x.rejected) for x in counts), Counter())


def doubts(engine: Engine, timezone: str | None = None) -> Iterator[str]:
    """Why many rows were rejected. `timezone` is the user's, if one was given."""
    received, rejected = rejections(engine)
    if (outside := rejected["out_of_hours"]) > received / 2:
        calendars = some(market.calendar for market in engine.markets)
        zone = "their zone (--timezone sets it, also for local time that claims UTC)"
        zone = f"{timezone} their zone" if timezone else zone
        yield (
            f"warning: {outside / received:.0%} of the rows fall outside the hours of {calendars}: "
            f"check that this is their market, and {zone}"
        )
    clock_ns = max((counts.clock_ns for counts in engine.counts().values()), default=0)
    regular = (x.schedule for x in engine.markets if x.hours == "regular" and x.mode == "desk")
    many = outside >= min(_MANY_ROWS, 1 + received / 20)
    if many and any(calendar.is_daytime(clock_ns) for calendar in regular):
        yield (
            f"note: {outside:,} rows are outside regular hours: --hours extended watches those "
            "before the open and after the close"
        )
    if (off_market := rejected["condition"]) > received / 4:
        yield (
            f"note: {off_market:,} of {received:,} rows have US sale conditions that set no last "
            "price, such as average prices: --column conditions= keeps them"
        )
    for reason, least, advice in (
        (
            "duplicate",
            received / 4,
            "repeat an id: if that column is no trade id, add --column id=",
        ),
        ("corrected", received / 4, "are marked as corrected: --column correction= keeps them"),
        ("non_positive", received / 4, "have a price of zero or less: check which column it is"),
        ("late", received / 4, "are older than a row already seen of their symbol"),
        ("future", received / 4, "are stamped far ahead of the rows around them"),
        ("symbol_limit", 0, "are past the limit on symbols: raise max_symbols in a config"),
        ("unwatched", 0, "are of symbols that match no [[market]] of the config"),
    ):
        if rejected[reason] > least:
            yield f"warning: {rejected[reason]:,} of {received:,} rows {advice}"


def calendar_warnings(events: Iterable[object]) -> Iterator[str]:
    """The first few `feed` events about the calendar, those that page before the rest."""
    faults = [x for x in events if isinstance(x, Feed) and x.state == "off_calendar"]
    faults.sort(key=lambda fault: fault.severity == "notice")
    yield from (f"warning: {fault.message}" for fault in faults[:_CALENDAR_WARNINGS])
    if more := len(faults[_CALENDAR_WARNINGS:]):
        yield f"warning: and so on {counted(more, 'more day')}: see the feed events"


def refuse_if_unusable(engine: Engine, notes: Sequence[str]) -> None:
    received, rejected = rejections(engine)
    if received == rejected.total():
        say(*notes)
        raise InputError(f"no row was usable: {received:,} rejected ({_by_reason(rejected)})")


def totals(engine: Engine, tally: RowCounts | None, events: Mapping[str, int]) -> str:
    received, rejected = rejections(engine)
    rows = [f"{received - rejected.total():,} accepted"]
    if rejected:
        rows.append(f"{rejected.total():,} rejected ({_by_reason(rejected)})")
    if tally and tally.left_out:
        rows.append(f"{tally.left_out.total():,} left out ({_by_reason(tally.left_out)})")
    if tally and tally.bad:
        rows.append(f"{tally.bad:,} bad")
    found = []
    for kind in ("jump", "move"):
        alerts = +Counter[str]({each: events.get(f"{each} {kind}", 0) for each in SEVERITIES})
        if alerts or kind == "jump":
            found.append(counted(alerts.total(), kind) + f" ({_by_reason(alerts)})" * bool(alerts))
    for kind, noun in (("retraction", "retraction"), ("market", "market event")):
        found += [counted(events[kind], noun)] if events.get(kind) else []
    found.append(counted(events.get("session", 0), "close"))
    read = counted(tally.rows if tally else received, "row")
    return f"{read}: {', '.join(rows)}; {', '.join(found)}"


def _by_reason(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in counts.most_common())


def some(texts: Iterable[str], separator: str = ", ") -> str:
    distinct = list(dict.fromkeys(texts))
    more = f" and {len(distinct) - 5:,} more" if len(distinct) > 5 else ""
    return separator.join(distinct[:5]) + more
