"""Dates and times written as text, in any usual format.

Rows are grouped by shape: their text with every digit made 0. A file has few shapes, so each is
matched once, and its digits are then read from all of its rows at fixed places.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Final

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from connectors.files.arrow_arrays import Ints, Mask, nulls, text_bytes, text_from_bytes, values

SECOND_NS: Final = 1_000_000_000
DAY_NS: Final = 86_400 * SECOND_NS
ABSENT: Final = np.iinfo(np.int64).min
FIRST_YEAR: Final = 1970
LAST_YEAR: Final = 2199

_MONTHS: Final = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH: Final = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY: Final = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DATES: Final = (
    r"(?P<y>0000)[-/.](?P<m>00?)[-/.](?P<d>00?)",
    r"(?P<y>0000)(?P<m>00)(?P<d>00)",
    r"(?P<y>0000)[^ -~]+ ?(?P<m>00?)[^ -~]+ ?(?P<d>00?)[^ -~]+",  # 2024年7月1日
    rf"(?P<y>0000)[-/ ]{_MONTH}[-/ ](?P<d>00?)",
    rf"(?P<d>00?)(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]*(?P<y>0000|00)",
    rf"{_MONTH}[-/ ]+(?P<d>00?)(?:st|nd|rd|th)?[-/, ]+(?P<y>0000)",
    r"(?P<first>00?)[-/.] ?(?P<second>00?)[-/.] ?(?P<third>0000|00)",
)
_CLOCK: Final = (
    r"(?P<H>00?)(?::(?P<M>00)(?::(?P<S>00)(?:[.,: ](?P<f>0+))?)?|-?(?= ?[ap]m\b))"
    r" *(?P<half>[ap]\.?m\b\.?)?"
)
_PACKED_CLOCK: Final = r"(?P<H>00)(?P<M>00)(?:(?P<S>00)(?:[., ]?(?P<f>0+))?)?"
_ZONE: Final = (
    r" *(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<zH>00?)(?::?(?P<zM>00))?)?"
    r"(?: ?[\[(]?(?P<place>[a-z]{2,}[a-z_/]*)(?:(?: [a-z]+)+(?=\)))?[\])]?)?"
)
_PADDING: Final = " \t'\"\xc2\xa0"  # shapes are Latin-1, so the last two are a no-break space
_ZEROED: Final = np.frombuffer(
    bytes(range(256)).translate(bytes.maketrans(b"123456789", b"0" * 9)), np.uint8
)
_LONGEST: Final = 80


@dataclass(frozen=True)
class ParsedText:
    """What each row's text states. ABSENT marks a part that it leaves out."""

    day_ns: Ints
    clock_ns: Ints
    offset_ns: Ints
    valid: Mask
    zones: dict[str, Mask]  # the rows that name a place, such as US/Eastern, and no offset


@dataclass(frozen=True)
class Shape:
    """The rows that share one shape."""

    text: str
    rows: NDArray[np.intp]
    starts: NDArray[np.intp]
    data: NDArray[np.uint8]

    def digits(self, span: tuple[int, int]) -> Ints:
        number = np.zeros(len(self.rows), np.int64)
        for place in range(*span):
            number *= 10
            number += self.data[place:][self.starts] - ord("0")
        return number

    def fraction(self, span: tuple[int, int]) -> Ints:
        """The decimals at `span`, in billionths."""
        start, end = span[0], min(span[1], span[0] + 9)
        return self.digits((start, end)) * np.int64(10 ** (9 - (end - start)))


def shapes(array: pa.Array) -> Iterator[Shape]:
    offsets, data = text_bytes(array)
    zeroed = text_from_bytes(offsets, _ZEROED[data]).view(pa.binary()).dictionary_encode()
    places = values(zeroed.indices, np.int32)
    order = np.argsort(places, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(places[order])) + 1)
    for shape, rows in zip(zeroed.dictionary.to_pylist(), groups, strict=False):
        # A narrow no-break space, which some systems put before "PM", is three bytes wide.
        padded = shape.decode("latin-1").replace("\xe2\x80\xaf", "   ").lower()
        text = padded.lstrip(_PADDING)
        if len(padded) <= _LONGEST:
            starts = offsets[rows].astype(np.intp) + len(padded) - len(text)
            yield Shape(text.rstrip(_PADDING), rows, starts, data)


def shape_of(text: str) -> str:
    return re.sub(r"\d", "0", text.strip(_PADDING).replace("\u202f", " ").lower())


