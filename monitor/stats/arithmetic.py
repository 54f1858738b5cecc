"""What the compiled loops need of NumPy. Its own calls cost more than a day of bars' arithmetic."""

from __future__ import annotations

import math
from typing import Final

from monitor.native import Floats, Table, compiled, entry

_FACTORS_A_LOG: Final = 8


@entry
def largest_size(values: Floats) -> float:
    largest = 0.0
    for i in range(len(values)):
        largest = max(largest, abs(values[i]))
    return largest


@compiled
def total(values: Floats) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@compiled
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`; `b` may be longer."""
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@compiled
def mean_log(values: Floats, unit: float) -> float:
    """Of multiples of `unit`, from 1e-38 to 1e38. Multiplying some first spares most logarithms."""
    logs, product = 0.0, 1.0
    for i in range(len(values)):
        product *= values[i] / unit
        if i % _FACTORS_A_LOG == 0:
            logs, product = logs + math.log(product), 1.0
    return (logs + math.log(product)) / len(values)


@compiled
def solve(system: Table, size: int) -> None:
    """Gauss–Jordan on the first `size` rows: the columns after the matrix become the solutions."""
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(system[row, column]) > abs(system[pivot, column]):
                pivot = row
        lead = system[pivot, column]
        for j in range(column, system.shape[1]):
            system[pivot, j], system[column, j] = system[column, j], system[pivot, j] / lead
        for row in range(size):
            factor = system[row, column] * (row != column)
            for j in range(column, system.shape[1]):
                system[row, j] -= factor * system[column, j]
