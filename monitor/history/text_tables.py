"""History as aligned plain text. `write_lines` makes users' words harmless on the way out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from monitor.events import Episode, Event, Feed, MarketMove, Move, Session, event_time
from monitor.history.queries import StoredAlert
from monitor.history.results import CrossExcitation, LongSpanReport, LongSpanTest
from monitor.history.sentences import shows_bursts
from monitor.outputs.alert_text import label_of
from monitor.outputs.session_text import (
    QUESTIONS,
    count_heading,
    day_volatility,
    number,
    p_value,
    row_noun,
    standing_heading,
    verdicts,
)
from monitor.store.paging import Undelivered
from monitor.text import counted, duration, plain, signed_size
from monitor.times import SECOND_NS, parse_time


def alert_table(alerts: Iterable[StoredAlert]) -> Iterator[str]:
    header = ("Time (UTC)", "Symbol", "Source", "Severity", "Move", "From", "To", "Note")
    return _table(header, list(map(_alert_row, alerts)), range(4, 7), "No alerts.")


def undelivered_table(undelivered: Sequence[Undelivered]) -> Iterator[str]:
    header = ("Time (UTC)", "Symbol", "Source", "Type", "Id", "Output", "State", "Why")
    rows = [
        (
            *_heading(event),
            event.type,
            event.id,
            output,
            "given up" if given_up else "retrying",
            why,
        )
        for output, why, _, given_up, (_, event, _, _) in undelivered
    ]
    yield from _table(header, rows, range(0), "Nothing is undelivered.")
    if any(each.given_up for each in undelivered):
        yield "`jumpmon resend` sends them again."


def day_table(sessions: Iterable[Session]) -> Iterator[str]:
    sessions = list(sessions)
    numbers = (count_heading(map(row_noun, sessions)), "Volatility", "Big", "Small")
    header = ("Session", "Symbol", "Source", *numbers, "Jumps", "Activity", "Brownian", "Note")
    return _table(header, list(map(_day_row, sessions)), range(3, 7), "No closed days.")


def report_lines(report: LongSpanReport) -> Iterator[str]:
    yield (
        f"{report.symbol} ({report.source}), {report.first} to {report.last}: "
        f"{counted(report.days, 'day')}, worth {report.full_days:,.1f} full ones on a "
        f"{duration(report.grid_seconds, exact=True)} grid"
    )
    yield from (f"  {sentence}" for sentence in report.sentences)
    if report.standing:
        yield from ("", f"  {standing_heading(report.standing)}")
        for question, answer, _, reason in verdicts(report.standing):
            yield f"    {question:<15}{answer:<11}{reason}"
    rows = [
        (test.title, _ratio(test), *_numbers(test), _remark(test)) for test in report.tests.values()
    ]
    rows.append(("Hawkes fit", "", "", "", _hawkes(report)))
    yield ""
    yield from (f"  {line}" for line in _table(("Test", "Ratio", "z", "p", ""), rows, range(1, 4)))


def cross_table(pairs: Sequence[CrossExcitation]) -> Iterator[str]:
    header = ("Leader", "Follower", "Returns z", "p", "Squares z", "p", "")
    rows = [
        (p.leader, p.follower, *_numbers(p.returns), *_numbers(p.squares), _why(p.squares.reason))
        for p in pairs
        if not p.returns.days_missing
    ]
    yield "Cross-excitation: does the leader's move foretell the follower's, one step later?"
    if rows:
        yield from (f"  {line}" for line in _table(header, rows, range(2, 6)))
    if missing := [pair.returns.days_missing for pair in pairs if pair.returns.days_missing]:
        yield (
            f"  {counted(len(missing), 'pair')} not tested: they need at least "
            f"{counted(min(missing), 'more full day')} in common."
        )


def _heading(event: Event) -> tuple[str, str, str]:
    symbol = f"({event.type})" if isinstance(event, MarketMove | Feed) else event.symbol
    return event_time(event)[:23].replace("T", " "), symbol, event.source


def _alert_row(alert: StoredAlert) -> tuple[str, ...]:
    event = alert.event
    move = ("", "", "")
    if isinstance(event, MarketMove | Feed):
        notes = [event.message]
    elif isinstance(event, Episode):
        move = _move_cells(event.return_bp, event.price_before, event.price_extreme)
        notes = [
            f"in {_length(event.leg_start, event.extreme_time)}, {event.recovered:.0%} came back"
        ]
    else:
        move = _move_cells(event.return_bp, event.price_before, event.price_after)
        notes = [f"in {_length(event.time, event.detected)}"] if isinstance(event, Move) else []
        notes += ["part of a market-wide move"] if event.folded else []
    if alert.retraction:
        notes = [f"RETRACTED: {alert.retraction.reason}"]
    notes += [name for name in ("muted", "acknowledged") if getattr(alert, name)]
    return *_heading(event), label_of(event), *move, "; ".join(notes)


def _move_cells(return_bp: float, before: float, after: float) -> tuple[str, str, str]:
    return signed_size(return_bp), f"{before:.8g}", f"{after:.8g}"


def _length(start: str, end: str) -> str:
    return duration((parse_time(end) - parse_time(start)) / SECOND_NS)


def _day_row(session: Session) -> tuple[str, ...]:
    big, small = session.measures.get("big_jumps"), session.measures.get("small_jump_intensity")
    return (
        session.session,
        session.symbol,
        session.source,
        f"{session.trades:,}",
        day_volatility(session.measures.get("realized_variance")),
        "" if big is None else f"{big:.0f}",
        "" if small is None else f"{small:.1f}",
        *(session.verdicts.get(name, "") for name in QUESTIONS),
        "partial" if session.partial else "",
    )


def _ratio(test: LongSpanTest) -> str:
    return "" if test.statistic == test.z else number(test.statistic)


def _numbers(test: LongSpanTest) -> tuple[str, str]:
    return number(test.z), p_value(test.p_value)


def _remark(test: LongSpanTest) -> str:
    return _why(test.reason) or f"null: {test.null}"


def _why(reason: str | None) -> str:
    return f"not run: {reason.partition(': ')[2] or reason}" if reason else ""


def _hawkes(report: LongSpanReport) -> str:
    fit = report.hawkes
    if fit is None:
        return _why(report.hawkes_reason)
    error = "" if fit.standard_error is None else f" ± {fit.standard_error:.2f}"
    decay = "" if fit.half_life_minutes is None else f", half-life {fit.half_life_minutes:,.1f} min"
    caution = "" if shows_bursts(report.tests) else "; no bursts show, so do not rely on it"
    return f"branching ratio {fit.branching_ratio:.2f}{error}{decay}{caution}"


def _table(
    header: Sequence[str], rows: Sequence[Sequence[str]], numeric: range, empty: str = ""
) -> Iterator[str]:
    if not rows:
        yield empty
        return
    lines = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        pads = (" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        cells = (
            pad + cell if index in numeric else cell + pad
            for index, (cell, pad) in enumerate(zip(line, pads, strict=True))
        )
        yield "  ".join(cells).rstrip()
