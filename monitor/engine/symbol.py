"""One symbol's state: its record, the arrays that the record points to, and its sessions."""

from __future__ import annotations

import math
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from monitor.engine import layout, pattern
from monitor.engine.alerts.builder import Story
from monitor.engine.calendars import Calendar, Hours, load_calendar
from monitor.engine.layout import Record
from monitor.engine.pace import silence_limit_ns
from monitor.engine.rules import Rules, rules_for
from monitor.engine.settings import Market
from monitor.times import MINUTE_NS

_LONG_RUN_SESSIONS: Final = 2  # the memory of the volatility that importance is measured by
_WINDOW_FIELDS: Final = (
    *("window_count", "window_next", "window_moves", "sum_squares", "sum_adjusted", "sum_spans"),
    *(
        "variance",
        "long_products",
        "last_adjusted",
        "watch_end_ns",
        "streak",
        "hits",
        "queued",
        "trusted",
    ),
)


class Symbol:
    """Arrays are only ever replaced through `attach`, which tells the kernel where they are."""

    def __init__(self, record: Record, story: Story, market: Market) -> None:
        self.record = record
        self.story = story
        self.market = market  # in force; a change of settings waits for the next session
        self.hours: Hours | None = None  # the session under way, or the latest
        self.rules: Rules | None = None
        self.history = pattern.new_history()
        self.arrays: dict[str, NDArray[Any]] = {}

    @classmethod
    def cold(cls, record: Record, story: Story, market: Market, bar_ns: int) -> Symbol:
        record["bar_ns"] = bar_ns
        record["due_ns"] = record["lost_due_ns"] = layout.NEVER
        return cls(record, story, market)

    @property
    def calendar(self) -> Calendar:
        return load_calendar(self.market.calendar)

    @property
    def in_session(self) -> bool:
        return bool(self.record["due_ns"] != layout.NEVER)

    @property
    def silence_limit_ns(self) -> int:
        record = self.record
        return silence_limit_ns(record["wait_mean"], record["wait_square_mean"], record["bar_ns"])

    def attach(self, name: str, array: NDArray[Any]) -> None:
        self.arrays[name] = array
        self.record[f"{name}_at"] = array.__array_interface__["data"][0]

    def remember_ids(self) -> None:
        self.attach("ids", np.zeros(layout.ID_BYTES, np.uint8))

    def open_session(self, hours: Hours, market: Market, bar_ns: int, time_ns: int) -> None:
        """Begin `hours` at the segment that `time_ns` falls in or precedes."""
        record = self.record
        self._configure(market, bar_ns, hours)
        self.hours = hours
        record["open_ns"] = hours.open_ns
        for name in ("trades", "first_ns", "returns", "last_return", "sums", "cell_end_ns"):
            record[name] = 0
        length_ns = hours.close_ns - hours.open_ns
        record["grid_size"] = -(-length_ns // record["step_ns"]) + 1
        self.attach("grid", np.zeros(record["grid_size"]))
        record["minute_count"] = count = -(-length_ns // MINUTE_NS)
        table = np.zeros((count + 1, layout.MINUTE_COLUMNS))
        expected = pattern.expected_variance(self.history, count, self.is_regular(hours))
        table[1:, layout.EXPECTED] = np.cumsum(expected)
        self.attach("minutes", table)
        segment = next((span for span in hours.segments if time_ns <= span[1]), hours.segments[-1])
        self.open_segment(segment, time_ns)

    def open_segment(self, segment: tuple[int, int], time_ns: int) -> None:
        record = self.record
        start_ns, end_ns = segment
        went_on = bool(record["rolls_over"])
        if record["last_ns"] > start_ns:  # a replay stopped here, and more has come
            record["gap_reason"] = layout.SILENCE
        elif record["trades"]:
            record["gap_reason"] = record["gap_reason"] or layout.BREAK
        elif not went_on:
            record["gap_reason"] = layout.OVERNIGHT
        record["start_ns"], record["end_ns"] = segment
        record["due_ns"] = end_ns + layout.CLOSE_GRACE_NS
        record["rolls_over"] = self.calendar.session_from(end_ns + 1).open_ns == end_ns
        unbroken = went_on and time_ns - record["last_ns"] <= self.silence_limit_ns
        if unbroken and not record["textbook"] and not record["gap_reason"]:
            # Nothing happens at midnight, so the new day opens at the old day's last price.
            record["reference"] = self.arrays["grid"][0] = record["price"]
            record["reference_ns"] = record["price_ns"]
            record["interval_end_ns"] = min(start_ns + record["interval_ns"], end_ns)
        else:
            record["queued"] = 0

    def next_segment(self) -> tuple[int, int] | None:
        assert self.hours is not None
        return next((span for span in self.hours.segments if span[0] > self.record["end_ns"]), None)

    def leave_session(self) -> None:
        """Learn from the day, and let go of it."""
        record, table = self.record, self.arrays["minutes"][:-1]
        assert self.hours is not None
        if record["trades"]:
            if self.is_regular(self.hours):
                squares, spans = table[:, layout.SEEN_SQUARES], table[:, layout.SEEN_SPAN]
                pattern.learn_day(self.history, squares, spans)
            record["rejected"] = record["bad_prints"] = record["trades"] = 0
            self.story.forget_session()
        record["due_ns"] = layout.NEVER
        # Every trade is now late or past the segment, so the kernel reads neither.
        self.attach("grid", np.zeros(0))
        self.attach("minutes", np.zeros((0, layout.MINUTE_COLUMNS)))

    def is_regular(self, hours: Hours) -> bool:
        return hours.trading_ns == self.calendar.regular_ns(hours)

    def adopt_rules(self, hours: Hours) -> Rules:
        self.rules = rules_for(
            self.market, int(self.record["bar_ns"]), self.calendar.regular_ns(hours)
        )
        self.attach("thresholds", self.rules.thresholds)
        return self.rules

    def _configure(self, market: Market, bar_ns: int, hours: Hours) -> None:
        record = self.record
        if market.calendar != self.market.calendar:
            self.history = pattern.new_history()
        if bar_ns != record["bar_ns"]:
            record["wait_mean"] = record["wait_square_mean"] = record["typical_step"] = 0
            record["tick_rate"] = 1
        self.market, record["bar_ns"] = market, bar_ns
        self.story.zone = self.calendar.timezone
        rules = self.adopt_rules(hours)
        shape = (market.mode == "textbook", rules.interval_ns, rules.window)
        if shape != (record["textbook"], record["interval_ns"], record["window_size"]):
            self._reshape(rules)
        record["step_ns"] = rules.step_ns
        record["long_decay"] = 1 - 1 / (_LONG_RUN_SESSIONS * rules.returns_per_session)
        if record["textbook"]:
            record["cutoff"], record["threshold"] = rules.cutoff, rules.thresholds[-1]

    def _reshape(self, rules: Rules) -> None:
        """An empty window. Only desk mode stays warm across a change of interval."""
        record, textbook = self.record, self.market.mode == "textbook"
        if textbook or record["textbook"] or not record["warm"]:
            record["warm"] = record["long_squares"] = record["long_spans"] = 0
        else:
            record["long_squares"] *= rules.interval_ns / record["interval_ns"]
        for name in _WINDOW_FIELDS:
            record[name] = 0
        record["textbook"], record["interval_ns"] = textbook, rules.interval_ns
        record["window_size"], record["cutoff"] = rules.window, rules.cutoff
        self.attach("window", np.zeros((rules.window, layout.WINDOW_COLUMNS)))
        record["near"] = record["far"] = record["level"]
        record["near_ns"] = record["far_ns"] = record["level_ns"] = record["last_ns"]
        if textbook:  # no print is suspect
            record["watch_end_ns"], record["leap_limit"] = layout.NEVER, math.inf
            record["calm_low"], record["calm_high"] = layout.MIN_PRICE, layout.MAX_PRICE
