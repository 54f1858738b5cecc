"""The figures of docs/history.md: `python -m tests.history.calibration`."""

import numpy as np

from monitor import stats
from monitor.engine import DaySnapshot, Engine, Market
from monitor.history import digest, long_span_of_digests
from monitor.history.return_tests import return_tests
from monitor.history.sentences import LEVEL
from monitor.simulate import hard_tape
from monitor.validate.models import hawkes_times
from tests.history.days import make_day, market_returns


def on_returns(rng, histories=100):
    for days, jumps_a_day in ((200, 0), (750, 0), (200, 0.5)):
        runs = [
            return_tests([digest(*make_day(i, r)) for i, r in enumerate(returns)])
            for returns in (market_returns(rng, days, jumps_a_day) for _ in range(histories))
        ]
        rates = {name: sum(run[name].p_value < LEVEL for run in runs) for name in runs[0]}
        print(f"{days} days, {jumps_a_day} jumps a day, rejections in {histories}: {rates}")


def on_times(rng, histories=100, days=100):
    for branching in (0.0, 0.1, 0.5):
        rejected, fits = 0, []
        for _ in range(histories):
            times = hawkes_times(rng, days, 2.0, 27.0, 27.0 * branching)  # halves in 10 minutes
            if not branching:  # crowd half of the jumps into the first twentieth of the day
                times = times // 1 + times % 1 * rng.choice([0.05, 1], len(times))
            rejected += stats.jump_clustering(times, days, draws=199).p_value <= LEVEL
            fits.append(stats.hawkes_fit(times, days))
        ratios = [fit.branching_ratio for fit in fits]
        half_life = 390 * np.median([fit.half_life for fit in fits if fit.half_life])
        print(
            f"branching {branching}: {rejected} rejections in {histories}, fitted "
            f"{np.mean(ratios):.3f} ± {np.std(ratios):.3f}, median half-life {half_life:.1f} min"
        )


def through_the_engine(days=60):
    engine, digests = Engine([Market(calendar="XNYS")]), {}
    for stretch in hard_tape(days=days + 1, seed=1):
        for day in engine.process(stretch.batch):
            if isinstance(day, DaySnapshot):
                digests.setdefault(day.symbol, []).append(digest(day))
    for symbol, own in digests.items():
        tests = long_span_of_digests(own).tests
        finite, infinite = tests["finite_activity"], tests["infinite_activity"]
        print(f"{symbol}: S {finite.statistic:.2f}, z {finite.z:.1f}, S′ {infinite.statistic:.2f}")


if __name__ == "__main__":
    on_returns(np.random.default_rng(1))
    on_times(np.random.default_rng(2))
    through_the_engine()
