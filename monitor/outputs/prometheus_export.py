"""A replay's metrics at their true times, as an OpenMetrics file for `promtool` to backfill.

OpenMetrics wants each series whole before the next begins, and a replay makes them side by side.
So samples wait in a temporary SQLite file, which sorts them in bounded memory.
"""

from __future__ import annotations

import re
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import pairwise
from pathlib import Path
from types import TracebackType
from typing import Final, Self, TextIO

import numpy as np

from connectors.batch import TradeBatch
from connectors.errors import InputError, OperationalError
from connectors.source import FeedHealth
from monitor.events import Event, Session
from monitor.outputs.engine_view import EngineView
from monitor.outputs.prometheus import Metrics, detected_ns
from monitor.outputs.prometheus_symbols import close_lines
from monitor.times import MINUTE_NS, SECOND_NS, parse_time

DEFAULT_STEP_NS: Final = 15 * SECOND_NS
_OUTPUT: Final = "openmetrics"
_REFRESH_NS: Final = 2 * MINUTE_NS  # an unchanged gauge; Prometheus looks back five minutes
_QUIET_NS: Final = 5 * MINUTE_NS  # how far sampling goes on into a silence
_CLOSE_HELD_NS: Final = 16 * MINUTE_NS
_BUCKET_LABEL: Final = re.compile(r'(?<=\{)le="[^"]*",?|,le="[^"]*"')

_Row = tuple[str, int, int, int, str]  # family, label set, time in ms, series, value


