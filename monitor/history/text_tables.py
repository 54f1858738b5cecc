"""History as aligned plain text. `write_lines` makes users' words harmless on the way out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from monitor.events import Jump, Session
from monitor.history.queries import StoredAlert
from monitor.history.results import CrossExcitation, LongSpanReport, LongSpanTest
from monitor.history.sentences import shows_bursts
from monitor.outputs.session_text import (
    QUESTIONS,
    count_heading,
    day_volatility,
    number,
    p_value,
    row_noun,
)
from monitor.text import counted, duration, plain


def alert_table(alerts: Iterable[StoredAlert]) -> Iterator[str]:
    header = ("Time (UTC)", "Symbol", "Source", "Severity", "Move bp", "From", "To", "Note")
    return _table(header, list(map(_alert_row, alerts)), range(4, 7), "No alerts.")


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


def _alert_row(alert: StoredAlert) -> tuple[str, ...]:
    event = alert.event
    time = event.time[:23].replace("T", " ")
    if not isinstance(event, Jump):
        return time, "(market)", event.source, event.severity, "", "", "", event.message
    note = "part of a market-wide move" if event.folded else ""
    if alert.retraction:
        note = f"RETRACTED: {alert.retraction.reason}"
    move = (f"{event.return_bp:+.1f}", f"{event.price_before:.8g}", f"{event.price_after:.8g}")
    return time, event.symbol, event.source, event.severity, *move, note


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
