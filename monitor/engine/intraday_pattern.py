"""The time-of-day pattern of variance: a prior for exchange hours, corrected by past sessions."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Final

import numpy as np

from monitor.engine import codes, tuning
from monitor.native import Floats, Table, entry, scratch

BUCKET_MINUTES: Final = 5
_MOST_BUCKETS: Final = 26 * 60 // BUCKET_MINUTES  # a session can last 25 hours in autumn


def new_history() -> Table:
    """Per bucket: the weighted sum of past variances relative to the prior, and the weights.

    It has only as many buckets as its sessions have had.
    """
    return np.zeros((2, 0))


def pack_history(history: Table) -> bytes:
    return _widened(history, _MOST_BUCKETS).tobytes()


def unpack_history(data: bytes) -> Table:
    history = np.frombuffer(data).reshape(2, _MOST_BUCKETS)
    return history[:, : np.flatnonzero(history[1]).max(initial=-1) + 1].copy()


def _widened(history: Table, buckets: int) -> Table:
    if history.shape[1] >= buckets:
        return history
    wider = np.zeros((2, buckets))
    wider[:, : history.shape[1]] = history
    return wider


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


def new_table(history: Table, minutes: int, regular: bool) -> Table:
    """The day's table, with the variance expected by each minute, in minutes of the day's mean.

    A short day gets the prior alone.
    """
    table, shape = np.zeros((minutes + 1, codes.MINUTE_COLUMNS)), _log_prior(minutes)
    correction = np.empty(len(shape))
    _correct(correction, _widened(history if regular else new_history(), len(shape)), shape)
    _expect(table, _prior(minutes), correction)
    return table


def learn_day(history: Table, table: Table) -> Table:
    """With a day's clipped squared returns, each already divided by the expected variance."""
    shape = _log_prior(len(table) - 1)
    _learn(history := _widened(history, len(shape)), table, shape)
    return history


@entry
def _correct(correction: Floats, history: Table, shape: Floats) -> None:
    """What each bucket's prior is multiplied by: 1 until something has been learnt.

    One day says little about one bucket, but much about how steep the whole pattern is. So each
    bucket is drawn towards the prior raised to the power that fits them all.
    """
    total = centre = level = moment = spread = 0.0
    for i in range(len(shape)):
        correction[i] = 1.0
        total += history[1, i]
        centre += history[1, i] * shape[i]
    if not total:
        return
    centre /= total
    for i in range(len(shape)):
        weight, offset = history[1, i], shape[i] - centre
        ratio = max(history[0, i], tuning.LEAST_CORRECTION * weight) / max(weight, 1e-9)
        seen = math.log(ratio + 1e-9)
        level += weight * seen / total
        moment += weight * offset * seen
        spread += weight * offset * offset
    steepness = moment / (spread + tuning.STEEPNESS_WEIGHT)
    for i in range(len(shape)):
        guess = tuning.PRIOR_WEIGHT * math.exp(level + steepness * (shape[i] - centre))
        correction[i] = (guess + history[0, i]) / (tuning.PRIOR_WEIGHT + history[1, i])


@entry
def _expect(table: Table, prior: Floats, correction: Floats) -> None:
    total = 0.0
    for minute in range(len(prior)):
        total += prior[minute] * correction[minute // BUCKET_MINUTES]
        table[minute + 1, codes.EXPECTED] = total
    for minute in range(len(prior)):
        table[minute + 1, codes.EXPECTED] /= total / len(prior)


@entry
def _learn(history: Table, table: Table, shape: Floats) -> None:
    today = scratch((2, len(shape)))  # each bucket's squares and spans, and then its history
    all_squares = all_spans = 0.0
    for minute in range(len(table) - 1):
        today[0, minute // BUCKET_MINUTES] += table[minute, codes.SEEN_SQUARES]
        today[1, minute // BUCKET_MINUTES] += table[minute, codes.SEEN_SPAN]
        all_squares += table[minute, codes.SEEN_SQUARES]
        all_spans += table[minute, codes.SEEN_SPAN]
    if not all_squares:
        return
    correction = scratch(len(shape))
    _correct(correction, history, shape)
    for i in range(len(shape)):
        span = today[1, i]
        surprise = today[0, i] / span / (all_squares / all_spans) if span else 0.0
        today[1, i] = span / (span + tuning.HALF_WEIGHT_RETURNS)
        today[0, i] = today[1, i] * min(surprise, tuning.MAX_SURPRISE) * correction[i]
    for row in range(2):
        for i in range(history.shape[1]):
            history[row, i] *= tuning.PATTERN_MEMORY
        for i in range(len(shape)):
            sides = today[row, max(i - 1, 0)] + today[row, min(i + 1, len(shape) - 1)]
            history[row, i] += tuning.SMOOTHING * sides + (1 - 2 * tuning.SMOOTHING) * today[row, i]
