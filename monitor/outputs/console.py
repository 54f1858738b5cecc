"""Events on a terminal or a pipe: a line for each alert, a table for each close.

It writes its own few escape codes, since a layout library costs milliseconds a table and
thousands of symbols close at once. Every piece of an event's text passes through `plain`.
"""

from __future__ import annotations

import math
import os
import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Final, TextIO

import msgspec

from monitor.events import (
    Alert,
    Episode,
    Event,
    Feed,
    Gap,
    MarketMove,
    Move,
    Retraction,
    Session,
    Warmup,
    decode_event,
)
from monitor.outputs import session_text
from monitor.outputs.alert_text import is_page, label_of
from monitor.text import counted, plain, write_text

# Between flushes: lines of each quiet kind, full tables, and one-line closes.
QUIET_LINES: Final = 2
TABLES: Final = 12
ROWS: Final = 1000
_MOVE_GROWTH: Final = 1.5  # times the size last printed; a crash has a notice every few seconds

_STYLES: Final = {
    "critical": "1;97;41",
    "warning": "1;30;43",
    "retraction": "1;35",
    "bold": "1",
    "dim": "2",
    "undecided": "2",
}
_LABEL: Final = 10
_WIDEST_SYMBOL: Final = 14
_SHORT: Final = {"present": "yes", "absent": "no", "undecided": "?"}
_SESSION_START: Final = b'{"type":"session"'


class _Verdicts(msgspec.Struct):
    verdicts: dict[str, str]


_VERDICTS: Final = msgspec.json.Decoder(_Verdicts)