@lru_cache(maxsize=1024)
def match_shape(shape: str, clock_only: bool = False) -> re.Match[str] | None:
    clocks = [clock + _ZONE for clock in (_CLOCK, _PACKED_CLOCK)]
    span = r"(?:(?P<days>0)(?:d| days ))?" + clocks[0]  # as kdb+ and pandas write a time of day
    if clock_only:
        return re.fullmatch(span, shape) or re.fullmatch(clocks[1], shape)
    patterns = [span, rf"{_WEEKDAY}{_MONTH} +(?P<d>00?) {clocks[0]} (?P<y>0000)"]
    for date in _DATES:
        patterns += [
            _WEEKDAY + date,
            rf"{_WEEKDAY}{date}(?:[td_:-]|,? +(?:at )?){clocks[0]}",
            rf"{date}[t_ -]{clocks[1]}",
        ]
    patterns.append(_DATES[1] + clocks[1])
    return next(filter(None, (re.fullmatch(pattern, shape) for pattern in patterns)), None)


def zone_mark(text: str, clock_only: bool = False) -> str | None:
    """The abbreviation of a stamp's zone, such as EST, where it states no offset."""
    match = match_shape(shape_of(text), clock_only)
    parts = match.groupdict() if match else {}
    if not (parts.get("place") or "").isalpha() or parts["sign"] or parts["utc"]:
        return None
    return parts["place"].upper()


def parse_datetimes(array: pa.Array, order: str | None, clock_only: bool = False) -> ParsedText:
    day_ns, clock_ns, offset_ns = (np.full(len(array), ABSENT) for _ in range(3))
    valid = np.zeros(len(array), bool)
    zones: dict[str, Mask] = {}
    for shape in shapes(array):
        match = match_shape(shape.text, clock_only)
        if match is None:
            continue
        good = np.ones(len(shape.rows), bool)
        if "d" in match.re.groupindex or "third" in match.re.groupindex:
            day_ns[shape.rows], good = _days(shape, match, order)
        if "H" in match.re.groupindex:
            clock_ns[shape.rows], possible = _clocks(shape, match)
            offset_ns[shape.rows], near = _offsets(shape, match)
            good &= possible & near
            if "/" in (match["place"] or "") and not (match["sign"] or match["utc"]):
                zones.setdefault(match["place"], np.zeros(len(array), bool))[shape.rows] = True
        valid[shape.rows] = good
    return ParsedText(day_ns, clock_ns, offset_ns, valid & ~nulls(array), zones)


def _days(shape: Shape, match: re.Match[str], order: str | None) -> tuple[Ints, Mask]:
    spans = {name: match.span(name) for name in match.re.groupindex}
    if "third" in spans:
        if order is None or (order == "ymd" and len(match["third"]) == 4):
            return np.zeros(len(shape.rows), np.int64), np.zeros(len(shape.rows), bool)
        spans |= zip(order, (spans["first"], spans["second"], spans["third"]), strict=True)
    year, day = shape.digits(spans["y"]), shape.digits(spans["d"])
    if spans["y"][1] - spans["y"][0] <= 2:
        year += np.where(year < FIRST_YEAR % 100, 2000, 1900)
    named = "name" in spans
    month = (
        np.full_like(day, _MONTHS.index(match["name"]) + 1) if named else shape.digits(spans["m"])
    )
    good = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(good, (year - 1970) * 12 + month - 1, 0)
    first_days = _first_days()
    days = first_days[months] + day - 1
    return days * DAY_NS, good & (days < first_days[months + 1])


@lru_cache(maxsize=1)
def _first_days() -> Ints:
    months = np.arange((LAST_YEAR - 1969) * 12 + 1).astype("datetime64[M]")
    return months.astype("datetime64[D]").astype(np.int64)


def _clocks(shape: Shape, match: re.Match[str]) -> tuple[Ints, Mask]:
    hour, minute, second = (shape.digits(match.span(name)) for name in "HMS")
    good = (hour < 24) & (minute < 60) & (second < 60)
    if match.groupdict().get("days"):
        good &= shape.digits(match.span("days")) == 0
    if half := match.groupdict().get("half"):
        good &= (hour >= 1) & (hour <= 12)
        hour = hour % 12 + (12 if half.startswith("p") else 0)
    return (hour * 3600 + minute * 60 + second) * SECOND_NS + shape.fraction(match.span("f")), good


def _offsets(shape: Shape, match: re.Match[str]) -> tuple[Ints, Mask]:
    """Abbreviations other than UTC state no offset: CST, IST and EST each have several uses."""
    hours, minutes = shape.digits(match.span("zH")), shape.digits(match.span("zM"))
    offset_ns = (hours * 60 + minutes) * 60 * SECOND_NS * (-1 if match["sign"] == "-" else 1)
    if not (match["sign"] or match["utc"]):
        offset_ns[:] = ABSENT
    return offset_ns, (hours <= 14) & (minutes < 60)
