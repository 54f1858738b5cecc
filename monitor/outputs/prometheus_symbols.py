"""The metrics of each symbol, written straight as exposition text.

Five thousand symbols make a quarter of a million series, which prometheus-client takes seconds to
format in one uninterruptible call. Here a symbol's labels are escaped once a scrape, what changes
only at a jump or a close is formatted once, and the work comes in pieces.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from monitor.engine.status import SymbolStatus
from monitor.events import SEVERITIES, Alert, Retraction, Session
from monitor.outputs.engine_view import SymbolKey
from monitor.outputs.standings import Standings
from monitor.store.paging import Mute
from monitor.times import DAY_NS, SECOND_NS, parse_time
from monitor.verdicts import Standing

SILENCE_LIMIT_NS: Final = 7 * DAY_NS  # longer than a weekend with holidays on both sides
_ALERTS_KEPT: Final = 4  # of each type and severity, so that a retraction uncovers the one before
_VERDICT_VALUES: Final = {"present": 1, "infinite": 1, "absent": 0, "finite": 0}

FAMILIES: Final = {
    "jumpmon_jumps_total": "Jumps detected, retracted ones included.",
    "jumpmon_last_jump_timestamp_seconds": "When the last standing jump was raised; 0 if none.",
    "jumpmon_last_jump_return_bp": "Its log return in basis points.",
    "jumpmon_moves_total": "Move events, retracted ones included.",
    "jumpmon_last_move_timestamp_seconds": "When the last standing move was raised; 0 if none.",
    "jumpmon_last_move_return_bp": "Its log return so far, in basis points.",
    "jumpmon_muted": "1 while the symbol is muted; absent otherwise.",
    "jumpmon_price": "The last good price.",
    "jumpmon_last_trade_timestamp_seconds": "The stamp of the last trade.",
    "jumpmon_session_trades": "Trades accepted in this session.",
    "jumpmon_warming_up": "1 while too little is known to test for jumps.",
    "jumpmon_stale": "1 when silent in trading hours for longer than its pace explains.",
    "jumpmon_volatility_ratio": "Annualised volatility at this time of day.",
    "jumpmon_statistic": "The jump statistic of the latest interval.",
    "jumpmon_threshold": "The absolute statistic above which a move is a jump.",
    "jumpmon_variation": "Running variances and truncated power variations of this session.",
    "jumpmon_close_timestamp_seconds": "The last close with a report.",
    "jumpmon_close_verdict": "1 present or infinite, 0 absent or finite, -1 undecided.",
    "jumpmon_close_statistic": "Each test's statistic at the last close.",
    "jumpmon_close_p_value": "Each test's p-value at the last close.",
    "jumpmon_standing_verdict": "Over the last 20 sessions, with the values of a close's verdict.",
    "jumpmon_standing_activity_index": "Over those sessions, with the ends of its 95% interval.",
}

Lines = tuple[str, str]  # a family's name, and some of its sample lines


class _Alert(NamedTuple):
    id: str
    time_ns: int
    return_bp: float


@dataclass(slots=True)
class _SymbolSeries:
    # By type and severity, oldest first.
    alerts: dict[str, dict[str, list[_Alert]]] = field(default_factory=dict)
    alert_lines: tuple[Lines, ...] = ()  # formatted at the first scrape after a change
    closed: str = ""
    close_lines: tuple[Lines, ...] = ()


class SymbolMetrics:
    """What the events have said about each symbol, joined at a scrape with the engine's status."""

    def __init__(self) -> None:
        self._records: dict[SymbolKey, _SymbolSeries] = {}
        self._counts: dict[str, Counter[tuple[str, str]]] = {}
        self.standings = Standings()

    def __len__(self) -> int:
        return len(self._records)

    def count(self, alert: Alert) -> None:
        self._counts.setdefault(alert.symbol, Counter())[alert.type, alert.severity] += 1

    def raise_alert(self, alert: Alert, time_ns: int) -> None:
        record = self._record(alert)
        record.alert_lines = ()
        standing = record.alerts.setdefault(alert.type, {}).setdefault(alert.severity, [])
        standing.append(_Alert(alert.id, time_ns, alert.return_bp))
        del standing[:-_ALERTS_KEPT]

    def retract(self, retraction: Retraction) -> None:
        record = self._record(retraction)
        record.alert_lines = ()
        for by_severity in record.alerts.values():
            for standing in by_severity.values():
                standing[:] = [raised for raised in standing if raised.id != retraction.jump]

    def close(self, session: Session) -> None:
        self.standings.add(session)
        record = self._record(session)
        if session.time >= record.closed:
            record.closed, record.close_lines = session.time, tuple(close_lines(session))

    def keep_only(self, watched: Iterable[SymbolKey]) -> None:
        keys = set(watched)
        self.standings.keep_only(keys)
        for key in self._records.keys() - keys:
            del self._records[key]
        for symbol in self._counts.keys() - {symbol for _, symbol in keys}:
            del self._counts[symbol]

    def lines(
        self, statuses: Iterable[SymbolStatus], mutes: Sequence[Mute]
    ) -> Iterator[list[Lines]]:
        """Each symbol's lines in turn."""
        counted: set[str] = set()
        for status in statuses:
            lines: list[Lines] = []
            if status.symbol not in counted:  # these counters have no source label
                counted.add(status.symbol)
                lines += self._count_lines(status.symbol)
            if not status.last_trade_ns or status.silent_ns <= SILENCE_LIMIT_NS:
                labels = _labels(status.source, status.symbol)
                lines += _status_lines(status, labels)
                if any(mute.covers(status.symbol) for mute in mutes):
                    lines.append(("jumpmon_muted", f"jumpmon_muted{{{labels}}} 1\n"))
                if record := self._records.get((status.source, status.symbol)):
                    record.alert_lines = record.alert_lines or tuple(_alert_lines(record, labels))
                    lines += record.alert_lines + record.close_lines
                if standing := self.standings.get(status.source, status.symbol):
                    lines += _standing_lines(standing, labels)
            yield lines

    def _record(self, event: Alert | Retraction | Session) -> _SymbolSeries:
        return self._records.setdefault((event.source, event.symbol), _SymbolSeries())

    def _count_lines(self, symbol: str) -> Iterator[Lines]:
        counts: Mapping[tuple[str, str], int] = self._counts.get(symbol, {})
        for kind in ("jump", "move"):
            values: dict[str, float] = {each: counts.get((kind, each), 0) for each in SEVERITIES}
            yield _several(
                f"jumpmon_{kind}s_total", f'symbol="{_escape(symbol)}"', "severity", values
            )


