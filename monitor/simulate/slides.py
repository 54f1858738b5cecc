"""Slides and flash crashes: large moves without a jump, in which volatility swells first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from monitor.simulate.model import Sliding

Floats = NDArray[np.float64]

_STEP_S: Final = 0.25
_APART_S: Final = 3600  # so that each is an episode of its own


@dataclass(frozen=True, slots=True)
class DueSlide:
    """Positions are seconds of trading time."""

    start_s: float
    length_s: float
    sign: float
    sliding: Sliding

    def path(
        self, size: float, sigma: Callable[[Floats], Floats], rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Positions, and what it adds to the log price there: its drift, and more volatility.

        The extra volatility is tied down at both ends of the drift, so that its size is as asked.
        """
        ends = self.start_s + self.length_s * np.arange(3)
        knots = self.start_s + self.length_s * np.array([-0.25, 0.5, 1, 2])
        at_s = np.arange(knots[0], knots[-1], _STEP_S, dtype=np.float64)
        swell = self.sliding.swell ** np.interp(at_s, knots, (0, 1, 1, 0))
        steps = sigma(at_s) * np.sqrt((swell**2 - 1) * _STEP_S) * rng.standard_normal(len(at_s))
        noise = np.cumsum(steps)
        tie = np.interp(ends[0], at_s, noise) - np.interp(ends, at_s, noise)
        drift = self.sign * size * np.array([0, 1, 1 - self.sliding.comes_back])
        return at_s, noise + np.interp(at_s, ends, drift + tie)


def draw_slides(
    rng: np.random.Generator, slidings: Sequence[Sliding], fixed: Sequence[DueSlide], day_s: float
) -> list[DueSlide]:
    """`fixed` and the new slides, in time order, an hour apart where the day has room."""
    due = list(fixed)
    for sliding in slidings:
        for _ in range(int(sliding.per_day + rng.random())):
            length_s = 60 * rng.uniform(*sliding.minutes)
            latest_s = min(sliding.latest_s or day_s, day_s - length_s)
            starts_s = rng.uniform(min(sliding.earliest_s, latest_s), latest_s, 32)
            room = np.full(len(starts_s), float(_APART_S))
            for other in due:
                room = np.minimum(room, np.abs(starts_s - other.start_s))
            sign = sliding.sign or rng.choice((-1.0, 1.0))
            due.append(DueSlide(float(starts_s[np.argmax(room)]), length_s, sign, sliding))
    return sorted(due, key=lambda slide: slide.start_s)
