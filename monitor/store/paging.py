"""Undelivered events, mutes and acknowledgements, as `paging.sqlite` keeps them."""

from __future__ import annotations

import json
import time
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Final, NamedTuple

from connectors.errors import InputError
from monitor.events import decode_event, encode_event
from monitor.store.paging_file import PagingFile
from monitor.store.reader import Entry
from monitor.times import DAY_NS

_MUTES_KEPT: Final = 1000  # ended ones too: they say which past alerts were muted
_GIVEN_UP_KEPT_NS: Final = 30 * DAY_NS
_IN_LIST: Final = "IN (SELECT value FROM json_each(?))"
_RETRYING: Final = "output = ? AND given_up = 0"
_END_MUTE: Final = "UPDATE mutes SET end_ns = ?1 WHERE pattern = ?2 AND end_ns > ?1"


class Undelivered(NamedTuple):
    output: str
    reason: str
    refusals: int
    given_up: bool
    entry: Entry


class Mute(NamedTuple):
    pattern: str
    start_ns: int
    end_ns: int

    def covers(self, symbol: str) -> bool:
        return symbol == self.pattern or fnmatchcase(symbol, self.pattern)


class PagingState(PagingFile):
    _mutes: tuple[int, list[Mute]] = (0, [])  # with the revision at which they were read

    def undelivered(self) -> list[Undelivered]:
        """Those of every output, oldest first."""
        return self._undelivered("1 ORDER BY sequence, output")

    def count_retrying(self, output: str) -> int:
        rows = self._read(f"SELECT count(*) FROM undelivered WHERE {_RETRYING}", output)
        return int(rows[0][0]) if rows else 0

    def oldest_retrying(self, output: str, after: int, limit: int) -> list[Undelivered]:
        where = f"{_RETRYING} AND sequence > ? ORDER BY sequence LIMIT ?"
        return self._undelivered(where, output, after, limit)

    def least_refused(self, output: str, other_than: str) -> list[Undelivered]:
        where = f"{_RETRYING} AND id != ? ORDER BY refusals, sequence LIMIT 1"
        return self._undelivered(where, output, other_than)

    def ids_after(self, output: str, sequence: int) -> set[str]:
        query = "SELECT id FROM undelivered WHERE output = ? AND sequence > ?"
        return {event_id for (event_id,) in self._read(query, output, sequence)}

    def any_undelivered(self, output: str, ids: Sequence[str]) -> bool:
        query = f"SELECT 1 FROM undelivered WHERE output = ? AND id {_IN_LIST} LIMIT 1"
        return bool(self._read(query, output, json.dumps(ids)))

    def overdue(self, output: str, before_ns: int) -> list[Undelivered]:
        return self._undelivered(f"{_RETRYING} AND since_ns < ? LIMIT 100", output, before_ns)

    def note_failure(
        self,
        output: str,
        entries: Iterable[Entry],
        reason: str,
        *,
        refused: bool = False,
        given_up: bool = False,
    ) -> None:
        state = reason, refused, given_up
        rows = [
            (output, event.id, *state, raised_ns, sequence, encode_event(event), raised_ns, due_ns)
            for sequence, event, raised_ns, due_ns in entries
        ]
        with self._writing() as database:
            database.executemany(
                "INSERT INTO undelivered VALUES (?, ?, ?, ?, ?, ?, ?, CAST(? AS TEXT), ?, ?) "
                "ON CONFLICT DO UPDATE SET reason = ?3, refusals = refusals + ?4, given_up = ?5",
                rows,
            )
            if given_up:
                oldest_ns = time.time_ns() - _GIVEN_UP_KEPT_NS
                database.execute(
                    "DELETE FROM undelivered WHERE given_up AND since_ns < ?", [oldest_ns]
                )

    def note_delivery(self, output: str, ids: Sequence[str]) -> None:
        self._write(f"DELETE FROM undelivered WHERE output = ? AND id {_IN_LIST}", output, ids)

    def resend(self, output: str, ids: Sequence[str]) -> int:
        """Have the monitor try these events afresh. Returns how many there were."""
        update = "UPDATE undelivered SET given_up = 0, refusals = 0, since_ns = ? WHERE output = ?"
        return self._write(f"{update} AND id {_IN_LIST}", time.time_ns(), output, ids)

    def keep_outputs(self, names: Mapping[str, str]) -> None:
        """`names` gives the new name for each old one. Other outputs' events are forgotten."""
        with self._writing() as database:
            rows = database.execute("DELETE FROM undelivered RETURNING *").fetchall()
            database.executemany(
                "INSERT INTO undelivered VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [(names[output], *rest) for output, *rest in rows if output in names],
            )

    def mutes(self) -> list[Mute]:
        """Past and present. Quick enough for the alert path: read again only after a write."""
        if (version := self.revision()) != self._mutes[0]:
            self._mutes = version, [Mute(*row) for row in self._read("SELECT * FROM mutes")]
        return self._mutes[1]

    def active_mutes(self) -> list[Mute]:
        now_ns = time.time_ns()
        return [mute for mute in self.mutes() if now_ns < mute.end_ns]

    def mute(self, pattern: str, length_ns: int) -> Mute:
        """Mute from now. This replaces any running mute of the same pattern."""
        if not (pattern.strip() and pattern.isprintable() and len(pattern) <= 200):
            raise InputError("name a symbol to mute, a pattern such as BTC*, or * for everything")
        if not 0 < length_ns <= 366 * DAY_NS:
            raise InputError("a mute must last longer than 0 s, and a year at most")
        now_ns = time.time_ns()
        mute = Mute(pattern, now_ns, now_ns + length_ns)
        with self._writing() as database:
            database.execute(_END_MUTE, (now_ns, pattern))
            database.execute("INSERT INTO mutes VALUES (?, ?, ?)", mute)
            database.execute(
                "DELETE FROM mutes WHERE end_ns < ? AND rowid <= last_insert_rowid() - ?",
                (now_ns, _MUTES_KEPT),
            )
        return mute

    def unmute(self, pattern: str) -> None:
        if not self._write(_END_MUTE, time.time_ns(), pattern):
            raise InputError(f"there is no mute of {pattern!r}")

    def acknowledged(self, ids: Iterable[str]) -> set[str]:
        """Those of `ids` that someone has acknowledged."""
        query = f"SELECT id FROM acknowledged WHERE id {_IN_LIST}"
        return {event_id for (event_id,) in self._read(query, json.dumps(list(ids)))}

    def acknowledge(self, ids: Sequence[str]) -> int:
        """Returns how many had not been before."""
        insert = "INSERT OR IGNORE INTO acknowledged SELECT value, ? FROM json_each(?)"
        return self._write(insert, time.time_ns(), ids)

    def _undelivered(self, where: str, *values: object) -> list[Undelivered]:
        rows = self._read(f"SELECT * FROM undelivered WHERE {where}", *values)
        return [
            Undelivered(output, reason, refusals, bool(given_up), Entry(n, decode_event(text), *ns))
            for output, _, reason, refusals, given_up, _, n, text, *ns in rows
        ]