def header(name: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP {name} {FAMILIES[name]}\n# TYPE {name} {kind}\n"


def close_lines(session: Session) -> Iterator[Lines]:
    labels = _labels(session.source, session.symbol)
    name = "jumpmon_close_timestamp_seconds"
    yield name, f"{name}{{{labels}}} {parse_time(session.time) / SECOND_NS}\n"
    yield _verdict_lines("jumpmon_close_verdict", labels, session.verdicts)
    for figure in ("statistic", "p_value"):
        values = {
            _escape(test): result[figure]
            for test, result in session.tests.items()
            if isinstance(result.get(figure), int | float)
        }
        yield _several(f"jumpmon_close_{figure}", labels, "test", values)


def _standing_lines(standing: Standing, labels: str) -> Iterator[Lines]:
    yield _verdict_lines("jumpmon_standing_verdict", labels, standing.verdicts)
    if standing.activity_index and standing.activity_interval:
        low, high = standing.activity_interval
        values = {"low": low, "estimate": standing.activity_index, "high": high}
        yield _several("jumpmon_standing_activity_index", labels, "bound", values)


def _verdict_lines(name: str, labels: str, verdicts: Mapping[str, str]) -> Lines:
    values = {question: _VERDICT_VALUES.get(word, -1) for question, word in verdicts.items()}
    return _several(name, labels, "question", values)


def _status_lines(status: SymbolStatus, labels: str) -> list[Lines]:
    values = (
        ("jumpmon_price", status.price),
        ("jumpmon_last_trade_timestamp_seconds", status.last_trade_ns / SECOND_NS or None),
        ("jumpmon_session_trades", status.trades),
        ("jumpmon_warming_up", int(status.warming_up)),
        ("jumpmon_stale", int(status.stale)),
        ("jumpmon_volatility_ratio", status.volatility),
        ("jumpmon_statistic", status.statistic),
        ("jumpmon_threshold", status.threshold),
    )
    lines = [
        (name, f"{name}{{{labels}}} {value}\n")
        for name, value in values
        if value is not None and math.isfinite(value)
    ]
    lines.append(_several("jumpmon_variation", labels, "measure", status.measures))
    return lines


def _alert_lines(record: _SymbolSeries, labels: str) -> Iterator[Lines]:
    # A retraction leaves a zero, not a hole: the rules look back over holes to bridge a restart.
    for kind, by_severity in record.alerts.items():
        last = {key: each[-1] if each else _Alert("", 0, 0) for key, each in by_severity.items()}
        times = {severity: raised.time_ns / SECOND_NS for severity, raised in last.items()}
        returns = {severity: raised.return_bp for severity, raised in last.items()}
        yield _several(f"jumpmon_last_{kind}_timestamp_seconds", labels, "severity", times)
        yield _several(f"jumpmon_last_{kind}_return_bp", labels, "severity", returns)


def _several(name: str, labels: str, label: str, values: Mapping[str, float]) -> Lines:
    start = f'{name}{{{labels},{label}="'
    lines = [f'{start}{key}"}} {value}\n' for key, value in values.items() if math.isfinite(value)]
    return name, "".join(lines)


def _labels(source: str, symbol: str) -> str:
    return f'source="{_escape(source)}",symbol="{_escape(symbol)}"'


def _escape(text: str) -> str:
    return text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
