"""Questions that take weeks of stored days to answer."""

from monitor.history.analysis import long_span, long_span_of_digests
from monitor.history.digests import Digest, digest
from monitor.history.results import (
    CrossExcitation,
    DayIntensity,
    Excitation,
    LongSpanReport,
    LongSpanTest,
)
from monitor.history.return_tests import cross_excitations

Finding = LongSpanTest  # its name in the first release

__all__ = [
    "CrossExcitation",
    "DayIntensity",
    "Digest",
    "Excitation",
    "Finding",
    "LongSpanReport",
    "LongSpanTest",
    "cross_excitations",
    "digest",
    "long_span",
    "long_span_of_digests",
]
