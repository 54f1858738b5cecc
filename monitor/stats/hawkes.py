"""An exponential Hawkes process fitted to jump times by maximum likelihood.

The intensity is μ(time of day) + n b Σ exp(−b × age) over earlier jumps. Each jump sets off n
others on average (the branching ratio), and its effect halves in ln 2 / b. Only watched time
passes, so a night neither ages a jump nor counts as quiet.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.stats.clustering import Arrivals, arrivals
from monitor.stats.result import Floats, Undecidable, require, whole

FEWEST_JUMPS: Final = 30
_JUMPS_PER_BIN: Final = 15
_MOST_BINS: Final = 13
_DECAYS_TRIED: Final = 16  # the likelihood can have several peaks in b
_NO_EXCITATION: Final = 1e-4


@dataclass(frozen=True)
class HawkesFit:
    """Rates are per trading day and times in trading days; without a fit, `reason` says why."""

    branching_ratio: float | None = None
    standard_error: float | None = None  # of the branching ratio; None where that is 0
    half_life: float | None = None  # None where the branching ratio is 0
    baseline: float | None = None  # μ, averaged over the watched time
    log_likelihood: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class _Sample:
    clock: Floats  # watched time before each jump
    span: float
    bin: NDArray[np.intp]  # each jump's piece of the day
    exposure: Floats  # watched time in each piece


def hawkes_fit(
    times: ArrayLike, days: int | ArrayLike, *, bins: int | None = None, dead_time: float = 0.0
) -> HawkesFit:
    """The fitted process. `times` and `days` are as in `jump_clustering`.

    μ is constant on each of `bins` pieces of the day that hold equal numbers of jumps (by default
    one for every 15 jumps, at most 13), so that a busy open is not read as excitation. A jump's
    effect starts `dead_time` after it. The half-life is sought between the least gap between
    jumps and a twentieth of the span.
    """
    require(0 <= dead_time < 1, "dead_time must be at least 0 and under a day")
    try:
        jumps = arrivals(times, days)
        if len(jumps.day) < FEWEST_JUMPS:
            count = len(jumps.day)
            raise Undecidable("too_short", f"needs at least {FEWEST_JUMPS} jumps, got {count}")
        usual = min(_MOST_BINS, len(jumps.day) // _JUMPS_PER_BIN)
        return _fit(_sample(jumps, usual if bins is None else whole(bins, "bins", 1)), dead_time)
    except Undecidable as error:
        return HawkesFit(reason=str(error))


def _sample(jumps: Arrivals, bins: int) -> _Sample:
    lengths = jumps.ends - jumps.starts
    clock = (np.cumsum(lengths) - lengths - jumps.starts)[jumps.day] + jumps.phase
    # Edges lie midway between distinct times of day, so that jumps tied by bars stay together.
    phases, counts = np.unique(jumps.phase.round(9), return_counts=True)
    ranks = np.arange(1, bins) * len(clock) / bins
    below = np.unique(np.searchsorted(np.cumsum(counts), ranks))
    below = below[below < len(phases) - 1]
    inner = (phases[below] + phases[below + 1]) / 2
    edges = np.concatenate([[0.0], inner, [1.0]])
    exposure = np.diff(np.clip(edges, jumps.starts[:, None], jumps.ends[:, None])).sum(axis=0)
    if exposure.min() <= 0:
        raise Undecidable("degenerate", "some jumps lie where no time was watched")
    return _Sample(clock, float(lengths.sum()), np.searchsorted(inner, jumps.phase), exposure)


def _fit(sample: _Sample, dead_time: float) -> HawkesFit:
    from scipy.optimize import minimize_scalar

    shortest, longest = max(float(np.diff(sample.clock).min()), 1e-6), sample.span / 20
    if shortest >= longest:
        raise Undecidable("degenerate", "the jumps are too evenly spaced to show a decay")

    def loss(log_decay: float) -> float:
        return -_best_rates(sample, math.exp(log_decay), dead_time)[0]

    slowest, fastest = (math.log(math.log(2) / half_life) for half_life in (longest, shortest))
    tried = np.linspace(slowest, fastest, _DECAYS_TRIED)
    best = int(np.argmin([loss(log_decay) for log_decay in tried]))
    around = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    decay = math.exp(minimize_scalar(loss, bounds=around, options={"xatol": 1e-4}).x)
    likelihood, rates, branching = _best_rates(sample, decay, dead_time)
    baseline = float(rates @ sample.exposure) / sample.span
    if branching < _NO_EXCITATION:
        return HawkesFit(0.0, None, None, baseline, likelihood)
    error = _standard_error(sample, rates, branching, decay, dead_time)
    return HawkesFit(branching, error, math.log(2) / decay, baseline, likelihood)


def _excitement(clock: Floats, decay: float, dead_time: float) -> Floats:
    """b Σ exp(−b × age) at each jump; the running sum is kept in logs so as not to overflow."""
    sums = np.concatenate([[-np.inf], np.logaddexp.accumulate(decay * clock)])
    earlier = np.searchsorted(clock, clock - dead_time)
    excitement: Floats = decay * np.exp(sums[earlier] - decay * (clock - dead_time))
    return excitement


def _best_rates(sample: _Sample, decay: float, dead_time: float) -> tuple[float, Floats, float]:
    """The log-likelihood, μ and n at one decay, where the problem is concave."""
    from scipy.optimize import minimize

    count = len(sample.clock)
    left = np.maximum(sample.span - sample.clock - dead_time, 0)
    reach = max(float(-np.expm1(-decay * left).sum()), 1e-9)
    excitement = _excitement(sample.clock, decay, dead_time) / reach
    density = 1 / sample.exposure[sample.bin]

    # The unknowns are the shares of all jumps due to each piece of the day, and to excitation.
    def loss(shares: Floats) -> tuple[float, Floats]:
        intensity = shares[sample.bin] * density + shares[-1] * excitement
        slopes = np.bincount(sample.bin, density / intensity, len(shares))
        slopes[-1] = (excitement / intensity).sum()
        return float(shares.sum() - np.log(intensity).mean()), 1 - slopes / count

    start = np.append(0.8 * np.bincount(sample.bin, minlength=len(sample.exposure)) / count, 0.2)
    bounds = [(1e-9, 1.0)] * len(start)
    found = minimize(loss, start, jac=True, bounds=bounds, options={"ftol": 1e-12})
    rates = count * found.x[:-1] / sample.exposure
    return float(count * (math.log(count) - found.fun)), rates, float(count * found.x[-1] / reach)


def _standard_error(
    sample: _Sample, rates: Floats, branching: float, decay: float, dead_time: float
) -> float | None:
    """From the information Σ ∇λ ∇λᵀ / λ² over the jumps, with μ and b estimated too."""
    excitement = _excitement(sample.clock, decay, dead_time)
    slope = (_excitement(sample.clock, decay * 1.001, dead_time) - excitement) / 0.001
    gradient = np.column_stack([np.eye(len(rates))[sample.bin], slope, excitement])
    scores = gradient / (rates[sample.bin] + branching * excitement)[:, None]
    others, own = scores[:, :-1], scores[:, -1]
    unexplained = own - others @ np.linalg.lstsq(others, own)[0]
    information = float(unexplained @ unexplained)
    return 1 / math.sqrt(information) if information > 0 else None
