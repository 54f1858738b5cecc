"""Kernel regression with a Gaussian kernel, on binned data so that the cost is linear."""

from __future__ import annotations

import math
from typing import Final

import numpy as np

from monitor.native import Floats, Table, compiled, entry, scratch, view
from monitor.stats.arithmetic import dot, solve

_REACH: Final = 4.0  # bandwidths beyond which the kernel counts as zero
_BINS_PER_BANDWIDTH: Final = 8.0
_PILOT_BINS: Final = 201
_ROOT_PI: Final = math.sqrt(math.pi)
_WIDTH_CONSTANT: Final = 4 * (0.5 + 2 * math.sqrt(2) - 4 / math.sqrt(3)) / math.sqrt(2 * math.pi)
_RIDGE: Final = 1e-9


def nadaraya_watson(x: Floats, y: Floats, bandwidth: float) -> Floats:
    """The kernel-weighted mean of y at each x. x must be sorted and finite."""
    _smooth(means := np.empty(len(x)), x, y, bandwidth)
    return means


def plug_in_bandwidth(x: Floats, y: Floats) -> float:
    """Ruppert, Sheather and Wand's (1995) direct plug-in bandwidth. x must be sorted and finite.

    Quartic fits in blocks give pilot bandwidths; local fits then give the curvature and the
    noise, and h = (σ²(b−a) / (2√π θ₂₂ n))^(1/5). The outer 1% on each side is left out. Where
    the data leave h undefined, as when most x are equal, it is Silverman's rule.
    """
    trim = len(x) // 100
    x, y = x[trim : len(x) - trim], y[trim : len(y) - trim]
    span = float(x[-1] - x[0])
    if span < 1e-100:
        return 1.0
    bandwidth = span * _plug_in((x - x[0]) / span, y)
    return (
        bandwidth if 1e-9 * span < bandwidth < math.inf else 1.06 * float(x.std()) * len(x) ** -0.2
    )


@entry
def _smooth(means: Floats, x: Floats, y: Floats, bandwidth: float) -> None:
    # Points further apart than the kernel reaches cannot see each other, so wide gaps can close.
    position = scratch(len(x))
    for i in range(len(x) - 1):
        position[i + 1] = position[i] + min(_REACH + 1, (x[i + 1] - x[i]) / bandwidth)
    counts, sums = _bin(position, y, _BINS_PER_BANDWIDTH)
    kernel = _kernels(_BINS_PER_BANDWIDTH, _REACH * _BINS_PER_BANDWIDTH, 1)[0]
    near_counts, near_sums = scratch(len(counts)), scratch(len(counts))
    for i in range(len(counts)):
        near_counts[i], near_sums[i] = _around(counts, i, kernel), _around(sums, i, kernel)
    for i in range(len(x)):
        left = int(position[i] * _BINS_PER_BANDWIDTH)
        share = position[i] * _BINS_PER_BANDWIDTH - left
        count = near_counts[left] + share * (near_counts[left + 1] - near_counts[left])
        means[i] = (near_sums[left] + share * (near_sums[left + 1] - near_sums[left])) / count


