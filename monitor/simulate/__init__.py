"""Seeded markets whose truth is known: the hard tape, and clean paths of known kinds."""

from monitor.simulate.bursty import BURSTY_KINDS, bursty_days
from monitor.simulate.clean import CLEAN_KINDS, clean_days, clean_returns
from monitor.simulate.model import (
    COIN,
    CURRENCY,
    FLASH_CRASH,
    KINDS,
    NO_FAULTS,
    STOCKS,
    BadPrint,
    Faults,
    Instrument,
    PlantedJump,
    PlantedSlide,
    Planting,
    Sliding,
    Stall,
    Stretch,
)
from monitor.simulate.tape import hard_tape

__all__ = [
    "BURSTY_KINDS",
    "CLEAN_KINDS",
    "COIN",
    "CURRENCY",
    "FLASH_CRASH",
    "KINDS",
    "NO_FAULTS",
    "STOCKS",
    "BadPrint",
    "Faults",
    "Instrument",
    "PlantedJump",
    "PlantedSlide",
    "Planting",
    "Sliding",
    "Stall",
    "Stretch",
    "bursty_days",
    "clean_days",
    "clean_returns",
    "hard_tape",
]
