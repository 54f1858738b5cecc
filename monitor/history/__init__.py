"""Questions that take weeks of stored days to answer."""

from monitor.history.analysis import long_span, long_span_of_digests
from monitor.history.digests import Digest, digest
from monitor.history.results import (
    CrossExcitation,
    DayIntensity,
    Excitation,
    Finding,
    LongSpanReport,
)
from monitor.history.return_tests import cross_excitations

__all__ = [
    "CrossExcitation",
    "DayIntensity",
    "Digest",
    "Excitation",
    "Finding",
    "LongSpanReport",
    "cross_excitations",
    "digest",
    "long_span",
    "long_span_of_digests",
]
