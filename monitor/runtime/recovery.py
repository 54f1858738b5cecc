"""Running the journal through an engine again: from its start to replay, its end to recover."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from pathlib import Path

from connectors.errors import InputError, OperationalError
from connectors.log import log
from monitor.engine import DaySnapshot, Engine, Result
from monitor.runtime.driver import JournalDriver
from monitor.runtime.writer import as_entry
from monitor.store import Store
from monitor.store.checkpoints import DamagedCheckpointError
from monitor.store.disk import explained, set_aside
from monitor.store.journal import BASE, CHECKPOINT, SEGMENT, numbered, read_segment, segments_at
from monitor.store.records import Record, Settings


class JournalReplay:
    """Yields each record of the journal at `path`, with the results that it gave live."""

    def __init__(self, path: Path) -> None:
        self._wanted = segments_at(path)
        if not self._wanted:
            raise InputError(f"{path} holds no journal")
        self._folder = next(iter(self._wanted.values())).parent
        self._driver = JournalDriver(Settings())
        self.total_bytes = sum(segment.stat().st_size for segment in self._wanted.values())
        self.done_bytes = 0

    @property
    def engine(self) -> Engine:
        """The engine at this point; another object after a base."""
        return self._driver.engine

    def __iter__(self) -> Iterator[tuple[Record, list[Result]]]:
        segments, bases = numbered(self._folder, SEGMENT), numbered(self._folder, BASE)
        files = bases | segments | self._wanted
        first = max((number for number in bases if number <= min(self._wanted)), default=1)
        expected = 1
        for number in sorted(n for n in files if first <= n <= max(self._wanted)):
            if not (number in bases and self._restore(bases[number])) and number != expected:
                _warn_of_missing_segments(files[number])
            expected = number + 1
            if files[number].suffix == f".{SEGMENT}":
                yield from self._play(files[number], number in self._wanted)

    def _play(self, path: Path, wanted: bool) -> Iterator[tuple[Record, list[Result]]]:
        for record in read_segment(path):
            results = self._driver.apply(record)
            if wanted:
                yield record, results
        self.done_bytes += path.stat().st_size if wanted else 0

    def _restore(self, path: Path) -> bool:
        try:
            self._driver = JournalDriver.restore(path)
        except DamagedCheckpointError as error:
            log.warning("going on without a checkpoint", reason=str(error))
            return False
        return True


def recover(store: Store, settings: Settings) -> JournalDriver:
    """Apply the journal since the last checkpoint, and store any results that a crash lost."""
    with explained(store.journal_folder):
        driver, segments = _latest_state(store.journal_folder, settings)
    for segment in segments:
        sequences = count(store.last_sequence() + 1)
        items = (
            result if isinstance(result, DaySnapshot) else as_entry(next(sequences), result, record)
            for record in read_segment(segment)
            for result in driver.apply(record)
        )
        store.commit(items, {})
    driver.apply(settings)
    driver.failing.clear()  # that was the last run's, and an upgrade may have mended it
    return driver


def _latest_state(folder: Path, settings: Settings) -> tuple[JournalDriver, list[Path]]:
    """The newest intact checkpoint, and the segments that remain to be applied to it."""
    segments, checkpoints = numbered(folder, SEGMENT), numbered(folder, CHECKPOINT, BASE)
    damaged, driver, first = [], None, 1
    for number in reversed(checkpoints):
        try:
            driver, first = JournalDriver.restore(checkpoints[number]), number
            break
        except DamagedCheckpointError as error:
            log.warning("recovering from an earlier point instead", reason=str(error))
            damaged.append(checkpoints[number])
        except InputError as error:  # intact, but from another version
            raise InputError(
                f"cannot go on from {checkpoints[number]}: {error}. To warm up afresh, move "
                f"{folder} aside (past events and days are kept)"
            ) from error
    if driver is None and (segments or checkpoints) and 1 not in segments:
        raise OperationalError(
            f"{folder} has no intact checkpoint, and its first segments are gone. Nothing was "
            "changed: restore a backup, or move that folder aside to warm up afresh "
            "(past events and days are kept)"
        )
    for path in damaged:
        set_aside(path)
    remaining = {number: path for number, path in segments.items() if number >= first}
    for number, path in remaining.items():
        if number - 1 > first and number - 1 not in segments | checkpoints:
            _warn_of_missing_segments(path)
    return driver or JournalDriver(settings), list(remaining.values())


def _warn_of_missing_segments(path: Path) -> None:
    log.warning("part of the journal is missing, so events may differ", before=str(path))
