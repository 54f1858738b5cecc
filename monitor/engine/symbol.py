"""One symbol's state: its fields, the arrays that they point to, and its sessions."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.engine import codes, intraday_pattern, trade_grid, tuning
from monitor.engine.alerts.builder import AlertBuilder
from monitor.engine.calendars import Calendar, Hours
from monitor.engine.detectors import Parameters, jump_test, parameters_for
from monitor.engine.settings import Market
from monitor.engine.state import ID_BYTES, SymbolState
from monitor.engine.timing import NEVER, silence_limit_ns
from monitor.native import start_of
from monitor.times import MINUTE_NS


class Symbol:
    """Arrays are only ever replaced through `attach`, which tells the kernel where they are.

    Extended hours are watched by a second `Symbol`, with a volatility of its own, so that nothing
    in them can change the regular session's measures. It keeps no day, and shares the alerts.
    """

    def __init__(self, state: SymbolState, alerts: AlertBuilder, market: Market) -> None:
        self.state = state
        self.alerts = alerts
        self.market = market  # in force
        self.watched = True  # some market matches it; else its state is only kept
        self.closed_date = ""  # of its last reported close: no date gets a second
        self.hours: Hours | None = None  # the session under way, or the latest
        self.parameters: Parameters | None = None
        self.history = intraday_pattern.new_history()
        self.arrays: dict[str, NDArray[Any]] = {}
        self.extended: Symbol | None = None

    @property
    def calendar(self) -> Calendar:
        return self.market.schedule

    @property
    def in_session(self) -> bool:
        return self.state.due_ns != NEVER

    @property
    def silence_limit_ns(self) -> int:
        s = self.state
        return silence_limit_ns(s.wait_mean, s.wait_square_mean, s.bar_ns)

    def session_from(self, time_ns: int) -> Hours:
        """The first of its own sessions that closes at or after `time_ns`."""
        calendar = self.calendar
        return (calendar.extended_from if self.state.extended else calendar.session_from)(time_ns)

    def attach(self, name: str, array: NDArray[Any]) -> None:
        self.arrays[name] = array
        setattr(self.state, f"{name}_at", start_of(array))

    def remember_ids(self) -> None:
        self.attach("ids", np.zeros(ID_BYTES, np.uint8))

    def extend_trade_grid(self) -> None:
        self.attach("trade_grid", trade_grid.with_room(self.state, self.arrays["trade_grid"]))

    def adopt_market(self, market: Market) -> None:
        """Between two sessions."""
        if market.calendar != self.market.calendar:
            self.history = intraday_pattern.new_history()
        self.market = market

    def open_session(self, hours: Hours, bar_ns: int, time_ns: int) -> None:
        """Begin `hours` at the segment that `time_ns` falls in or precedes."""
        s = self.state
        self.configure(bar_ns, hours)
        s.unopened = 1
        s.trades = s.first_ns = s.returns = s.cell_end_ns = 0
        s.last_return, s.sums[:] = 0, [0] * len(s.sums)
        self.lay_out(hours)
        self.attach("trade_grid", trade_grid.start(s))
        segment = next((span for span in hours.segments if time_ns <= span[1]), hours.segments[-1])
        self.open_segment(segment, time_ns)

    def lay_out(self, hours: Hours) -> None:
        """Make empty grids for the session."""
        s, self.hours = self.state, hours
        s.open_ns, s.factor_end_ns = hours.open_ns, 0
        length_ns = hours.close_ns - hours.open_ns
        if s.extended:  # one cell and one minute: no grid, and no intraday pattern
            s.step_ns, s.minute_count = length_ns, 1
        else:
            s.minute_count = -(-length_ns // MINUTE_NS)
        s.grid_size, regular = -(-length_ns // s.step_ns) + 1, self.is_regular(hours)
        self.attach("grid", np.zeros(s.grid_size))
        self.attach("minutes", intraday_pattern.new_table(self.history, s.minute_count, regular))

    def open_segment(self, segment: tuple[int, int], time_ns: int) -> None:
        s = self.state
        start_ns, end_ns = segment
        went_on = bool(s.rolls_over)
        if s.last_ns > start_ns:  # a replay stopped here, and more has come
            s.gap_reason = codes.SILENCE
        elif s.trades:
            s.gap_reason = s.gap_reason or codes.BREAK
        elif not went_on:
            s.gap_reason = codes.OVERNIGHT
        self.set_segment(segment)
        unbroken = went_on and time_ns - s.last_ns <= self.silence_limit_ns
        if unbroken and not s.on_clock and not s.gap_reason:
            # Nothing happens at midnight, so the new day opens at the old day's last price.
            s.reference = self.arrays["grid"][0] = s.price
            s.reference_ns = s.price_ns
            s.interval_end_ns = min(start_ns + s.interval_ns, end_ns)
        else:
            s.queued = 0

    def next_segment(self) -> tuple[int, int] | None:
        assert self.hours is not None
        return next((span for span in self.hours.segments if span[0] > self.state.end_ns), None)

    def leave_session(self) -> None:
        """Learn the day's intraday pattern, and free its arrays."""
        s = self.state
        assert self.hours is not None
        if s.trades and not s.extended:
            if self.is_regular(self.hours):
                self.history = intraday_pattern.learn_day(self.history, self.arrays["minutes"])
            s.rejected[:], s.bad_prints, s.trades = [0] * len(s.rejected), 0, 0
            self.alerts.forget_session()
        s.due_ns = NEVER
        # Every trade is now late or past the segment, so the kernel reads none of these.
        self.attach("grid", np.zeros(0))
        s.trade_points = s.trade_stride = s.trade_countdown = 0
        self.attach("trade_grid", trade_grid.allocate(s))
        self.attach("minutes", np.zeros((0, codes.MINUTE_COLUMNS)))

    def is_regular(self, hours: Hours) -> bool:
        return not self.state.extended and hours.trading_ns == self.calendar.regular_ns(hours)

    def adopt_parameters(self, hours: Hours) -> Parameters:
        regular_ns = self.calendar.regular_ns(hours)
        self.parameters = parameters_for(self.market, self.state.bar_ns, regular_ns)
        self.attach("thresholds", self.parameters.thresholds)
        return self.parameters

    def set_segment(self, segment: tuple[int, int]) -> None:
        """The segment stays open for stragglers, for a last, shorter bar, and for an auction."""
        s, (first_ns, last_ns) = self.state, self.calendar.auction_ns
        assert self.hours is not None
        s.start_ns, s.end_ns = segment
        s.rolls_over = self.session_from(s.end_ns + 1).open_ns == s.end_ns
        closes = s.end_ns == self.hours.close_ns and not (s.rolls_over or s.extended)
        s.auction_ns = s.end_ns + first_ns if closes and last_ns else NEVER
        s.marked_due_ns = s.end_ns + tuning.AUCTION_WAIT_NS if closes and not s.unfiltered else 0
        wait_ns = 0 if s.rolls_over else last_ns * closes + s.bar_ns - 1
        s.due_ns = s.end_ns + max(wait_ns, tuning.CLOSE_GRACE_NS)

    def configure(self, bar_ns: int, hours: Hours) -> None:
        s, market = self.state, self.market
        if bar_ns != s.bar_ns:
            s.wait_mean = s.wait_square_mean = s.typical_step = 0
            s.tick_rate = 1
        s.bar_ns, s.round_lots = bar_ns, not market.odd_lots
        self.alerts.zone = self.calendar.timezone
        parameters, mode = self.adopt_parameters(hours), codes.MODES.index(market.mode)
        s.warm *= mode == s.mode
        shape = (mode, parameters.interval_ns, parameters.window)
        if shape != (s.mode, s.interval_ns, s.window_size):
            self._empty_window(parameters)
            s.mode, s.interval_ns, s.window_size = shape
        s.step_ns = bar_ns or min(market.grid_ns, s.interval_ns)
        jump_test(market.mode).open_session(s, parameters)

    def _empty_window(self, parameters: Parameters) -> None:
        s, test = self.state, jump_test(self.market.mode)
        s.window_count = s.window_next = s.window_moves = s.queued = s.trusted = 0
        s.sum_squares = s.sum_adjusted = s.sum_spans = s.variance = 0
        s.cutoff, s.level_ns = parameters.cutoff, s.last_ns
        s.unfiltered, s.on_clock = test.UNFILTERED, test.ON_CLOCK
        self.attach("window", np.zeros((parameters.window, codes.WINDOW_COLUMNS)))
        test.reset(s, parameters)
