"""When the wall clock is held. One tick a second; each test reads as a timeline."""

from connectors.batch import TradeBatch
from connectors.source import FeedHealth
from monitor.runtime.wall_clock import SourceClock
from monitor.store import Trades
from monitor.times import SECOND_NS

START = 1_700_000_000


def delivery(at, *lags):
    stamps = [round((START + at - lag) * 10) * SECOND_NS // 10 for lag in lags]
    batch = TradeBatch.from_columns(stamps, "A", [1.0] * len(lags))
    return Trades(batch, (), int((START + at) * SECOND_NS))


def times(seconds, *, down=(), lags=None, stray=()):
    """Where each tick takes the source. `lags` maps a second to its delivery's lag."""
    health, latest, result = FeedHealth(), None, {}
    clock = SourceClock(health)
    for second in seconds:
        health.connects += second not in down and not health.subscribed
        health.subscribed = second not in down
        if second in (lags or {}):
            latest = delivery(second - 0.1, lags[second], *stray)
        time_ns = clock.tick((START + second) * SECOND_NS, latest)
        result[second] = time_ns and (time_ns - START * SECOND_NS) / SECOND_NS
    return result


def held(seconds, **timeline):
    """The ticks at which the source is not taken to the present."""
    return [second for second, time in times(seconds, **timeline).items() if time != second]


def test_a_quiet_or_timely_source_is_held_only_at_the_start():
    assert held(range(30)) == held(range(30), lags=dict.fromkeys(range(30), 1.3)) == [0, 1]


def test_a_backlog_holds_it_until_drained():
    assert held(range(30), lags=dict.fromkeys(range(1, 10), 7200)) == list(range(11))


def test_a_source_that_stays_down_holds_it_for_a_minute():
    assert held(range(100), down=range(100)) == list(range(61))


def test_each_reconnection_gives_the_backlog_its_chance():
    assert held(range(200), down=range(10, 100)) == [0, 1, *range(10, 70), 100, 101]


def test_a_feed_that_falls_behind_holds_it_until_it_catches_up_or_goes_quiet():
    assert held(range(60), lags={10: 900, 20: 900, 25: 0.1}) == [0, 1, *range(10, 25)]
    assert held(range(60), lags={10: 900}) == [0, 1, *range(10, 25)]


def test_after_a_suspension_what_queued_meanwhile_comes_first():
    assert held([*range(5), *range(500, 505)]) == [0, 1, 500, 501]


def test_a_long_backlog_ahead_of_the_subscription_is_not_overtaken():
    backlog = dict.fromkeys(range(1, 200), 7200)
    assert held(range(210), down=range(200), lags=backlog) == list(range(202))


def test_a_stamp_from_the_future_does_not_end_a_backlog():
    backlog = dict.fromkeys(range(1, 10), 7200)
    assert held(range(30), lags=backlog, stray=[-86_400]) == list(range(11))


def test_a_feed_that_stays_behind_is_taken_as_far_as_its_trades_so_that_idle_symbols_close():
    reached = times(range(100), lags=dict.fromkeys(range(100), 2.9))
    assert reached == {second: second - 3 if second > 60 else None for second in range(100)}
