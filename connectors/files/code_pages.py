"""Telling the code page of a table that is not Unicode.

A table of numbers has a dozen letters, too few for statistics: the GBK bytes of a common header are
as good Korean as they are Chinese. So the code page is the one that gives known column names.
"""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Final

from connectors.files.column_names import ROLE_OF, plain_name

_CODE_PAGES: Final = ("gb18030", "cp932", "cp949", "cp950", "cp1251")


def find_code_page(head: bytes) -> str | None:
    """None for UTF-8, and where the names do not tell."""
    cells = foreign_cells(head)

    def known_names(encoding: str) -> int:
        return sum(plain_name(cell.decode(encoding, "replace")) in ROLE_OF for cell in cells)

    best = max(_CODE_PAGES, key=known_names)
    return best if known_names(best) else None


def encoding_advice(head: bytes) -> str | None:
    """How else the text could read, if it is neither UTF-8 nor Western."""
    for cell in foreign_cells(head)[:1]:
        flags = []
        for encoding in _CODE_PAGES:
            with suppress(UnicodeDecodeError):
                flags.append(f"--encoding {encoding} for {cell.decode(encoding)[:20]!r}")
        return (
            f"its text seems to be in another code page: add {', or '.join(flags) or '--encoding'}"
        )
    return None


def foreign_cells(head: bytes) -> list[bytes]:
    """Not UTF-8, and with more bytes above ASCII than a Western word has accents."""
    if head.isascii():
        return []
    cells = dict.fromkeys(re.split(rb'[\s,;|"]+', head)[:-1])  # the last may be cut
    return [
        cell
        for cell in cells
        if sum(byte > 127 for byte in cell) >= max(3, 0.45 * len(cell))
        and "\ufffd" in cell.decode(errors="replace")
    ]
