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
from monitor.verdicts.brownian import LOW_INDEX, LOWEST_CONTINUOUS_INDEX, visible_part
from monitor.verdicts.tail import Tail
from monitor.verdicts.verdict import UNDECIDED

SESSIONS: Final = 20
_FEWEST_SESSIONS: Final = 5
_FEWEST_RETURNS: Final = 1000
_JUMP_DAYS: Final = 3  # at a few percent a day, chance seldom gives this many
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
    """The verdicts of the latest 20 of one symbol's `sessions`, taken together.

    Of two sessions with one date, the one with more trades counts.
    """
    ordered = sorted(sessions, key=lambda day: (day.session, day.trades))
    days = list({day.session: day for day in ordered}.values())[-SESSIONS:]
    pooled = [day for day in days if "activity_index" in day.measures]
    tail = Tail(*(round(sum(day.measures[name] for day in pooled)) for name in Tail._fields))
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
        activity = _activity(tail)
        brownian = _brownian(pooled, activity[0], interval)
        if jumps[0] != "present":
            activity = UNDECIDED, "There were no clear jumps to classify."
    answers = {"jumps": jumps, "activity": activity, "brownian": brownian}
    return Standing(
        first=days[0].session if days else "",
        last=days[-1].session if days else "",
        sessions=len(days),
        verdicts={name: answer for name, (answer, _) in answers.items()},
        reasons={name: reason for name, (_, reason) in answers.items()},
        activity_index=index,
        activity_interval=interval,
    )


def _jumps(days: list[Session], tail: Tail) -> tuple[str, str]:
    answers = [day.verdicts.get("jumps") for day in days]
    present = answers.count("present")
    seen = f"Jumps showed on {present} of {counted(len(days), 'session')}"
    if present and tail.excess >= _STREAM_MOVES and tail.moves_over_8 < _JUMP_DAYS:
        return UNDECIDED, f"{seen}, but hardly any was larger than bursts of trading make."
    if present >= _JUMP_DAYS or (present and tail.moves_over_16):
        return "present", f"{seen}."
    if not present and answers.count("absent") >= max(_FEWEST_SESSIONS, len(days) / 2):
        return "absent", f"{seen}."
    return UNDECIDED, f"{seen}, which is too little to go by."


def _activity_index(days: list[Session]) -> tuple[float, tuple[float, float]]:
    # The index has no upper bound under noise, so the ratio q that it comes from is averaged.
    ratios = np.array([2 ** (1 / day.measures["activity_index"]) for day in days])
    weights = np.array([day.measures["judged_returns"] for day in days])
    weights /= weights.sum()
    mean, n = float(weights @ ratios), len(days)
    error = math.sqrt(float(np.sum((weights * (ratios - mean)) ** 2)) * n / (n - 1))
    margin = (1.96 + 2.4 / (n - 2)) * error  # Student's t, to 1% from five days
    index, low, high = (1 / math.log2(max(q, 1.1)) for q in (mean, mean + margin, mean - margin))
    return index, (low, high)


def _activity(tail: Tail) -> tuple[str, str]:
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
    if any(_z(*pair, least) < -_CLEAR_Z for pair in doublings):
        return "finite", (
            f"{counts}: they thin out faster than a stream of jumps would. A stream with under "
            f"{tail.moves_over_8 + 1:,} beyond 8, or one cut off at that size, could hide."
        )
    if _z(*doublings[0], most) > _CLEAR_Z:
        return "finite", f"{counts}: the large ones stand alone, with too few small ones below."
    if tail.excess >= _STREAM_MOVES and all(least <= a / max(b, 1) <= most for a, b in doublings):
        return "infinite", f"{counts}: jumps came in all sizes, the smaller the more often."
    return UNDECIDED, f"{counts} could be lone jumps among bursts, or a stream of small ones."


def _z(count: int, among: float, share: float) -> float:
    return (count - share * among) / math.sqrt(max(among, 1) * share * (1 - share))


def _brownian(days: list[Session], activity: str, index: tuple[float, float]) -> tuple[str, str]:
    if activity == "finite" and index[1] >= LOWEST_CONTINUOUS_INDEX:
        return "present", "Between the jumps, moves add up like those of a continuous price."
    answers = [day.verdicts["brownian"] for day in days]
    if answers.count("present") > len(days) / 2:
        return "present", f"It showed on {answers.count('present')} of {len(days)} sessions."
    fits = [day.tests.get("trade_time_gaussian_part") or day.tests["gaussian_part"] for day in days]
    fits = [fit for fit in fits if "z" in fit]
    if activity == "infinite" and len(fits) > len(days) / 2:
        z = sum(fit["z"] for fit in fits) / math.sqrt(len(fits))
        if z > _CLEAR_SUM_Z:
            return "present", "Beneath the jumps, small moves show a continuous price as well."
        beta, error = np.median([(fit["beta"], fit["standard_error"]) for fit in fits], axis=0)
        if z < 0 and beta >= LOW_INDEX and index[1] < LOWEST_CONTINUOUS_INDEX:
            return "absent", f"Small and large moves follow one law. {visible_part(error)}"
    return UNDECIDED, "Even together, these days cannot tell pure jumps from a price with both."
