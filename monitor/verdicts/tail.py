"""How many moves were large, by size. These counts add up over days."""

from __future__ import annotations

from typing import Final, NamedTuple

from monitor.native import Floats, entry

ORDINARY_DEVIATIONS: Final = 4.0
FEW: Final = 5  # moves a day
# Ordinary returns that pass four deviations: the normal law's share, doubled for the error of
# the volatility estimate.
_ORDINARY_SHARE: Final = 1.3e-4
# Jumps of index 1.8 give this many moves beyond 8 deviations for each one of 4 to 8, and lower
# indices more. Bursts on real days of currencies give 0.05 to 0.3.
_HEAVY_RATIO: Final = 0.4
_FEWEST_FOR_HEAVY: Final = 10


class Tail(NamedTuple):
    """Sizes are in local standard deviations. The names are keys of a session's `measures`."""

    judged_returns: int
    moves_4_to_8: int
    moves_8_to_16: int
    moves_over_16: int

    @classmethod
    def of(cls, standardised: Floats) -> Tail:
        return cls(len(standardised), *_count_by_size(standardised))

    @property
    def excess(self) -> float:
        """The moves of 4 to 8 deviations beyond those that the normal law gives."""
        return self.moves_4_to_8 - _ORDINARY_SHARE * self.judged_returns

    @property
    def moves_over_8(self) -> int:
        return self.moves_8_to_16 + self.moves_over_16

    @property
    def is_heavy(self) -> bool:
        """Whether large moves thin out as slowly as jumps do. Bursts thin out faster."""
        return self.moves_over_8 >= max(_HEAVY_RATIO * self.moves_4_to_8, _FEWEST_FOR_HEAVY)

    @property
    def is_light(self) -> bool:
        """Whether there are more than a few large moves, and too few larger ones for jumps."""
        return self.excess > FEW and self.moves_over_8 < _HEAVY_RATIO * self.moves_4_to_8


@entry
def _count_by_size(standardised: Floats) -> tuple[int, int, int]:
    over_4 = over_8 = over_16 = 0
    for i in range(len(standardised)):
        size = abs(standardised[i]) / ORDINARY_DEVIATIONS
        over_4, over_8, over_16 = over_4 + (size > 1), over_8 + (size > 2), over_16 + (size > 4)
    return over_4 - over_8, over_8 - over_16, over_16
