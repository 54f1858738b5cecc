"""From the paths a user names to the single files behind them: folders, zips, standard input."""

from __future__ import annotations

import csv
import re
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import IO, Any, Final

from connectors.errors import InputError
from connectors.files import dbn
from connectors.files.arrow_arrays import cell_text
from connectors.files.byte_streams import Stream, check_line_length, expanded, pieces, unpacked

MAX_ZIP_MEMBERS: Final = 20_000
STANDARD_INPUT: Final = "stdin"
_MAX_UNBROKEN_BYTES: Final = 64 << 20  # a JSON array may fill one line; a pipe may never end

# What vendors and systems put beside the data.
_COMPANION: Final = re.compile(
    r"(^|/)(\.|_|~\$|readme|licen[cs]e)[^/]*$|(^|/)(\.[^/]+|__macosx)/"
    r"|\.(checksum|md5|sha\d*|crc|md|pdf|html?|png|jpe?g|toml|ya?ml|py|ipynb|log|ini|db)$"
    r"|(^|/)(manifest|metadata|condition|symbology)\.(json|csv)$|readme\.txt$|\.planted\.csv$"
    r"|_orderbook_\d+\.csv|_openinterest[^/]*$|(^|/)dat_[a-z]+_\w+\.txt$",
    re.IGNORECASE,
)


@dataclass
class InputFile:
    """One file of rows, which can be read any number of times."""

    name: str  # as the user knows it
    path: Path
    size: int
    member: str | None = None  # inside the zip at `path`
    read_bytes: int = 0  # of `size`, for a progress bar
    is_dbn: bool = False  # known once it has been opened
    # Of a temporary CSV file that stands for a sheet, a JSON document or a recording:
    origin: str = ""
    sheet: str | None = None
    row_word: str = "line"
    added_lines: int = 0  # a header that the original lacks

    @property
    def label(self) -> str:
        return "/".join(filter(None, (self.name, self.member, self.sheet)))

    @property
    def full_path(self) -> str:
        """The label from the root: a vendor's folders may lie above the working one."""
        return Path(self.label).absolute().as_posix()

    def converted(self, path: Path, origin: str, row_word: str, **more: Any) -> InputFile:
        size = path.stat().st_size
        return InputFile(self.label, path, size, origin=origin, row_word=row_word, **more)

    @contextmanager
    def open(self) -> Iterator[Stream]:
        with ExitStack() as stack:
            file = stream = stack.enter_context(self.path.open("rb"))
            start = 0
            if self.member is not None:
                archive = stack.enter_context(_open_zip(file))
                start = archive.getinfo(self.member).header_offset
                member = stack.enter_context(_open_member(archive, self.member))
                stream = expanded(member, lambda: self._note(file.tell() - start))
            self._file, self._start = file, start
            stream = unpacked(stream, self.progress)
            self.is_dbn = dbn.is_dbn(stream.peek(4))
            yield dbn.as_csv(stream) if self.is_dbn else stream

    def progress(self) -> int:
        """Packed bytes read so far. Call it from the reading thread."""
        return self.read_bytes if self._file.closed else self._note(self._file.tell() - self._start)

    def _note(self, position: int) -> int:
        self.read_bytes = min(position, self.size)
        return self.read_bytes