@entry
def _plug_in(x: Floats, y: Floats) -> float:
    """For x on [0, 1]."""
    n = len(x)
    noise, theta_24 = _blocked_quartics(x, y)
    constant = (3 / 8 if theta_24 < 0 else 15 / 16) / _ROOT_PI
    pilot = math.pow(noise / (abs(theta_24) * n) * constant, 1 / 7)
    if not 0 < pilot < math.inf:
        return math.nan
    counts, sums = _bin(x, y, _PILOT_BINS - 1.0)
    halves, _ = _local_polynomial(counts, sums, pilot, 3)  # of the curvature
    theta_22 = 0.0
    for i in range(_PILOT_BINS // 20, len(counts) - _PILOT_BINS // 20 - 1):
        theta_22 += counts[i] * 4 * halves[i] * halves[i] / n
    width = math.pow(_WIDTH_CONSTANT * math.pow(noise / (theta_22 * n), 2.0), 1 / 9)
    if not 0 < width < math.inf:
        return math.nan
    fit, leverage = _local_polynomial(counts, sums, width, 1)
    residual = dot(y, y)
    for i in range(len(counts)):
        residual += fit[i] * (fit[i] * counts[i] - 2 * sums[i])
    # For a Gaussian kernel, tr(SSᵀ) is tr(S)/√2.
    noise = residual / (n - (2 - math.sqrt(0.5)) * dot(counts, leverage))
    return math.pow(noise / (2 * _ROOT_PI * theta_22 * n), 0.2)


@compiled
def _blocked_quartics(x: Floats, y: Floats) -> tuple[float, float]:
    """The noise variance and the mean of m″m⁗, with the number of blocks by Mallows' Cp."""
    n, most = len(x), max(min(len(x) // 20, 5), 1)
    least_cp = unit = noise = theta_24 = math.nan
    for blocks in range(most, 0, -1):
        residuals = products = 0.0
        for block in range(blocks):
            first, end = block * n // blocks, (block + 1) * n // blocks
            residual, product = _quartic(x[first:end], y[first:end])
            residuals, products = residuals + residual, products + product
        unit = residuals / (n - 5 * most) if blocks == most else unit
        cp = residuals / unit + 10 * blocks
        if not cp > least_cp:
            least_cp, noise, theta_24 = cp, residuals / (n - 5 * blocks), products / n
    return noise, theta_24


@compiled
def _quartic(x: Floats, y: Floats) -> tuple[float, float]:
    """The sums of squared residuals, and of m″m⁗."""
    half = (x[len(x) - 1] - x[0]) / 2 or 1.0
    t, powers = scratch(len(x)), scratch(len(x))
    for i in range(len(x)):
        t[i], powers[i] = (x[i] - x[0]) / half - 1, 1.0
    sums, moments, system = scratch(9), scratch(9), scratch((5, 6))
    for power in range(9):
        moments[power], added = dot(powers, y), 0.0
        for i in range(len(x)):
            added += powers[i]
            powers[i] *= t[i]
        sums[power] = added
    _solve_normal_equations(system, sums, moments)
    residual = dot(y, y)
    for power in range(5):
        residual -= system[power, 5] * moments[power]
    second = 2 * system[2, 5] * sums[0] + 6 * system[3, 5] * sums[1] + 12 * system[4, 5] * sums[2]
    return residual, second * 24 * system[4, 5] / math.pow(half, 6.0)


@compiled
def _solve_normal_equations(system: Table, sums: Floats, moments: Floats) -> None:
    """From the sums of xʲ and of xʲy. The polynomial's coefficients follow the matrix."""
    terms = len(system)
    for row in range(terms):
        for column in range(terms):
            system[row, column] = sums[row + column] + _RIDGE * (row == column)
        system[row, terms] = moments[row]
    solve(system, terms)


@compiled
def _local_polynomial(
    counts: Floats, sums: Floats, bandwidth: float, degree: int
) -> tuple[Floats, Floats]:
    """At each bin, the fit's last coefficient but one, and the weight of one point on itself."""
    bins = max(bandwidth * (_PILOT_BINS - 1), 1.0)
    kernels = _kernels(bins, min((_REACH + degree) * bins, float(_PILOT_BINS)), 2 * degree + 1)
    coefficients, leverage = scratch(len(counts)), scratch(len(counts))
    powers, moments = scratch(len(kernels)), scratch(degree + 1)
    system, unit = (
        scratch((degree + 1, degree + 3)),
        math.pow((_PILOT_BINS - 1) / bins, degree - 1.0),
    )
    for i in range(len(counts)):
        for power in range(len(kernels)):
            powers[power] = _around(counts, i, kernels[power])
        for power in range(degree + 1):
            moments[power] = _around(sums, i, kernels[power])
            system[power, degree + 2] = power == 0
        _solve_normal_equations(system, powers, moments)
        coefficients[i], leverage[i] = system[degree - 1, degree + 1] * unit, system[0, degree + 2]
    return coefficients, leverage


@view
def _kernels(bins_per_bandwidth: float, reach_bins: float, count: int) -> Table:
    """Row j is the kernel times the j-th power of the distance, in bandwidths."""
    reach = int(reach_bins)
    kernels: Table = scratch((count, 2 * reach + 1))
    for i in range(2 * reach + 1):
        offset = (i - reach) / bins_per_bandwidth
        weight = math.exp(-0.5 * offset * offset)
        for power in range(count):
            kernels[power, i] = weight
            weight *= offset
    return kernels


@compiled
def _around(values: Floats, centre: int, kernel: Floats) -> float:
    first = centre - len(kernel) // 2
    return dot(values[max(first, 0) : first + len(kernel)], kernel[max(-first, 0) :])


@compiled
def _bin(x: Floats, y: Floats, bins_per_unit: float) -> tuple[Floats, Floats]:
    """Counts and sums of y, each point shared between its two nearest bins. x rises from 0."""
    bins = int(x[len(x) - 1] * bins_per_unit) + 2
    counts, sums = scratch(bins), scratch(bins)
    for i in range(len(x)):
        left = int(x[i] * bins_per_unit)
        share = x[i] * bins_per_unit - left
        counts[left] += 1 - share
        counts[left + 1] += share
        sums[left] += (1 - share) * y[i]
        sums[left + 1] += share * y[i]
    return counts, sums
