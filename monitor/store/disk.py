"""File operations that survive a crash, and failures put in the user's words."""

from __future__ import annotations

import errno
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from connectors.errors import OperationalError


class DamagedDatabaseError(OperationalError):
    """SQLite cannot read the file at `path`."""

    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(
            f"{path} is damaged ({reason}) and was left as it is: restore it from a backup, "
            "or move it aside to go on without the past events"
        )
        self.path = path


def explain(error: OSError | sqlite3.Error, path: Path) -> OperationalError:
    code = getattr(error, "sqlite_errorname", None) or getattr(error, "errno", None)
    reason = getattr(error, "strerror", None) or str(error)
    if code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, "SQLITE_FULL", "SQLITE_IOERR_WRITE"):
        return OperationalError(
            f"cannot write {path}: {reason}. Nothing stored is lost: "
            "free some disk space and start again"
        )
    if code in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
        return DamagedDatabaseError(path, reason)
    return OperationalError(f"cannot use {path}: {reason}")


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise explain(error, path) from error


def sync_path(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_atomically(path: Path, chunks: Iterable[bytes]) -> None:
    with drafting(path) as draft:
        write_chunks(draft, chunks)
        adopt_draft(draft, path)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """A name to write under until the file is whole. Nothing is left there afterwards."""
    draft = path.with_suffix(".draft")
    with explained(path):
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)


def write_chunks(path: Path, chunks: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(chunks)


def adopt_draft(draft: Path, path: Path) -> None:
    """After a crash, `path` is whole or absent."""
    sync_path(draft)
    draft.replace(path)
    sync_path(path.parent)


def lock_folder(folder: Path) -> BinaryIO:
    """Held until the file is closed or its process dies, so a crash leaves no stale lock."""
    import fcntl  # here, so that reading a state folder needs no POSIX system

    file = (folder / "lock").open("a+b", buffering=0)
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        with file:
            file.seek(0)
            owner = file.read(20).decode(errors="replace").strip() or "unknown"
        raise OperationalError(
            f"the state folder {folder} is in use by another jumpmon (process {owner}): "
            "stop that one, or give this one its own folder with --state"
        ) from None
    file.truncate(0)
    file.write(b"%d\n" % os.getpid())
    return file


def set_aside(path: Path) -> Path:
    """Rename a damaged file, never over an earlier one, and return its new name."""
    names = (Path(f"{path}{f'.{number}' if number else ''}.damaged") for number in count())
    return path.replace(next(name for name in names if not name.exists()))


def set_database_aside(path: Path) -> Path:
    """With its log of latest changes, which a new database must not find."""
    with explained(path):
        kept = set_aside(path)
        for suffix in ("-wal", "-shm"):
            with suppress(FileNotFoundError):
                Path(f"{path}{suffix}").replace(f"{kept}{suffix}")
    return kept