class Inputs:
    """Lists the input files. Pipes are copied to a folder that lasts until `close`."""

    def __init__(self, paths: Iterable[str | Path]) -> None:
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._temporary_files = 0
        self._seen: set[Path] = set()
        self.parts: list[InputFile] = []
        self.passed_over: list[str] = []
        try:
            for path in paths:
                self._add(Path(path))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._folder is not None:
            self._folder.cleanup()

    def new_path(self) -> Path:
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="jumpmon-")
        self._temporary_files += 1
        return Path(self._folder.name, str(self._temporary_files))

    def write_csv(
        self, source: InputFile, origin: str, names: Sequence[str], rows: Iterable[Sequence[object]]
    ) -> InputFile:
        """Rows from another format, so that one reader finds the columns of them all."""
        path = self.new_path()
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file, delimiter="\t", lineterminator="\n")
            for row in chain([names] if names else [], rows):
                writer.writerow([" ".join(cell_text(cell).split()) for cell in row])
        return source.converted(path, origin, "item", added_lines=int(bool(names)))

    def copy(self, stream: IO[bytes], is_pipe: bool = True) -> Path:
        with self.new_path().open("wb") as file:
            unbroken = 0
            for piece in pieces(stream):
                file.write(piece)
                unbroken = 0 if b"\n" in piece or b"\r" in piece else unbroken + len(piece)
                if is_pipe and unbroken > _MAX_UNBROKEN_BYTES:
                    check_line_length(unbroken)
        return Path(file.name)

    def _add(self, path: Path) -> None:
        if path.resolve() in self._seen:
            return
        self._seen.add(path.resolve())
        try:
            if str(path) == "-":
                self._add_file(STANDARD_INPUT, self.copy(sys.stdin.buffer))
            elif path.is_dir():
                self._add_folder(path)
            elif path.is_file():
                self._add_file(str(path), path)
            else:
                with path.open("rb") as pipe:
                    self._add_file(STANDARD_INPUT, self.copy(pipe))
        except (FileNotFoundError, PermissionError, NotADirectoryError) as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error

    def _add_folder(self, folder: Path) -> None:
        files = sorted(path for path in folder.rglob("*") if path.is_file())
        for name in self._data_among(
            [x.relative_to(folder).as_posix() for x in files], str(folder)
        ):
            self._add(folder / name)

    def _add_file(self, name: str, path: Path) -> None:
        with path.open("rb") as file:
            if file.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
                self.parts.append(InputFile(name, path, path.stat().st_size))
                return
            with errors_naming(name), _open_zip(file) as archive:
                sizes = {x.filename: x.compress_size for x in archive.infolist() if not x.is_dir()}
        if is_workbook(sizes):
            self.parts.append(InputFile(name, path, path.stat().st_size))
            return
        if len(sizes) > MAX_ZIP_MEMBERS:
            raise InputError(f"{name} holds over {MAX_ZIP_MEMBERS:,} files, which is the limit")
        if not sizes:  # as Lean writes a day without trades
            self.passed_over.append(f"{path.name} (empty)")
            return
        members = self._data_among(sorted(sizes), name)
        self.parts += [InputFile(name, path, sizes[member], member) for member in members]

    def _data_among(self, names: list[str], container: str) -> list[str]:
        # Lean keeps quotes beside trades. They are read where there are no trades.
        has_trades = any(re.search(r"_trade(_[a-z]+)?\.zip$", name) for name in names)
        unread = {
            name
            for name in names
            if _COMPANION.search(name)
            or (has_trades and re.search(r"_quote(_[a-z]+)?\.zip$", name))
        }
        self.passed_over += [PurePosixPath(name).name for name in names if name in unread]
        if data := [name for name in names if name not in unread]:
            return data
        raise InputError(f"{container} holds no data files")


def is_workbook(members: Iterable[str]) -> bool:
    """Whether a zip with these members is one."""
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(members)


@contextmanager
def errors_naming(label: str) -> Iterator[None]:
    """Puts a file's name before the message of any input error."""
    try:
        yield
    except InputError as error:
        shown = label if label.isprintable() else repr(label)
        raise InputError(f"{shown}: {error}") from error


def _open_zip(file: IO[bytes]) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise InputError("the archive is cut off or damaged") from error


def _open_member(archive: zipfile.ZipFile, member: str) -> IO[bytes]:
    try:
        return archive.open(member)
    except (zipfile.BadZipFile, RuntimeError, ValueError, OSError) as error:
        raise InputError(f"the archive cannot be unpacked ({error})") from error
