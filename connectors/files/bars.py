"""How long a file's bars are, and which moment of a bar its stamp names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np

from connectors.errors import InputError
from connectors.files.arrow_arrays import Ints, Mask
from connectors.files.datetime_text import DAY_NS, SECOND_NS
from connectors.files.sample import MIN_ROWS_TO_JUDGE

# From a symbol and two instants to the (open, close) of each stretch of trading between them.
TradingHours = Callable[[str, int, int], Sequence[tuple[int, int]]]

_MINUTE_NS: Final = 60 * SECOND_NS
_LONGEST_NS: Final = 60 * _MINUTE_NS
_LAST_MOMENTS: Final = {
    _MINUTE_NS: "last minute",
    SECOND_NS: "last second",
    1_000_000: "last millisecond",
    1000: "last microsecond",
}
_OVERRIDE: Final = "; --bar-stamp overrides"


@dataclass(frozen=True)
class Bars:
    length_ns: int
    lead_ns: int  # a bar's end less its stamp
    basis: str  # how the stamp's meaning is known

    def __str__(self) -> str:
        moments = _LAST_MOMENTS | {0: "end", self.length_ns: "start"}
        moment = moments[self.lead_ns]
        return f"{length_text(self.length_ns)} bars stamped at their {moment} ({self.basis})"


@dataclass(frozen=True)
class BarSample:
    """The first bars of one file."""

    symbol: str
    stamps: Ints  # sorted and distinct
    moved: Ints  # the stamps of bars that close away from their open


def length_text(length_ns: int) -> str:
    if length_ns % _MINUTE_NS:
        return f"{length_ns / SECOND_NS:g}-second"
    return f"{length_ns // _MINUTE_NS}-minute"


def bar_length(samples: Sequence[BarSample]) -> int:
    """The shortest step that is common, since quiet bars are often left out."""
    lengths = set()
    for sample in [x for x in samples if len(x.stamps) >= MIN_ROWS_TO_JUDGE] or samples:
        steps = np.diff(sample.stamps)
        # A break has any length, and the bar before it may be cut short.
        breaks = steps > _LONGEST_NS
        inner = steps[~breaks & ~np.append(breaks[1:], False)]
        steps = next((x for x in (inner, steps[~breaks]) if len(x) > breaks.sum() / 2), steps)
        if not len(steps):
            continue
        sizes, counts = np.unique(steps, return_counts=True)
        length_ns = int(sizes[counts >= counts.max() / 4][0])
        if length_ns <= _LONGEST_NS and (steps % length_ns == 0).mean() < 0.7:
            raise InputError(
                "the bars are not evenly spaced: add --bar-length, "
                "or read their closes as trades with --column price=NAME"
            )
        lengths.add(length_ns)
    if not lengths:
        raise InputError("one bar does not show how long the bars are: add --bar-length")
    if len(lengths) > 1:
        found = " and ".join(length_text(length) for length in sorted(lengths)[:2])
        raise InputError(
            f"there are {found} bars: replay them apart (--sheet picks one of a workbook's), "
            "or add --bar-length"
        )
    return lengths.pop()


def find_bars(
    samples: Sequence[BarSample],
    length_ns: int | None,
    told: str | None,
    implied: str | None,
    hours: TradingHours | None = None,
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
            ((x.stamps + lead_ns) % length_ns == 0).mean() > 0.9 for x in samples
        ):
            return Bars(length_ns, lead_ns, "seen in the stamps")
    if implied:
        return Bars(length_ns, leads[implied], "by the layout")
    known = [(x, _spans(x, length_ns, hours)) for x in samples]
    if stamp := _winner([_calendar_votes(x, length_ns, spans) for x, spans in known]):
        return Bars(length_ns, leads[stamp], f"as fits the calendar{_OVERRIDE}")
    if stamp := _winner([_pause_votes(x.stamps, length_ns, spans) for x, spans in known]):
        return Bars(length_ns, leads[stamp], f"judged by where sessions begin and end{_OVERRIDE}")
    return Bars(length_ns, length_ns, f"assumed{_OVERRIDE}")


def _winner(votes: Sequence[tuple[float, float]]) -> str | None:
    """ "start" or "end", from each file's votes for the two."""
    sure = [sum(x[side] >= 4 and not x[1 - side] for x in votes) for side in (0, 1)]
    if min(sure) > len(votes) / 5:
        raise InputError(
            "some of these files stamp their bars at the start and some at the end: "
            "replay them apart, or add --bar-stamp"
        )
    starts, ends = np.sum(votes, axis=0)
    return "start" if starts > 1.5 * ends else "end" if ends > 1.5 * starts else None


