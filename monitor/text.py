"""Text for people: users' words made harmless, and numbers as a trader writes them."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from typing import TextIO


def plain(text: str) -> str:
    """Escape codes, line breaks and other control characters, spelt out."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def write_text(text: str, stream: TextIO) -> None:
    """Characters that the stream's encoding lacks are spelt out, not an error."""
    if not text.isascii():
        encoding = getattr(stream, "encoding", None) or "utf-8"
        text = text.encode(encoding, "backslashreplace").decode(encoding)
    stream.write(text)
    stream.flush()


def write_lines(lines: Iterable[str], stream: TextIO | None = None) -> None:
    write_text("".join(f"{plain(line)}\n" for line in lines), stream or sys.stdout)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def move_size(return_bp: float) -> str:
    """A log return without its sign: in basis points, or from 1% on in per cent of the price."""
    if abs(return_bp) < 100:
        return f"{abs(return_bp):.1f} bp"
    percent = 100 * abs(math.expm1(return_bp / 1e4))
    return f"{percent:,.{1 if percent < 9.95 or 99 <= percent < 100 else 0}f}%"


def signed_size(return_bp: float) -> str:
    return f"{'-' if return_bp < 0 else '+'}{move_size(return_bp)}"


def duration(seconds: float, *, exact: bool = False) -> str:
    """A measured length is rounded. A setting, such as a grid's step, is `exact`."""
    if exact:
        return f"{seconds / 60:g} min" if seconds >= 60 and seconds % 30 == 0 else f"{seconds:g} s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
