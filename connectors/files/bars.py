"""How long a file's bars are, and which moment of a bar its stamp names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np

from connectors.errors import InputError
from connectors.files.arrow_arrays import Ints
from connectors.files.datetime_text import SECOND_NS

_MINUTE_NS: Final = 60 * SECOND_NS
_ROUND_NS: Final = 30 * _MINUTE_NS  # sessions open and close on the half hour
_LONGEST_NS: Final = 60 * _MINUTE_NS
_LAST_MOMENTS: Final = {
    _MINUTE_NS: "last minute",
    SECOND_NS: "last second",
    1_000_000: "last millisecond",
    1000: "last microsecond",
}


@dataclass(frozen=True)
class Bars:
    length_ns: int
    lead_ns: int  # a bar's end less its stamp
    basis: str  # how the stamp's meaning is known

    def __str__(self) -> str:
        moments = _LAST_MOMENTS | {0: "end", self.length_ns: "start"}
        moment = moments[self.lead_ns]
        return f"{length_text(self.length_ns)} bars stamped at their {moment} ({self.basis})"


def length_text(length_ns: int) -> str:
    if length_ns % _MINUTE_NS:
        return f"{length_ns / SECOND_NS:g}-second"
    return f"{length_ns // _MINUTE_NS}-minute"


def bar_length(samples: Sequence[Ints]) -> int:
    """The shortest step that is common, since quiet bars are often left out."""
    lengths = set()
    for stamps in samples:
        steps, counts = np.unique(np.diff(np.unique(stamps)), return_counts=True)
        if not len(steps):
            continue
        length_ns = int(steps[counts >= counts.max() / 4][0])
        if counts[steps.astype(np.int64) % length_ns == 0].sum() < 0.8 * counts.sum():
            raise InputError(
                "the bars are not evenly spaced: add --bar-length, "
                "or read their closes as trades with --column price=NAME"
            )
        lengths.add(length_ns)
    if not lengths:
        raise InputError("one bar does not show how long the bars are: add --bar-length")
    if len(lengths) > 1:
        found = " and ".join(length_text(length) for length in sorted(lengths)[:2])
        raise InputError(f"there are {found} bars: replay them apart, or add --bar-length")
    return lengths.pop()


def find_bars(
    samples: Sequence[Ints], length_ns: int | None, told: str | None, implied: str | None
) -> Bars:
    """`told` is the user's convention, and `implied` the layout's or the column name's."""
    length_ns = length_ns or bar_length(samples)
    if not SECOND_NS // 10 <= length_ns <= _LONGEST_NS:
        raise InputError(
            f"{length_text(length_ns)} bars cannot be tested: "
            "jumps need intraday bars, of an hour at most"
        )
    leads = {"start": length_ns, "end": 0, "last-minute": min(_MINUTE_NS, length_ns)}
    if told:
        return Bars(length_ns, leads[told], "as told")
    for lead_ns in _LAST_MOMENTS:
        if lead_ns < length_ns and all(
            ((x + lead_ns) % length_ns == 0).mean() > 0.9 for x in samples
        ):
            return Bars(length_ns, lead_ns, "seen in the stamps")
    if implied:
        return Bars(length_ns, leads[implied], "by the layout")
    starts, ends = np.sum([_edge_votes(stamps, length_ns) for stamps in samples], axis=0)
    if max(starts, ends) > 2 * min(starts, ends):
        return Bars(
            length_ns,
            length_ns if starts > ends else 0,
            "judged by where sessions begin and end; --bar-stamp overrides",
        )
    return Bars(length_ns, length_ns, "assumed; --bar-stamp overrides")


def _edge_votes(stamps: Ints, length_ns: int) -> tuple[int, int]:
    """Sessions of 09:30 to 15:59 suggest start stamps, and of 09:31 to 16:00 end stamps."""
    stamps = np.unique(stamps)
    pauses = np.flatnonzero(np.diff(stamps) > _ROUND_NS + length_ns)
    firsts, lasts = stamps[np.append(0, pauses + 1)], stamps[pauses]
    starts = np.concatenate([firsts, lasts + length_ns]) % _ROUND_NS == 0
    ends = np.concatenate([firsts - length_ns, lasts]) % _ROUND_NS == 0
    return int(starts.sum()), int(ends.sum())