class ConsolePrinter:
    def __init__(
        self,
        stream: TextIO | None = None,
        *,
        color: bool | None = None,
        width: int | None = None,
        tests: bool = False,
    ) -> None:
        self._stream, self._shows_tests = stream, tests
        terminal = self._out.isatty()
        self._color = (terminal and _wants_color()) if color is None else color
        self._width = width or (
            min(max(shutil.get_terminal_size()[0], 60), 100) if terminal else 80
        )
        self._quiet: Counter[str] = Counter()
        self._closes = 0
        self._compact = False  # stays set, since the next close has as many symbols
        self._unlisted: Counter[str] = Counter()  # closes past ROWS, by jumps verdict
        self._sources: set[str] = set()
        self._moves: dict[tuple[str, str], Move] = {}  # the last printed, by source and symbol
        self._symbol_width = 0
        self._after_blank = True

    @property
    def _out(self) -> TextIO:
        # Looked up on each use: a progress bar replaces sys.stdout while it runs.
        return self._stream or sys.stdout

    def show(self, events: Iterable[Event]) -> None:
        events = list(events)
        self._sources.update(event.source for event in events)
        closing = [len(event.symbol) for event in events if isinstance(event, Session)]
        self._symbol_width = min(max([self._symbol_width, *closing]), _WIDEST_SYMBOL)
        too_many = self._closes + len(closing) > TABLES
        self._write(line for event in events for line in self._lines(event, too_many))

    def show_lines(self, lines: Iterable[bytes]) -> None:
        """Events as JSON. Of a close that is only counted, no more than its verdicts is read."""
        folding, listed = self._compact and self._closes >= ROWS, []
        for line in lines:
            if folding and line.startswith(_SESSION_START):
                self._count(_VERDICTS.decode(line).verdicts)
            else:
                listed.append(decode_event(line))
        self.show(listed)

    def flush(self) -> None:
        """Say what was folded, and start counting afresh."""
        lines = []
        if folded := [
            f"{count - QUIET_LINES:,} {kind}"
            for kind, count in self._quiet.items()
            if count > QUIET_LINES
        ]:
            lines.append(self._quiet_line("folded", f"not shown: {', '.join(folded)}"))
        if self._unlisted:
            tally = ", ".join(f"{count:,} {answer}" for answer, count in self._unlisted.items())
            closes = counted(self._unlisted.total(), "more close")
            lines.append(self._quiet_line("folded", f"{closes}; jumps: {tally}"))
        self._quiet.clear()
        self._unlisted.clear()
        self._closes = 0
        self._write(lines)

    def _write(self, lines: Iterable[str]) -> None:
        kept = []
        for line in lines:
            if line or not self._after_blank:
                kept.append(f"{line}\n")
            self._after_blank = not line
        if kept:
            write_text("".join(kept), self._out)

    def _lines(self, event: Event, too_many: bool) -> Iterator[str]:
        if isinstance(event, Session):
            yield from self._close(event, too_many)
        elif isinstance(event, Gap | Warmup):
            kind = _quiet_kind(event)
            self._quiet[kind] += 1
            if self._quiet[kind] <= QUIET_LINES:
                label = "gap" if isinstance(event, Gap) else "warm-up"
                yield self._quiet_line(label, event.message + self._origin(event))
        elif not isinstance(event, Move) or self._is_news(event):
            yield self._alert(event)

    def _is_news(self, move: Move) -> bool:
        last = self._moves.get((move.source, move.symbol))
        same = last is not None and (last.episode, last.time) == (move.episode, move.time)
        if last and same and not is_page(move) and move.return_bp / last.return_bp < _MOVE_GROWTH:
            return False
        self._moves[move.source, move.symbol] = move
        return True

    def _alert(self, event: Alert | Episode | Retraction | MarketMove | Feed) -> str:
        message = plain(event.message + self._origin(event))
        if isinstance(event, Retraction):
            return f"{self._paint('RETRACTED', 'retraction')} {message}"
        if not is_page(event):
            return f"{label_of(event):<{_LABEL}}{message}"
        label = self._paint(f"{event.severity.upper():<{_LABEL - 1}}", event.severity)
        return f"{label} {self._paint(message, 'bold')}"

    def _quiet_line(self, label: str, text: str) -> str:
        return self._paint(f"{label:<{_LABEL}}{plain(text)}", "dim")

    def _origin(self, event: Event) -> str:
        return f" [{event.source}]" if len(self._sources) > 1 else ""

    def _close(self, session: Session, too_many: bool) -> Iterator[str]:
        self._closes += 1
        if not (too_many or self._compact):
            yield from ("", *self._table(session), "")
        elif self._closes > ROWS:
            self._count(session.verdicts)
        else:
            if not self._compact:
                self._compact = True
                note = "one line each from here (? is undecided); the report has the tests"
                yield self._quiet_line("close", note)
            yield self._row(session)

    def _count(self, verdicts: dict[str, str]) -> None:
        self._unlisted[verdicts.get("jumps", "undecided")] += 1

    def _row(self, session: Session) -> str:
        jumps, activity, brownian = (
            _SHORT.get(verdict.answer, verdict.answer) for verdict in session_text.verdicts(session)
        )
        span = _percent(session.measures.get("range_bp"), ".2%")
        move = _percent(session.measures.get("largest_move_bp"), "+.2%")
        return plain(
            f"close {session.session} {session.symbol:<{self._symbol_width}} "
            f"range {span:>6} move {move:>7}  "
            f"jumps {jumps:<3} activity {activity:<8} Brownian {brownian}"
            f"{' (partial)' if session.partial else ''}{self._origin(session)}"
        )

    def _table(self, session: Session) -> Iterator[str]:
        partial = " (partial day)" if session.partial else ""
        title = f"{session.symbol}  close of {session.session}{partial}{self._origin(session)} "
        yield self._paint(f"== {plain(title)}".ljust(self._width, "="), "bold")
        yield from (f"  {line}" for line in self._wrap(session.summary, 2))
        yield ""
        for question, answer, meaning, reason in session_text.verdicts(session):
            first, *rest = self._wrap(reason or meaning, 28) or [""]
            style = "undecided" if answer == "undecided" else "bold"
            yield f"  {question:<15}{self._paint(f'{plain(answer):<11}', style)}{first}"
            yield from (" " * 28 + line for line in rest)
        yield ""
        yield from self._measures(session_text.measures(session))
        yield from (f"  {line}" for line in self._wrap(session_text.trade_counts(session), 2))
        if self._shows_tests:
            yield from ("", *self._tests(session_text.outcomes(session)))

    def _measures(self, rows: list[tuple[str, str]]) -> Iterator[str]:
        cells = [f"{name:<24}{text:>13}" for name, text in rows]
        columns = 2 if self._width >= 80 else 1
        for first in range(0, len(cells), columns):
            yield "  " + "    ".join(cells[first : first + columns])

    def _tests(self, outcomes: list[session_text.Outcome]) -> Iterator[str]:
        wide = self._width >= 80
        row = "  {:<40}{:>10}{:>9}{:>7}{:>12}" if wide else "  {0:<39}{3:>7}{4:>12}"
        if ran := [outcome for outcome in outcomes if not outcome.reason]:
            yield self._paint(
                row.format("Hypothesis, rejected by a small p", "statistic", "z", "p", "grid"),
                "dim",
            )
            yield from (plain(row.format(*outcome[:5])) for outcome in ran)
        for reason, count in Counter(x.reason for x in outcomes if x.reason).items():
            lines = self._wrap(f"{counted(count, 'test')} not run: {reason}", 2)
            yield from (self._paint(f"  {line}", "dim") for line in lines)

    def _wrap(self, text: str, indent: int) -> list[str]:
        return textwrap.wrap(plain(text), self._width - indent, break_on_hyphens=False)

    def _paint(self, text: str, style: str) -> str:
        return f"\x1b[{_STYLES[style]}m{text}\x1b[0m" if self._color else text


def _percent(bp: float | None, spec: str) -> str:
    return "?" if bp is None else format(math.expm1(min(bp / 1e4, 100)), spec)


def _quiet_kind(event: Gap | Warmup) -> str:
    if isinstance(event, Gap):
        return f"{event.reason.replace('_', ' ')} gap(s)"
    return "warming up" if event.state == "warming" else "ready"


def _wants_color() -> bool:
    # The old Windows console prints escape codes as text.
    understood = os.name != "nt" or "WT_SESSION" in os.environ
    return understood and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
