"""Jump statistics as pure functions of log returns on a regular grid, one module a paper.

Parameters that mean the same everywhere:
    r: log returns in time order, as a list, an array or a pandas Series.
    cutoff: the largest |r| that counts as an ordinary move, in the units of `r`.
    window: a number of returns. Like `cutoff`, it is chosen from the data if left out.
    alpha: the chance of a rejection when the null holds.
    degrees: of the Student's t that jump-free statistics follow; `None` for the normal law.

Every test returns a `TestResult`. Unfit data gives a `reason` in place of numbers, and a wrong
parameter raises `InputError`. Only the names in `__all__` are public.
"""

from monitor.stats.ait_sahalia_jacod import (
    ait_sahalia_jacod_2009,
    finite_activity,
    infinite_activity,
    pooled_finite_activity,
    pooled_infinite_activity,
)
from monitor.stats.ait_sahalia_jacod_li import (
    noise_robust_variance,
    preaveraged_jumps,
    preaveraged_no_jumps,
)
from monitor.stats.brownian import (
    activity_index,
    characteristic_slopes,
    gaussian_part,
    looks_pure_jump,
)
from monitor.stats.clustering import jump_clustering
from monitor.stats.drift_bursts import (
    drift_burst,
    drift_burst_critical_value,
    drift_burst_statistics,
)
from monitor.stats.hawkes import HawkesFit, hawkes_fit
from monitor.stats.jiang_oomen_2008 import jiang_oomen
from monitor.stats.kong_liu_jing_2015 import kong_liu_jing
from monitor.stats.lee_hannig_2010 import (
    LevyJumps,
    belief,
    big_jump_test,
    lee_hannig,
    levy_jumps,
    qq_test,
)
from monitor.stats.lee_mykland_2008 import lee_mykland, lee_mykland_test
from monitor.stats.long_span import (
    cross_excitation,
    jump_intensity,
    self_excitation,
    zero_mean_jumps,
)
from monitor.stats.noisy_variance import NoiseSplit, realized_kernel, two_scale_variance
from monitor.stats.qq import qq_band, qq_test_of_statistics
from monitor.stats.realized import RealizedMeasures, barndorff_nielsen_shephard, realized_measures
from monitor.stats.result import TestResult
from monitor.stats.threshold import lee_hannig_threshold

Result = TestResult  # its first name; `monitor.engine.Result` is something else

__all__ = [
    "HawkesFit",
    "LevyJumps",
    "NoiseSplit",
    "RealizedMeasures",
    "Result",
    "TestResult",
    "activity_index",
    "ait_sahalia_jacod_2009",
    "barndorff_nielsen_shephard",
    "belief",
    "big_jump_test",
    "characteristic_slopes",
    "cross_excitation",
    "drift_burst",
    "drift_burst_critical_value",
    "drift_burst_statistics",
    "finite_activity",
    "gaussian_part",
    "hawkes_fit",
    "infinite_activity",
    "jiang_oomen",
    "jump_clustering",
    "jump_intensity",
    "kong_liu_jing",
    "lee_hannig",
    "lee_hannig_threshold",
    "lee_mykland",
    "lee_mykland_test",
    "levy_jumps",
    "looks_pure_jump",
    "noise_robust_variance",
    "pooled_finite_activity",
    "pooled_infinite_activity",
    "preaveraged_jumps",
    "preaveraged_no_jumps",
    "qq_band",
    "qq_test",
    "qq_test_of_statistics",
    "realized_kernel",
    "realized_measures",
    "self_excitation",
    "two_scale_variance",
    "zero_mean_jumps",
]