class OpenMetricsExport:
    """Use as a context manager; the file is filled on a clean exit.

    for piece in export.split(batch):
        export.observe_events(handle(engine.process(piece)))
    """

    def __init__(self, path: Path, engine: EngineView, step_ns: int = DEFAULT_STEP_NS) -> None:
        if step_ns < SECOND_NS:
            raise InputError("the step of an OpenMetrics export must be 1s or more")
        self._path, self._engine, self._step_ns = path, engine, step_ns
        self._feed = FeedHealth(subscribed=True, connects=1)
        self._metrics = Metrics(engine, {"replay": self._feed})
        self._metrics.watch_output(_OUTPUT)
        self._metrics.watch_queue(_OUTPUT)
        self._sampled_ns = 0

    def __enter__(self) -> Self:
        try:  # now, rather than after an hour's replay
            self._path.open("a").close()
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}") from error
        self._samples = _SampleSorter()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        with closing(self._samples):
            if kind is None:
                self._sample_until(self._clock_ns() + _QUIET_NS)
                with self._path.open("w", encoding="utf-8", errors="replace", newline="") as file:
                    self._samples.write(file, self._metrics.render())

    def split(self, batch: TradeBatch) -> Iterator[TradeBatch]:
        """The batch, cut at each step. Process a piece and pass on its events before the next."""
        if not len(batch):
            return
        cuts = np.flatnonzero(np.diff((batch.time_ns - 1) // self._step_ns) > 0) + 1
        for start, end in pairwise([0, *cuts.tolist(), len(batch)]):
            piece = batch.take(slice(start, end))
            self._sample_until(int(piece.time_ns.min()))  # the first may be a stamp from the future
            started = time.perf_counter()
            yield piece
            self._metrics.observe_batch(piece, time.perf_counter() - started)
            self._feed.messages += len(piece)
            self._feed.last_message_ns = int(piece.time_ns[-1])

    def observe_events(self, events: Iterable[Event]) -> None:
        """Session events may come late: they are filed under their close."""
        for event in events:
            started = time.perf_counter()
            self._metrics.observe_events([event], detected_ns(event))
            if isinstance(event, Session):
                self._add_close(event)
            self._metrics.count_delivery(_OUTPUT, "delivered", time.perf_counter() - started)

    def _clock_ns(self) -> int:
        return max((count.clock_ns for count in self._engine.counts().values()), default=0)

    def _sample_until(self, next_trade_ns: int) -> None:
        clock_ns = self._clock_ns()
        first_ns = -(-max(clock_ns, self._sampled_ns + 1) // self._step_ns) * self._step_ns
        end_ns = min(next_trade_ns, clock_ns + max(_QUIET_NS, self._step_ns))
        if clock_ns and (times_ns := range(first_ns, end_ns, self._step_ns)):
            pieces = self._metrics.pieces()
            texts = (text for text in pieces if not text.startswith("jumpmon_close_"))
            self._samples.add("".join(texts), times_ns)
            self._sampled_ns = times_ns[-1]

    def _add_close(self, session: Session) -> None:
        close_ns = parse_time(session.time)
        text = "".join(lines for _, lines in close_lines(session))
        self._samples.add(text, range(close_ns, close_ns + _CLOSE_HELD_NS, _REFRESH_NS))


class _SampleSorter:
    """Sample lines in, in any order of series; OpenMetrics out."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("")  # a private file, deleted when closed
        self._database.execute("CREATE TABLE samples (family, labels, time_ms, series, value)")
        self._histograms: set[str] = set()
        self._series: dict[str, _Series] = {}
        self._texts: list[str] = []
        self._label_sets: dict[tuple[str, str], int] = {}

    def add(self, exposition: str, times_ns: range) -> None:
        rows: list[_Row] = []
        for line in exposition.split("\n"):
            if line.startswith("# TYPE") and line.endswith(" histogram"):
                self._histograms.add(line.split()[2])
            elif line and line[0] != "#":
                text, _, value = line.rpartition(" ")
                series = self._series.get(text) or self._new_series(text)
                rows += series.rows(value, times_ns)
        with _disk_errors():
            self._database.executemany("INSERT INTO samples VALUES (?, ?, ?, ?, ?)", rows)

    def write(self, file: TextIO, exposition: str) -> None:
        """`exposition` supplies each family's help and type."""
        headers = _headers(exposition)
        query = "SELECT family, series, value, time_ms FROM samples "
        query += "ORDER BY family, labels, time_ms, series"
        with _disk_errors():
            for family, series, value, time_ms in self._database.execute(query):
                file.write(
                    f"{headers.pop(family, '')}{self._texts[series]} {value} {time_ms / 1000}\n"
                )
        file.write("# EOF\n")

    def close(self) -> None:
        self._database.close()

    def _new_series(self, text: str) -> _Series:
        name, brace, labels = text.partition("{")
        family, labels = name, brace + labels
        if (stem := name.rpartition("_")[0]) in self._histograms:
            family, labels = stem, _BUCKET_LABEL.sub("", labels).replace("{}", "")
        label_set = self._label_sets.setdefault((family, labels), len(self._label_sets))
        # rate() needs every sample of a counter, changed or not.
        counts = family != name or name.endswith("_total")
        series = _Series(family, label_set, len(self._texts), 0 if counts else _REFRESH_NS)
        self._series[text] = series
        self._texts.append(text)
        return series


class _Series:
    __slots__ = ("family", "label_set", "number", "refresh_ns", "time_ns", "value")

    def __init__(self, family: str, label_set: int, number: int, refresh_ns: int) -> None:
        self.family, self.label_set, self.number = family, label_set, number
        self.refresh_ns, self.time_ns, self.value = refresh_ns, 0, ""

    def rows(self, value: str, times_ns: range) -> Iterator[_Row]:
        for time_ns in times_ns:
            due = value != self.value or abs(time_ns - self.time_ns) >= self.refresh_ns
            if due:
                self.time_ns, self.value = time_ns, value
                yield self.family, self.label_set, time_ns // 1_000_000, self.number, value


def _headers(exposition: str) -> dict[str, str]:
    headers: dict[str, str] = {}
    for keyword, name, rest in re.findall(r"^# (HELP|TYPE) (\S+) (.*)$", exposition, re.MULTILINE):
        line = f"# {keyword} {name.removesuffix('_total')} {rest}\n"
        headers[name] = headers.get(name, "") + line
    return headers


@contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise OperationalError(
            f"cannot keep the OpenMetrics samples in the temporary folder (TMPDIR): {error}"
        ) from error
