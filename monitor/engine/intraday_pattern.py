"""The time-of-day pattern of variance: a prior for exchange hours, corrected by past sessions."""

from __future__ import annotations

from functools import lru_cache
from typing import Final

import numpy as np
from numpy.typing import NDArray

from monitor.engine import tuning

Floats = NDArray[np.float64]

BUCKET_MINUTES: Final = 5
BUCKETS: Final = 26 * 60 // BUCKET_MINUTES  # a session can last 25 hours when the clocks go back
_SMOOTHING: Final = np.array(tuning.SMOOTHING[::-1])


def new_history() -> Floats:
    """Per bucket: the weighted sum of past variances relative to the prior, and the weights."""
    return np.zeros((2, BUCKETS))


@lru_cache(maxsize=64)
def _prior(minutes: int) -> Floats:
    if minutes > tuning.EXCHANGE_HOURS_MINUTES:
        return np.ones(minutes)
    since_open = np.arange(0.5, minutes, dtype=np.float64)
    opening = _rush(since_open, *tuning.OPENING_AUCTION) + _rush(since_open, *tuning.MORNING)
    return (tuning.MIDDAY + opening + _rush(minutes - since_open, *tuning.CLOSING)) ** 2


def _rush(minutes: Floats, height: float, fading: float) -> Floats:
    return np.asarray(height * np.exp(-minutes / fading))


@lru_cache(maxsize=64)
def _log_prior(minutes: int) -> Floats:
    """By bucket."""
    prior, edges = _prior(minutes), np.arange(0, minutes, BUCKET_MINUTES)
    return np.log(np.add.reduceat(prior, edges) / np.diff(edges, append=minutes))


def _correction(history: Floats, minutes: int) -> Floats:
    """What each bucket's prior is multiplied by.

    One day says little about one bucket, but much about how steep the whole pattern is. So each
    bucket is drawn towards the prior raised to the power that fits them all.
    """
    shape = _log_prior(minutes)
    sums, weights = history[:, : len(shape)]
    if not (total := weights.sum()):
        return np.ones(len(shape))
    shape = shape - weights @ shape / total
    seen = np.log(
        np.maximum(sums, tuning.LEAST_CORRECTION * weights) / np.maximum(weights, 1e-9) + 1e-9
    )
    steepness = (weights * shape) @ seen / (weights @ shape**2 + tuning.STEEPNESS_WEIGHT)
    guess = np.exp(weights @ seen / total + steepness * shape)
    return np.asarray((tuning.PRIOR_WEIGHT * guess + sums) / (tuning.PRIOR_WEIGHT + weights))


def expected_variance(history: Floats, minutes: int, regular: bool) -> Floats:
    """Each minute's variance relative to the session's mean. A short day gets the prior alone."""
    variance = _prior(minutes)
    if regular:
        variance = variance * _correction(history, minutes).repeat(BUCKET_MINUTES)[:minutes]
    return np.asarray(variance / (variance.sum() / minutes))


def learn_day(history: Floats, squares: Floats, spans: Floats) -> None:
    """Add a day's clipped squared returns, each already divided by the expected variance."""
    minutes = len(squares)
    edges = np.arange(0, minutes, BUCKET_MINUTES)
    squares, spans = np.add.reduceat(squares, edges), np.add.reduceat(spans, edges)
    if not (total := squares.sum()):
        return
    seen, level = spans > 0, total / spans.sum()
    surprise = np.minimum(squares / np.where(seen, spans, 1.0) / level, tuning.MAX_SURPRISE)
    weight = spans / (spans + tuning.HALF_WEIGHT_RETURNS)
    count = len(edges)
    today = weight * surprise * _correction(history, minutes), weight
    history *= tuning.PATTERN_MEMORY
    for row, values in enumerate(today):
        padded = np.concatenate([values[:1], values, values[-1:]])
        history[row, :count] += np.correlate(padded, _SMOOTHING)
