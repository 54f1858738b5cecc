"""Writes one view of a store's history as a table, CSV or JSON."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Final

import msgspec

from monitor.history import queries, text_tables
from monitor.history.queries import MOST_PAIRED_SYMBOLS, StoredAlert
from monitor.history.results import LongSpanTest
from monitor.history.selection import Selection
from monitor.outputs.export import EVENT_COLUMNS, Row, day_rows, event_row, write_csv
from monitor.store import Store
from monitor.store.paging import Undelivered
from monitor.text import write_lines
from monitor.verdicts import Standing

JSON_VERSION: Final = 1
OVERVIEW_ROWS: Final = 20
_FIRST_COLUMNS: Final = (
    *("time", "type", "source", "symbol", "severity", "return_bp", "price_before", "price_after"),
    *("statistic", "threshold", "importance", "detected", "symbols", "folded", "message", "id"),
    *("episode", "retracted", "retraction_reason", "muted", "acknowledged"),
)
_ALERT_COLUMNS: Final = (
    *_FIRST_COLUMNS,
    *(name for name in EVENT_COLUMNS if name not in (*_FIRST_COLUMNS, "reason", "jump")),
)
_UNDELIVERED_COLUMNS: Final = ("output", "given_up", "error", *EVENT_COLUMNS)
_TEST_COLUMNS: Final = (
    *("symbol", "source", "leader", "first", "last", "test"),
    *LongSpanTest.__struct_fields__,
    "verdict",
)
_DAY_COLUMNS: Final = ("session", "source", "symbol")


def show_table(store: Store, selection: Selection, view: str) -> None:
    titles = {"alerts": "Alerts", "days": "Days", "tests": "Long-span tests"}
    if view != "all":
        write_lines(_section(store, selection, view))
        return
    newest = replace(selection, limit=selection.limit or OVERVIEW_ROWS)
    if queries.undelivered(store, newest):
        titles = {"undelivered": "Undelivered events"} | titles
    for name, title in titles.items():
        note = "" if name == "tests" else f", the newest {newest.limit} at most"
        write_lines([f"{title}{note}", *_section(store, newest, name, overview=True), ""])


def show_json(store: Store, selection: Selection, view: str) -> None:
    document: dict[str, Any] = {"version": JSON_VERSION}
    if view in ("all", "alerts"):
        document["alerts"] = [
            msgspec.to_builtins(alert.event) | _status(alert)
            for alert in queries.alerts(store, selection)
        ]
    if view in ("all", "undelivered"):
        document["undelivered"] = [
            msgspec.to_builtins(each.entry.event) | _failure(each)
            for each in queries.undelivered(store, selection)
        ]
    if view in ("all", "days"):
        document["days"] = list(queries.sessions(store, selection))
    if view in ("all", "tests"):
        reports, pairs = queries.long_span_reports(store, selection)
        document |= {"long_span": reports, "cross_excitation": pairs}
    print(json.dumps(msgspec.to_builtins(document), indent=2))


def show_csv(store: Store, selection: Selection, view: str) -> None:
    """A CSV file holds one table, so `all` means the alerts."""
    if view == "days":
        rows = list(day_rows(queries.sessions(store, selection)))
        write_csv(rows, sys.stdout, None if rows else _DAY_COLUMNS)
    elif view == "undelivered":
        write_csv(_undelivered_rows(store, selection), sys.stdout, _UNDELIVERED_COLUMNS)
    elif view == "tests":
        write_csv(_test_rows(store, selection), sys.stdout, _TEST_COLUMNS)
    else:
        write_csv(_alert_rows(queries.alerts(store, selection)), sys.stdout, _ALERT_COLUMNS)


def _section(
    store: Store, selection: Selection, view: str, overview: bool = False
) -> Iterable[str]:
    if view == "alerts":
        return text_tables.alert_table(queries.alerts(store, selection))
    if view == "undelivered":
        return text_tables.undelivered_table(queries.undelivered(store, selection))
    if view == "days":
        return text_tables.day_table(queries.sessions(store, selection))
    count = len(queries.stored_symbols(store, selection))
    if overview and count > MOST_PAIRED_SYMBOLS:
        return [f"There are {count:,} symbols: name some with --symbol, or run `history tests`."]
    return _test_lines(store, selection, count)


def _test_lines(store: Store, selection: Selection, symbol_count: int) -> Iterator[str]:
    reports, pairs = queries.long_span_reports(store, selection)
    if not reports:
        yield "No closed days: the first tests need 20 full days."
    for number, report in enumerate(reports):
        yield from [""] * bool(number)
        yield from text_tables.report_lines(report)
    if pairs:
        yield from ("", *text_tables.cross_table(pairs))
    elif symbol_count > MOST_PAIRED_SYMBOLS:
        yield from ("", f"For cross-excitation, name at most {MOST_PAIRED_SYMBOLS} with --symbol.")


def _status(alert: StoredAlert) -> Row:
    reason = alert.retraction and alert.retraction.reason
    retracted = {"retracted": alert.retraction is not None, "retraction_reason": reason}
    return retracted | {"muted": alert.muted, "acknowledged": alert.acknowledged}


def _failure(each: Undelivered) -> Row:
    return {"output": each.output, "given_up": each.given_up, "error": each.reason}


def _undelivered_rows(store: Store, selection: Selection) -> Iterator[Row]:
    for each in queries.undelivered(store, selection):
        yield event_row(each.entry.event) | _failure(each)


def _alert_rows(alerts: Iterable[StoredAlert]) -> Iterator[Row]:
    return (event_row(alert.event) | _status(alert) for alert in alerts)


def _test_rows(store: Store, selection: Selection) -> Iterator[Row]:
    reports, pairs = queries.long_span_reports(store, selection)
    for report in reports:
        span = {name: getattr(report, name) for name in ("symbol", "source", "first", "last")}
        for name, test in report.tests.items():
            yield span | {"test": name} | msgspec.structs.asdict(test)
        for name in ("branching_ratio", "standard_error", "half_life_minutes", "baseline_per_day"):
            value = report.hawkes and getattr(report.hawkes, name)
            yield span | {
                "test": f"hawkes_{name}",
                "statistic": value,
                "reason": report.hawkes_reason,
            }
        yield from _standing_rows(span, report.standing)
    for pair in pairs:
        for suffix, test in (("", pair.returns), ("_squared", pair.squares)):
            names = {"symbol": pair.follower, "leader": pair.leader}
            yield names | {"test": f"cross_excitation{suffix}"} | msgspec.structs.asdict(test)


def _standing_rows(span: Row, standing: Standing | None) -> Iterator[Row]:
    if standing is None:
        return
    span = span | {"first": standing.first}
    for name, verdict in standing.verdicts.items():
        yield span | {
            "test": f"standing_{name}",
            "verdict": verdict,
            "reason": standing.reasons[name],
        }
    low, high = standing.activity_interval or (None, None)
    for end, value in (("", standing.activity_index), ("_low", low), ("_high", high)):
        yield span | {"test": f"standing_activity_index{end}", "statistic": value}
