"""Calendar tables, kept beside the compiled kernel.

Working one out loads pandas, which takes a third of a short replay. The cache changes no result:
without it, or with a damaged one, the table is worked out again.
"""

from __future__ import annotations

import hashlib
import os
import tempfile
import zoneinfo
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

import msgspec

_T = TypeVar("_T")


def remembered(key: str, kind: type[_T], work_out: Callable[[], _T]) -> _T:
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parent / "__pycache__")
    digest = hashlib.sha256(ascii((key, _installed())).encode()).hexdigest()
    path = folder / f"calendar-{digest[:24]}.json"
    with suppress(OSError, msgspec.DecodeError):
        return msgspec.json.decode(path.read_bytes(), type=kind)
    value = work_out()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft:
            draft.write(msgspec.json.encode(value))
        Path(draft.name).replace(path)
    return value


def _installed() -> list[int]:
    """Changes with any upgrade of the holidays, the time zones or our own reading of them."""
    specs = [find_spec(name) for name in ("exchange_calendars", "tzdata")]
    paths = [Path(spec.origin) for spec in specs if spec and spec.origin]
    paths += [Path(__file__).with_name("exchanges.py"), *map(Path, zoneinfo.TZPATH)]
    return [path.stat().st_mtime_ns for path in paths if path.exists()]
