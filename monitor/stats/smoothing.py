"""Kernel regression with a Gaussian kernel, on binned data so that the cost is linear."""

from __future__ import annotations

import math
from typing import Final

import numpy as np

from monitor.stats.result import Floats

_REACH: Final = 4.0  # bandwidths beyond which the kernel counts as zero
_BINS_PER_BANDWIDTH: Final = 8
_PILOT_BINS: Final = 201
_ROOT_PI: Final = math.sqrt(math.pi)


def nadaraya_watson(x: Floats, y: Floats, bandwidth: float) -> Floats:
    """The kernel-weighted mean of y at each x. x must be sorted."""
    # Points further apart than the kernel reaches cannot see each other, so wide gaps can close.
    gaps = np.minimum(np.diff(x, prepend=x[0]) / bandwidth, _REACH + 1)
    position = np.cumsum(gaps) * _BINS_PER_BANDWIDTH
    _, kernel = _kernel(_BINS_PER_BANDWIDTH, _REACH * _BINS_PER_BANDWIDTH)
    counts, sums = (_filter(binned, kernel) for binned in _bin(position, y))
    grid = np.arange(len(counts))
    means: Floats = np.interp(position, grid, sums) / np.interp(position, grid, counts)
    return means


def plug_in_bandwidth(x: Floats, y: Floats) -> float:
    """Ruppert, Sheather and Wand's (1995) direct plug-in bandwidth. x must be sorted.

    Quartic fits in blocks give pilot bandwidths; local fits then give the curvature and the
    noise, and h = (σ²(b−a) / (2√π θ₂₂ n))^(1/5). The outer 1% on each side is left out. Where
    the data leave h undefined, as when most x are equal, it is Silverman's rule.
    """
    trim = len(x) // 100
    x, y = x[trim : len(x) - trim], y[trim : len(y) - trim]
    span = float(x[-1] - x[0])
    if span < 1e-100:
        return 1.0
    with np.errstate(all="ignore"):
        bandwidth = span * _plug_in((x - x[0]) / span, y)
    return (
        bandwidth if 1e-9 * span < bandwidth < math.inf else 1.06 * float(x.std()) * len(x) ** -0.2
    )


def _plug_in(x: Floats, y: Floats) -> float:
    """For x on [0, 1]."""
    n = len(x)
    noise, theta_24 = _blocked_quartics(x, y)
    pilot = (noise / (abs(theta_24) * n) * (3 / 8 if theta_24 < 0 else 15 / 16) / _ROOT_PI) ** (
        1 / 7
    )
    if not 0 < pilot < math.inf:
        return math.nan
    counts, sums = _bin(x * (_PILOT_BINS - 1), y)
    inner = slice(_PILOT_BINS // 20, -(_PILOT_BINS // 20) - 1)
    curvature = 2 * _local_polynomial(counts, sums, pilot, 3)[0][inner, 2]
    theta_22 = np.float64(counts[inner] @ curvature**2 / n)
    constant = 0.5 + 2 * math.sqrt(2) - 4 / 3 * math.sqrt(3)
    width = (4 * constant / math.sqrt(2 * math.pi) * (noise / (theta_22 * n)) ** 2) ** (1 / 9)
    if not 0 < width < math.inf:
        return math.nan
    coefficients, leverage = _local_polynomial(counts, sums, width, 1)
    fit = coefficients[:, 0]
    # For a Gaussian kernel, tr(SSᵀ) is tr(S)/√2.
    freedom = n - (2 - math.sqrt(0.5)) * (counts @ leverage)
    noise = np.float64((y @ y - 2 * (fit @ sums) + fit**2 @ counts) / freedom)
    return float((noise / (2 * _ROOT_PI * theta_22 * n)) ** 0.2)


def _blocked_quartics(x: Floats, y: Floats) -> tuple[np.float64, np.float64]:
    """The noise variance and the mean of m″m⁗, with the number of blocks by Mallows' Cp.

    The data is laid out once for each number of blocks, so that all are fitted together.
    """
    n = len(x)
    tried = np.arange(1, max(min(n // 20, 5), 1) + 1)
    starts = np.array([(k - 1) * n + block * n // k for k in tried.tolist() for block in range(k)])
    sizes = np.diff(starts, append=len(tried) * n)
    x, y = np.tile(x, len(tried)), np.tile(y, len(tried))
    half = (x[starts + sizes - 1] - x[starts]) / 2
    half[half == 0] = 1.0
    t = (x - np.repeat(x[starts], sizes)) / np.repeat(half, sizes) - 1
    powers = np.ones((9, len(t)))
    for power in range(1, 9):
        np.multiply(powers[power - 1], t, out=powers[power])
    sums = np.add.reduceat(powers, starts, axis=1).T
    moments = np.add.reduceat(powers[:5] * y, starts, axis=1).T
    gram = sums[:, np.add.outer(range(5), range(5))] + 1e-9 * np.eye(5)
    c = np.linalg.solve(gram, moments[..., None])[..., 0]
    second = (c[:, 2:] * sums[:, :3]) @ (2, 6, 12)
    by_block = (
        np.add.reduceat(y * y, starts) - (c * moments).sum(1),
        second * 24 * c[:, 4] / half**6,
    )
    residuals, products = np.add.reduceat(by_block, np.cumsum(tried) - tried, axis=1)
    best = np.argmin(residuals / residuals[-1] * (n - 5 * tried[-1]) + 10 * tried)
    return np.float64(residuals[best] / (n - 5 * tried[best])), np.float64(products[best] / n)


def _local_polynomial(
    counts: Floats, sums: Floats, bandwidth: float, degree: int
) -> tuple[Floats, Floats]:
    """At each bin, the local fit's coefficients and the weight that one point has on itself."""
    bins = max(bandwidth * (_PILOT_BINS - 1), 1.0)
    offsets, kernel = _kernel(bins, min((_REACH + degree) * bins, _PILOT_BINS))
    kernels = kernel * offsets ** np.arange(2 * degree + 1)[:, None]
    powers = np.arange(degree + 1)
    gram = np.array([_filter(counts, k) for k in kernels]).T[:, powers[:, None] + powers]
    sides = np.zeros((len(counts), degree + 1, 2))
    sides[:, :, 0] = np.array([_filter(sums, k) for k in kernels[: degree + 1]]).T
    sides[:, 0, 1] = 1
    solved = np.asarray(np.linalg.solve(gram + 1e-9 * np.eye(degree + 1), sides), np.float64)
    return solved[:, :, 0] * ((_PILOT_BINS - 1) / bins) ** powers, solved[:, 0, 1]


def _kernel(bins_per_bandwidth: float, reach_bins: float) -> tuple[Floats, Floats]:
    offsets = np.arange(-int(reach_bins), int(reach_bins) + 1) / bins_per_bandwidth
    return offsets, np.exp(-0.5 * offsets**2)


def _filter(values: Floats, kernel: Floats) -> Floats:
    half = len(kernel) // 2
    filtered: Floats = np.correlate(values, kernel, "full")[half : half + len(values)]
    return filtered


def _bin(position: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Counts and sums of y, each point shared between its two nearest bins."""
    left = position.astype(np.intp)
    index = np.concatenate([left, left + 1])
    share = np.concatenate([1 - (position - left), position - left])
    counts, sums = np.bincount(index, share), np.bincount(index, share * np.concatenate([y, y]))
    return np.asarray(counts, dtype=np.float64), np.asarray(sums, dtype=np.float64)
