"""What the standing verdicts need of a session, in 46 bytes: a market has thousands of symbols."""

from __future__ import annotations

from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from monitor.events import Session
from monitor.verdicts.grids import Grid
from monitor.verdicts.tail import Tail

SESSIONS: Final = 20
Days = NDArray[Any]  # of `_DAY`, by date

_SIGNS: Final = {"present": 1, "absent": -1}
_DAY: Final = np.dtype(
    [
        *(("date", "M8[D]"), ("trades", "i8"), ("jumps", "i1"), ("brownian", "i1")),
        *(("tail", "i4", 4), ("index", "f4"), ("gaussian_z", "f4"), ("beta", "f4")),
    ]
)


def pooled_measures(grid: Grid | None) -> dict[str, float]:
    """The part of a session's `measures` that is there to be added up."""
    if grid is None or grid.index.statistic is None:
        return {}
    return grid.tail._asdict() | {"activity_index": grid.index.statistic}


def pack_day(session: Session) -> bytes:
    tests, measures = session.tests, session.measures
    fit = tests.get("trade_time_gaussian_part") or tests.get("gaussian_part", {})
    row = (
        session.session,
        session.trades,
        *(_SIGNS.get(session.verdicts.get(name, ""), 0) for name in ("jumps", "brownian")),
        [measures.get(name, 0) for name in Tail._fields],
        *(measures.get("activity_index", np.nan), fit.get("z", np.nan), fit.get("beta", np.nan)),
    )
    return np.array(row, _DAY).tobytes()


def unpack_days(packed: bytes) -> Days:
    """The latest dates, each by its session with the most trades."""
    days: Days = np.frombuffer(packed, _DAY)
    days = days[np.lexsort((days["trades"], days["date"]))]
    is_fullest = np.ones(len(days), np.bool_)
    is_fullest[:-1] = days["date"][:-1] != days["date"][1:]
    return days[is_fullest][-SESSIONS:]


def latest_days(packed: bytes) -> bytes:
    """Without the days that no longer count, once they are many."""
    return unpack_days(packed).tobytes() if len(packed) > 2 * SESSIONS * _DAY.itemsize else packed
