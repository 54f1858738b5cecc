"""A symbol's verdicts over its last sessions, from their `session` events alone.

Days add up where one is too short to decide. Each gives its counts of large moves and its activity
index, on the clock that suits it. Jumps of index β thin out by 2^−β each time their size doubles,
so a stream of them leaves a quarter or more. Bursts of volatility leave fewer.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Final

import msgspec
import numpy as np

from monitor.events import Session
from monitor.text import counted
from monitor.verdicts.brownian import LOW_INDEX, LOWEST_CONTINUOUS_INDEX, MOST_UNSEEN
from monitor.verdicts.packed_days import Days, pack_day, unpack_days
from monitor.verdicts.tail import FEW, Tail
from monitor.verdicts.verdict import UNDECIDED

_FEWEST_SESSIONS: Final = 5
_FEWEST_RETURNS: Final = 1000
_JUMP_DAYS: Final = 3  # at a few percent a day, chance seldom gives this many
# Moves beyond 8 deviations for each of 4 to 8. Jump-free bursty bars reach 0.08, and never 16.
_BURST_RATIO: Final = 0.125
_STREAM_SHARES: Final = (0.25, 0.65)  # 2^−β, for β from 2 to 0.6
_STREAM_MOVES: Final = 20
_CLEAR_Z: Final = 2.33
_CLEAR_SUM_Z: Final = 3.0


class Standing(msgspec.Struct, frozen=True, kw_only=True):
    """`verdicts` and `reasons` are as in a `session` event."""

    first: str  # trading dates
    last: str
    sessions: int
    verdicts: dict[str, str]
    reasons: dict[str, str]
    activity_index: float | None = None  # the days' mean: 2 for a continuous price, β for jumps
    activity_interval: tuple[float, float] | None = None  # 95%, from the spread between days


def standing_verdicts(sessions: Iterable[Session]) -> Standing:
    """The verdicts of the latest 20 of one symbol's `sessions`, in any order, taken together.

    Of two sessions with one date, the one with more trades counts.
    """
    return judge_days(b"".join(map(pack_day, sessions)))


def judge_days(packed: bytes) -> Standing:
    """The same from `pack_day`s, joined."""
    days = unpack_days(packed)
    pooled = days[np.isfinite(days["index"])]
    tail = Tail(*pooled["tail"].sum(axis=0).tolist())
    jumps, index, interval = _jumps(days, tail), None, None
    if len(pooled) < _FEWEST_SESSIONS or tail.judged_returns < _FEWEST_RETURNS:
        activity = brownian = (
            UNDECIDED,
            f"Too little to add up: {counted(len(pooled), 'session')} gave "
            f"{tail.judged_returns:,} usable returns, and {_FEWEST_SESSIONS} must give "
            f"{_FEWEST_RETURNS:,}.",
        )
    else:
        index, interval = _activity_index(pooled)
        activity = _activity(tail, len(pooled))
        brownian = _brownian(pooled, activity[0], interval)
        if jumps[0] != "present":
            no_stream = " There was no stream of small ones." if activity[0] == "finite" else ""
            activity = UNDECIDED, f"There were no clear jumps to classify.{no_stream}"
    answers = {"jumps": jumps, "activity": activity, "brownian": brownian}
    return Standing(
        first=str(days["date"][0]) if len(days) else "",
        last=str(days["date"][-1]) if len(days) else "",
        sessions=len(days),
        verdicts={name: answer for name, (answer, _) in answers.items()},
        reasons={name: reason for name, (_, reason) in answers.items()},
        activity_index=index,
        activity_interval=interval,
    )


def _jumps(days: Days, tail: Tail) -> tuple[str, str]:
    present, absent = (np.count_nonzero(days["jumps"] == sign) for sign in (1, -1))
    seen = f"Jumps showed on {present} of {counted(len(days), 'session')}"
    like_bursts = tail.moves_over_8 < _BURST_RATIO * tail.moves_4_to_8 and not tail.moves_over_16
    if present and tail.excess >= _STREAM_MOVES and like_bursts:
        return UNDECIDED, f"{seen}, but bursts of trading alone make as many moves of their size."
    if present >= _JUMP_DAYS or (present and tail.moves_over_16):
        caution = " Some may be bursts of trading." if tail.is_light else ""
        return "present", f"{seen}.{caution}"
    if not present and absent >= max(_FEWEST_SESSIONS, len(days) / 2):
        return "absent", f"{seen}."
    return UNDECIDED, f"{seen}, which is too little to go by."


def _activity_index(days: Days) -> tuple[float, tuple[float, float]]:
    # The index has no upper bound under noise, so the ratio q that it comes from is averaged.
    ratios = 2 ** (1 / days["index"].astype(np.float64))
    weights = days["tail"][:, 0] / days["tail"][:, 0].sum()
    mean, n = float(weights @ ratios), len(days)
    error = math.sqrt(float(np.sum((weights * (ratios - mean)) ** 2)) * n / (n - 1))
    margin = (1.96 + 2.4 / (n - 2)) * error  # Student's t, to 1% from five days
    index, low, high = (1 / math.log2(max(q, 1.1)) for q in (mean, mean + margin, mean - margin))
    return index, (low, high)


def _activity(tail: Tail, sessions: int) -> tuple[str, str]:
    counts = (
        f"{tail.moves_4_to_8:,} moves of 4 to 8 times the usual size, {tail.moves_8_to_16:,} of "
        f"8 to 16 and {tail.moves_over_16:,} beyond"
    )
    if tail.excess < _STREAM_MOVES / 2:
        return "finite", f"{counts}. A stream would have shown, with {_STREAM_MOVES} of the first."
    least, most = _STREAM_SHARES
    doublings = (
        (tail.moves_over_8, tail.excess + tail.moves_over_8),
        (tail.moves_over_16, tail.moves_over_8),
    )
    if any(_z(pair, least) < -_CLEAR_Z for pair in doublings):
        return "finite", (
            f"{counts}: they thin out faster than a stream of jumps would. A stream with under "
            f"{tail.moves_over_8 + 1:,} beyond 8, or one cut off at that size, could hide."
        )
    if any(_z(pair, most) > _CLEAR_Z for pair in doublings):
        return "finite", f"{counts}: the large ones stand alone, with too few just below them."
    if tail.excess >= _STREAM_MOVES and all(least <= a / max(b, 1) <= most for a, b in doublings):
        faint = " One day has too few to show this." if tail.excess <= FEW * sessions else ""
        return "infinite", f"{counts}: jumps came in all sizes, the smaller the more often.{faint}"
    return UNDECIDED, f"{counts} could be lone jumps among bursts, or a stream of small ones."


def _z(pair: tuple[int, float], share: float) -> float:
    """Of a count among so many, against a binomial law."""
    count, among = pair
    return (count - share * among) / math.sqrt(max(among, 1) * share * (1 - share))


def _brownian(days: Days, activity: str, index: tuple[float, float]) -> tuple[str, str]:
    if activity == "finite" and index[1] >= LOWEST_CONTINUOUS_INDEX:
        return "present", "Between the jumps, moves add up like those of a continuous price."
    present = np.count_nonzero(days["brownian"] > 0)
    if present > len(days) / 2:
        return "present", f"It showed on {present} of {len(days)} sessions."
    fits = days[np.isfinite(days["gaussian_z"])]
    if activity == "infinite" and len(fits) > len(days) / 2:
        z = fits["gaussian_z"].sum() / math.sqrt(len(fits))
        if z > _CLEAR_SUM_Z:
            return "present", "Beneath the jumps, small moves show a continuous price as well."
        if z < 0 and np.median(fits["beta"]) >= LOW_INDEX and index[1] < LOWEST_CONTINUOUS_INDEX:
            return "absent", (
                "Only jumps show: small and large moves follow one law. A continuous part under "
                f"{MOST_UNSEEN} times a typical move could hide among them."
            )
    return UNDECIDED, "Even together, these days cannot tell pure jumps from a price with both."