def _spans(sample: BarSample, length_ns: int, hours: TradingHours | None) -> Ints:
    """A row of (open, close) for each stretch of trading that the sample meets."""
    first_ns, last_ns = int(sample.stamps[0]) - length_ns, int(sample.stamps[-1]) + length_ns
    spans = hours(sample.symbol, first_ns, last_ns) if hours else ()
    return np.array(spans, np.int64).reshape(-1, 2)


def _calendar_votes(sample: BarSample, length_ns: int, spans: Ints) -> tuple[float, float]:
    """How many bars lie in trading hours only if stamped at the start, and only if at the end."""
    if not len(spans):
        return 0, 0
    stamps, (opens, closes) = sample.stamps, spans.T

    def trades_during(start_ns: Ints) -> Mask:
        following = np.minimum(np.searchsorted(closes, start_ns, "right"), len(closes) - 1)
        during: Mask = (opens[following] < start_ns + length_ns) & (closes[following] > start_ns)
        return during

    as_start, as_end = trades_during(stamps), trades_during(stamps - length_ns)
    # Either kind of file may add a flat bar for an auction, at the open or at the close.
    weights = np.where(np.isin(stamps, sample.moved), 1, 0.25)
    # With extended hours, a session's open and close cancel out. One that is cut off has only one.
    for edge, step in ((0, 1), (-1, -1)):
        for row in np.flatnonzero(as_start != as_end)[::step][:1]:
            if as_start[edge] and as_end[edge] and stamps[row] + step * length_ns in stamps:
                weights[row] = 0
    return float(weights[as_start & ~as_end].sum()), float(weights[as_end & ~as_start].sum())


def _pause_votes(stamps: Ints, length_ns: int, spans: Ints) -> tuple[float, float]:
    """Sessions of 09:30 to 15:59 suggest start stamps, and of 09:31 to 16:00 end stamps."""
    round_ns = (15 if length_ns < 15 * _MINUTE_NS else 30) * _MINUTE_NS
    pauses = np.flatnonzero(np.diff(stamps) > 30 * _MINUTE_NS + length_ns)
    firsts, lasts = stamps[np.append(0, pauses + 1)], stamps[pauses]
    if not len(pauses) and not _begins_session(int(stamps[0]), length_ns, spans):
        # A download may begin at any time, so it must also end as a session does.
        edges = np.array([stamps[0] - length_ns, stamps[-1]])
        return 0, int((edges % round_ns == 0).all() and np.ptp(edges) <= DAY_NS)
    starts = np.concatenate([firsts, lasts + length_ns]) % round_ns == 0
    ends = np.concatenate([firsts - length_ns, lasts]) % round_ns == 0
    return int(starts.sum()), int(ends.sum())


def _begins_session(stamp: int, length_ns: int, spans: Ints) -> bool:
    """At an open; or, for bars so short that it is seldom chance, on the half hour."""
    starts = np.array([stamp, stamp - length_ns])
    is_round = length_ns <= _MINUTE_NS and (starts % (30 * _MINUTE_NS) == 0).any()
    return bool(is_round or np.isin(starts, spans[:, 0]).any())
