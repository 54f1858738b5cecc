"""R highfrequency 1.0.0's values on our own simulated series, read as one price a second.

JOjumpTest(power = 4, 6)
AJjumpTest(alignBy = "seconds", alignPeriod = 1, alphaMultiplier = 1e6), with the last price twice,
    since it drops the last return
rTSCov(K = 30, J = 2)
rKernelCov(kernelType = "Parzen", kernelParam = 20, kernelDOFadj = FALSE)
intradayJumpTest(RM = "rBPCov", lookBackPeriod = 100, dontIncludeLast = TRUE)
driftBursts(preAverage = 2, ACLag = 10, meanBandwidth = 100, varianceBandwidth = 300)
"""

import numpy as np
import pytest

from monitor import stats
from tests.stats.test_reference import SERIES, load, returns

R = load("r_highfrequency")
# Ours, and the relative difference allowed: R counts prices where the papers count returns, and
# takes the limit of the drift burst's sums of weights.
CALLS = {
    "JOjumpTest_4": (lambda r: stats.jiang_oomen(r).z, 3e-4),
    "JOjumpTest_6": (lambda r: stats.jiang_oomen(r, 6).z, 3e-4),
    "AJjumpTest": (lambda r: stats.ait_sahalia_jacod_2009(r, 1e6).z, 3e-4),
    "rTSCov": (lambda r: stats.two_scale_variance(r, 30, 2).variance, 1e-6),
    "rKernelCov": (lambda r: stats.realized_kernel(r, 20, flat_top=True).variance, 1e-9),
    "intradayJumpTest": (lambda r: stats.lee_mykland(r, 100)[[100, 1900, 3900]], 1e-8),
    "driftBursts": (
        lambda r: stats.drift_burst_statistics(r, 100, 300, 4, 10)[[1999, 2999, 3999]],
        4e-3,
    ),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("series", SERIES)
def test_values_equal_r(series, call):
    ours, tolerance = CALLS[call]
    np.testing.assert_allclose(ours(returns(series)), R["series"][series][call], rtol=tolerance)


@pytest.mark.parametrize(("tests", "correlation", "at_5", "at_1"), R["getCriticalValues"])
def test_critical_values_equal_the_simulated_ones_in_r(tests, correlation, at_5, at_1):
    ours = [stats.drift_burst_critical_value(tests, correlation, alpha) for alpha in (0.05, 0.01)]
    assert ours == pytest.approx([at_5, at_1], abs=0.02)
