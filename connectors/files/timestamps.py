"""A time column, with or without a date column, as nanoseconds on the clock that wrote it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Final

import numpy as np
import pyarrow as pa

from connectors.errors import InputError
from connectors.files.arrow_arrays import (
    Ints,
    Mask,
    distinct,
    index_array,
    is_text,
    nulls,
    text_array,
    values,
)
from connectors.files.datetime_text import (
    ABSENT,
    DAY_NS,
    LAST_YEAR,
    SECOND_NS,
    match_shape,
    parse_datetimes,
    shape_of,
    shapes,
)
from connectors.files.options import DATE_ORDERS
from connectors.files.time_zones import UTC_NAMES

UNITS_NS: Final = {"s": SECOND_NS, "ms": 1_000_000, "us": 1000, "ns": 1}

_END_NS: Final = int(np.datetime64(f"{LAST_YEAR + 1}", "ns").astype(np.int64))
# From 1973 on, no number is a date in two units.
_EPOCH_START_NS: Final = 100_000_000 * SECOND_NS
_YEAR_2000_NS: Final = 946_684_800 * SECOND_NS
_EXCEL_1970: Final = 25_569
_NUMERIC: Final = re.compile(r"(?P<whole>0{1,19})(?:[.,](?P<f>0*))?")
_SCIENTIFIC: Final = re.compile(r"(?P<whole>0)[.,](?P<f>0{9,18})e\+?(?P<power>00?)")
_PACKED: Final = re.compile(r"(19|20)\d\d(0\d|1[012])[0-3]\d([012]\d[0-5]\d([0-5]\d(\d{3})?)?)?")


@dataclass(frozen=True)
class Stamps:
    """`time_ns` is UTC where `offset_ns` is stated, and wall-clock time where it is ABSENT."""

    time_ns: Ints
    offset_ns: Ints | int
    valid: Mask
    zones: dict[str, Mask] = field(default_factory=dict)  # the rows that name their own place


@dataclass(frozen=True)
class StampFormat:
    unit: str  # "text", "epoch" (told by each value's size), or one of TIME_UNITS
    time_of_day: bool = False  # the date comes from a column, or from `day_ns`
    day_ns: int | None = None
    date_order: str | None = None  # or "excel", for a date column of day numbers
    clock_digits: int = 0  # of a time such as 93000, with its leading zeros

    def read(self, time: pa.Array, date: pa.Array | None = None) -> Stamps:
        stamps = self._read_time(time)
        if not self.time_of_day:
            return stamps
        if date is None:
            return replace(stamps, time_ns=stamps.time_ns + (self.day_ns or 0))
        texts, places = distinct(date if is_text(date) else date.cast(pa.string()))
        day_ns, dated = self._read_days(text_array(texts))
        time_ns = stamps.time_ns + day_ns[places]
        return replace(stamps, time_ns=time_ns, valid=stamps.valid & dated[places])

    def _read_days(self, texts: pa.Array) -> tuple[Ints, Mask]:
        if self.date_order == "excel":
            serial = StampFormat("excel").read(texts)
            return serial.time_ns, serial.valid
        days = parse_datetimes(texts, self.date_order)
        return days.day_ns, days.valid & (days.day_ns != ABSENT)

    def _read_time(self, time: pa.Array) -> Stamps:
        if pa.types.is_timestamp(time.type):
            return _typed(time)
        if pa.types.is_duration(time.type):
            clock_ns = values(time, np.int64) * UNITS_NS[time.type.unit]
            return Stamps(clock_ns, ABSENT, ~nulls(time) & (clock_ns >= 0) & (clock_ns < DAY_NS))
        is_number = self.unit not in ("text", "hhmmss")
        stamps = self._from_numbers(*_split_numbers(time)) if is_number else self._from_text(time)
        if self.time_of_day or not is_text(time) or stamps.valid.all():
            return stamps
        # One column may mix counts since 1970 with written dates.
        if is_number:
            other = self._from_text(time)
        else:
            other = StampFormat("epoch")._from_numbers(*_split_numbers(time))
            other.valid[other.time_ns < _YEAR_2000_NS] = False  # more likely a mistyped date
        return Stamps(
            np.where(stamps.valid, stamps.time_ns, other.time_ns),
            np.where(stamps.valid, stamps.offset_ns, other.offset_ns),
            stamps.valid | other.valid,
            stamps.zones | other.zones,
        )

    def _from_text(self, time: pa.Array) -> Stamps:
        text = time if is_text(time) else time.cast(pa.string())
        if self.clock_digits:
            texts, places = distinct(text)
            padded = [
                x.zfill(self.clock_digits) if 0 < len(x) <= self.clock_digits else "" for x in texts
            ]
            text = text_array(padded).take(index_array(places))
        found = parse_datetimes(text, self.date_order, self.time_of_day)
        time_ns = np.maximum(found.day_ns, 0) + np.maximum(found.clock_ns, 0)
        time_ns -= np.where(found.offset_ns == ABSENT, 0, found.offset_ns)
        dated = self.time_of_day | (found.day_ns != ABSENT)
        return Stamps(time_ns, found.offset_ns, found.valid & dated, found.zones)

    def _from_numbers(self, count: Ints, billionths: Ints | None, valid: Mask) -> Stamps:
        end_ns = DAY_NS if self.time_of_day else _END_NS
        if self.unit == "excel":
            # A spreadsheet's day numbers are good to the millisecond.
            clock_ms = 0 if billionths is None else np.rint(billionths * 0.0864).astype(np.int64)
            days = count if self.time_of_day else count - _EXCEL_1970
            valid &= (days >= 0) & (days < end_ns // DAY_NS)
            return Stamps(days * DAY_NS + clock_ms * 1_000_000, ABSENT, valid)
        unit_ns = _epoch_units(count) if self.unit == "epoch" else np.int64(UNITS_NS[self.unit])
        valid &= (unit_ns > 0) & (count >= 0) & (count < end_ns // np.maximum(unit_ns, 1))
        time_ns = count * unit_ns
        if billionths is not None:
            time_ns += billionths * unit_ns // SECOND_NS
        return Stamps(time_ns, ABSENT if self.time_of_day else 0, valid)


def epoch_unit(number: float) -> str | None:
    fitting = (name for name, ns in UNITS_NS.items() if _EPOCH_START_NS <= number * ns < _END_NS)
    return next(fitting, None)


def is_packed_date(text: str) -> bool:
    """Digits such as 20180102093000, which are no count since the epoch."""
    return _PACKED.fullmatch(text) is not None


def packed_clock_digits(texts: Sequence[str]) -> int | None:
    """4, 6 or 9, if these are plainly times such as 930, 93000 or 93000500.

    A count of seconds since midnight soon gives itself away, with a 60th second or minute.
    """
    if len(texts) < 20 or not all(text.isdecimal() and len(text) <= 9 for text in texts):
        return None
    digits = next(count for count in (4, 6, 9) if max(map(len, texts)) <= count)
    clocks = {text.zfill(digits) for text in texts}
    if not all(re.match(r"([01]\d|2[0-3])[0-5]\d($|[0-5])", clock) for clock in clocks):
        return None
    too_large = digits > 4 and min(clocks) >= "09"  # a day has 86,400 seconds
    return digits if too_large or len({clock[:4] for clock in clocks}) >= 7 else None


def _epoch_units(count: Ints) -> Ints | np.int64:
    """Nanoseconds in each count's unit, and 0 where no unit gives a date."""
    unit = epoch_unit(int(count.min()))
    if unit is not None and unit == epoch_unit(int(count.max())):
        return np.int64(UNITS_NS[unit])
    fits = [(count >= _EPOCH_START_NS // ns) & (count < _END_NS // ns) for ns in UNITS_NS.values()]
    return np.select(fits, list(UNITS_NS.values()), 0)


def _typed(time: pa.Array) -> Stamps:
    count, unit_ns = values(time, np.int64), UNITS_NS[time.type.unit]
    valid = (count >= 0) & (count < _END_NS // unit_ns) & ~nulls(time)
    # Any non-zero offset will do for a named zone: it only says that the instant is beyond doubt.
    zone = time.type.tz
    offset_ns = ABSENT if zone is None else int(zone.upper() not in ("+00:00", *UTC_NAMES))
    return Stamps(count if unit_ns == 1 else count * unit_ns, offset_ns, valid)


def _split_numbers(array: pa.Array) -> tuple[Ints, Ints | None, Mask]:
    """Whole parts and billionths, read from the digits: a float64 would lose nanoseconds."""
    if pa.types.is_integer(array.type):
        typed = array if array.type == pa.int64() else array.cast(pa.int64(), safe=False)
        return values(typed, np.int64), None, ~nulls(array)
    if pa.types.is_floating(array.type):
        array = text_array([f"{number!r}" for number in array.to_pylist()])
    elif not is_text(array):
        array = array.cast(pa.string())
    count, billionths = np.zeros(len(array), np.int64), np.zeros(len(array), np.int64)
    valid = np.zeros(len(array), bool)
    for shape in shapes(array):
        if match := _NUMERIC.fullmatch(shape.text):
            count[shape.rows] = shape.digits(match.span("whole"))
            billionths[shape.rows] = shape.fraction(match.span("f"))
            valid[shape.rows] = True
        elif match := _SCIENTIFIC.fullmatch(shape.text):  # fewer digits would lose the seconds
            places = len(match["f"])
            digits = shape.digits(match.span("whole")) * 10**places + shape.digits(match.span("f"))
            power = shape.digits(match.span("power"))
            up, down = 10 ** np.clip(power - places, 0, 18), 10 ** np.clip(places - power, 0, 9)
            count[shape.rows] = digits * up // down
            billionths[shape.rows] = digits % down * (SECOND_NS // down)
            valid[shape.rows] = (power <= 18) & (places - power <= 9)
    return count, billionths, valid & ~nulls(array)


def needs_date_order(text: str) -> bool:
    match = match_shape(shape_of(text))
    return match is not None and "third" in match.re.groupindex


def find_date_order(columns: Iterable[pa.Array], example: str) -> str:
    """The one order in which most dates exist. Reads on until the dates settle it."""
    counts = dict.fromkeys(DATE_ORDERS, 0)
    differing: set[tuple[str, str]] = set()
    best = list(DATE_ORDERS)
    seen: dict[str, set[int]] = {order: set() for order in DATE_ORDERS}
    for column in columns:
        text = column if is_text(column) else column.cast(pa.string())
        days = {order: parse_datetimes(text, order) for order in DATE_ORDERS}
        for order, found in days.items():
            seen[order].update(np.unique(found.day_ns[found.valid]).tolist())
            counts[order] += int(found.valid.sum())
            for other in DATE_ORDERS:
                if (found.day_ns != days[other].day_ns)[found.valid].any():
                    differing.add((order, other))
        # One stray date, which may be a typing error, settles nothing.
        best = [order for order in DATE_ORDERS if counts[order] >= max(counts.values()) - 1]
        best = [order for order in best if counts[order]] or best
        if len(best) == 1:
            break
    if any((best[0], other) in differing for other in best):
        # Intraday rows come from days in a row, not from the same day of several months.
        steps = {x: np.diff(sorted(seen[x])) / DAY_NS for x in best}
        daily = [x for x in best if len(steps[x]) > 1 and np.median(steps[x]) <= 3]
        if len(daily) == 1 and all(steps[x].min(initial=28) >= 28 for x in best if x != daily[0]):
            return daily[0]
        flags = " or ".join(f"--date-order {order}" for order in best)
        raise InputError(f"day and month cannot be told apart in {example!r}: add {flags}")
    return best[0]
