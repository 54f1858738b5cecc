"""Which symbols and days get charts, and everything that their sections show."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

from monitor.engine.calendars import load_calendar
from monitor.engine.calendars.base import extended_margins
from monitor.engine.snapshot import DaySnapshot
from monitor.events import Alert, Jump, Move, Session
from monitor.history import LongSpanReport, digest, long_span_of_digests
from monitor.history.selection import Selection
from monitor.outputs import session_text
from monitor.report.diagnostics import diagnostic_charts
from monitor.report.drawing import Chart
from monitor.report.summary import DayTally, Summary, SymbolTally, day_time, importance_order
from monitor.report.timelines import intensity_chart, price_chart
from monitor.store import Store
from monitor.text import duration
from monitor.times import format_time
from monitor.verdicts import day_figures
from monitor.verdicts.series import continuous_prices

# A charted day costs about 130 kB.
CHARTED_SYMBOLS: Final = 12
CHARTED_DAYS: Final = 12
CHARTED_DAYS_EACH: Final = 5
LISTED_ALERTS: Final = 25


@dataclass(frozen=True, slots=True)
class DaySection:
    session: Session
    tally: DayTally
    first_price: float
    last_price: float
    price: Chart
    diagnostics: list[Chart]
    undrawn: str | None  # why some diagnostics are missing
    quality: list[tuple[str, str]]
    alerts: list[Alert]  # the most important, retracted ones included, in time order


@dataclass(frozen=True, slots=True)
class SymbolSection:
    tally: SymbolTally
    days: list[DaySection]
    history: LongSpanReport | None
    intensity: Chart | None


def symbol_sections(store: Store, summary: Summary) -> list[SymbolSection]:
    charted = summary.symbols[:CHARTED_SYMBOLS]
    days_each = min(CHARTED_DAYS // max(len(charted), 1), CHARTED_DAYS_EACH)
    return [_symbol_section(store, tally, days_each, summary.retracted) for tally in charted]


def _symbol_section(
    store: Store, tally: SymbolTally, days_each: int, retracted: set[str]
) -> SymbolSection:
    days = [_day_section(store, tally, day, retracted) for day in _chosen(tally.days, days_each)]
    if len(tally.days) == 1:
        return SymbolSection(tally, days, None, None)
    stored = _stored(store, tally.symbol, tally.days)
    history = long_span_of_digests([digest(day, session) for session, day in stored])
    enough = len(history.intensities) > 2
    chart = intensity_chart(history.intensities, tally.days) if enough else None
    return SymbolSection(tally, days, history, chart)


def _chosen(days: list[DayTally], count: int) -> list[DayTally]:
    """The most eventful days and, if there is room for two, the latest; in date order."""
    ranked = sorted(days, key=lambda day: (day.importance, day.session), reverse=True)
    if count > 1:
        ranked.sort(key=lambda day: day is not days[-1])
    return sorted(ranked[:count], key=lambda day: day.session)


def _stored(
    store: Store, symbol: str, days: list[DayTally]
) -> Iterator[tuple[Session, DaySnapshot]]:
    wanted = {(day.source, day.session) for day in days}
    stored = store.days(symbol, first_date=days[0].session, last_date=days[-1].session)
    return (pair for pair in stored if (pair[0].source, pair[0].session) in wanted)


def _day_section(
    store: Store, tally: SymbolTally, counts: DayTally, retracted: set[str]
) -> DaySection:
    session, day = next(_stored(store, tally.symbol, [counts]))
    around = Selection((tally.symbol,), None, day.session, day.session)
    before_ns, after_ns = extended_margins(day.open_ns, day.close_ns)
    first, last = format_time(day.open_ns - before_ns), format_time(day.close_ns + after_ns)
    alerts = [
        alert
        for alert in around.events(store, "jump", "move", margin_days=1)
        if isinstance(alert, Jump | Move)
        and alert.source in tally.sources
        and first <= day_time(alert) <= last
    ]
    alerts.sort(key=day_time)
    # The chart ends at the bell, with the closing auction, which is among the day's own jumps.
    opened, own = format_time(day.open_ns), {return_bp for _, return_bp in day.jumps}
    drawn = [x for x in alerts if opened <= day_time(x) <= session.time or x.return_bp in own]
    figures = day_figures(day)
    price = price_chart(
        day,
        figures.jumps,
        [alert for alert in drawn if alert.id not in retracted],
        [alert for alert in drawn if alert.id in retracted],
        load_calendar(day.calendar).timezone,
    )
    return DaySection(
        session,
        counts,
        float(continuous_prices(day)[0]),
        float(day.prices[-1]),
        price,
        diagnostic_charts(figures),
        figures.reason,
        _quality(session, day),
        sorted(sorted(alerts, key=importance_order)[:LISTED_ALERTS], key=day_time),
    )


def _quality(session: Session, day: DaySnapshot) -> list[tuple[str, str]]:
    quality, noun = session.quality, session_text.row_noun(session)
    rows = [(f"{noun.capitalize()}s accepted", f"{session.trades:,}")]
    rows += [
        (f"Rejected: {session_text.rejection(reason)}", f"{count:,}")
        for reason, count in session.rejected.items()
        if count
    ]
    rows.append(("Bad prints kept out", f"{quality.get('bad_prints', 0):,.0f}"))
    missing_s = sum(end - start for start, end in day.holes) / 1e9
    holes = f"{len(day.holes)}, {missing_s / 60:,.1f} min" if day.holes else "none"
    rows.append(("Halts, breaks and holes", holes))
    step = duration(day.step_ns / 1e9, exact=True)
    for key, name in (("untraded_share", f"no {noun}"), ("zero_share", "no change")):
        if key in quality:
            rows.append((f"{step} steps with {name}", f"{quality[key]:.0%}"))
    if quality.get("tick_bp"):
        rows.append(("One tick", f"{quality['tick_bp']:.2g} bp"))
    return rows
