"""A config file as TOML text: reading it, and finding the line on which a key stands."""

from __future__ import annotations

import re
import sys
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any, Final

from connectors.errors import InputError
from connectors.text import decode_text, wide_encoding

KeyPath = tuple[str | int, ...]  # such as ("source", 0, "url")

MAX_BYTES: Final = 1 << 20
_HEADER: Final = re.compile(r"\s*(\[\[?)\s*([\w-]+)\s*\]\]?\s*(#.*)?$")
_KEY: Final = re.compile(r"""\s*["']?([\w -]+?)["']?\s*=""")
# What a line that TOML refused most likely suffers from. No line is quoted: it could hold a secret.
_HINTS: Final = (
    (r"^[^#]*[“”‘’„]", 'it has curly quotes; type plain ones (")'),
    (r"^[^#]*[\u00a0\u2000-\u200d\u202f\u3000\ufeff]", "it has an unusual space; retype the line"),
    (r'^[^#]*=\s*"[^"]*\\', "write a Windows path in single quotes, or with forward slashes"),
    (r"^\s*```", "remove the ``` lines that came with the pasted text"),
    (r"^\s*(;|//)", "a comment starts with #"),
    (r"^\s*[\w-]+\s*:", "write key = value"),
    (r"^[^#]*=\s*(True|False|TRUE|FALSE)\b", "write true or false in lower case"),
    (r"^[^#]*=\s*-?\d+,\d", "write numbers with a decimal point, and no commas"),
    (r"""^[^#"']*=\s*[^\s"'#{][^"']*$""", 'text needs quotes, as in interval = "15s"'),
)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the config {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than 1 MiB, so it is not a config file")
    text = decode_text(data, str(path))
    if not _is_unicode(data):
        _warn_of_guessed_letters(text, path)
    return text


def _is_unicode(data: bytes) -> bool:
    return wide_encoding(data) is not None or data.decode(errors="ignore").encode() == data


def _warn_of_guessed_letters(text: str, path: Path) -> None:
    """A wrong code page is harmless in a comment, but would change a path or a symbol."""
    for number, line in enumerate(text.split("\n"), 1):
        if not line.partition("#")[0].isascii():
            print(
                f"jumpmon: {path} is not UTF-8, so line {number} was read as Windows-1252; "
                "if it is in another code page, save the file as UTF-8",
                file=sys.stderr,
            )
            return


def parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a config file") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, error: str) -> str:
    if "overwrite" in error or "twice" in error:
        return ": a key or table is given twice (repeat a table as [[name]])"
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1 if number else -1]
    return next((f": {hint}" for pattern, hint in _HINTS if re.search(pattern, line[:500])), "")


def key_lines(text: str) -> dict[KeyPath, int]:
    """The line of each table and key written in the usual way, one to a line."""
    lines: dict[KeyPath, int] = {}
    seen: Counter[str] = Counter()
    table: KeyPath = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line[:500]):
            name = header[2]
            table = (name, seen[name]) if header[1] == "[[" else (name,)
            seen[name] += 1
            lines.setdefault((name,), number)
            lines.setdefault(table, number)
        elif key := _KEY.match(line[:200]):
            lines.setdefault((*table, key[1]), number)
    return lines
