"""Vendors' layouts: how each is recognised, and what it implies.

A file with a header is known by its column names. One without is known by the kinds of value in
its first row, and is then given the header that it lacks.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Final

from connectors.files.columns import plain_name
from connectors.files.datetime_text import match_shape, shape_of

_NEW_YORK: Final = "America/New_York"
_OHLC: Final = "open high low close"
_DATABENTO: Final = "ts_recv ts_event rtype publisher_id instrument_id action side depth price size"


@dataclass(frozen=True)
class Layout:
    name: str
    # Any one of these sets of plain column names marks the layout.
    headers: Sequence[str] = ()
    # For files without a header: a pattern over `value_kinds`, and the columns' names.
    rows: Mapping[str, str] = field(default_factory=dict)
    file_name: str | None = None  # holds the groups `symbol` and `date`
    needs_file_name: bool = False  # its rows alone look like another vendor's
    kind: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # "" leaves a role unread
    only: tuple[str, tuple[str, ...]] | None = None  # a column, and its values on trades
    refused: str | None = None  # a column that marks a file whose prices are no trades
    venue: str | None = None  # a column that tells one symbol's markets apart
    zone: str | None = None
    true_utc: bool = False  # the vendor's clock is beyond doubt, so --timezone leaves it alone
    calendar: str | None = None
    time_unit: str | None = None  # of a time of day written as a number
    price_scale: int = 1
    bar_stamp: str | None = None

    def match_name(self, label: str) -> re.Match[str] | None:
        pattern = self.file_name
        return re.match(pattern, PurePath(label).name, re.IGNORECASE) if pattern else None


_TAQ: Final = Layout("taq", calendar="XNYS", columns={"id": ""})  # each exchange has its own ids

LAYOUTS: Final = (
    replace(
        _TAQ,
        headers=(
            "time salecondition tradevolume tradeprice",
            "time quotecondition bidprice offerprice",
        ),
        rows={"IWW.NN.I.{7}": "time exchange symbol cond size price stop corr"},
        file_name=r"(?:eqy_us_all_trade|splits_us_all_bbo_\w)_(?P<date>\d{8})",
        zone=_NEW_YORK,
        time_unit="hhmmss",
    ),
    replace(
        _TAQ,
        headers=("date timem symroot", "date time symbol cond corr", "date time symbol bid ofr"),
        zone=_NEW_YORK,
        time_unit="s",
    ),
    replace(_TAQ, headers=("ex cond corr", "ex cond cr")),
    Layout(
        "binance",
        headers=("price time isbuyermaker", "aggtradeid transacttime", "opentime closetime ignore"),
        rows={
            "INNNIBB?": "id price qty quote_qty time",
            "INNIIIBB?": "id price qty first_id last_id time",
            "IN{5}ININ{3}": f"time {_OHLC} volume",
        },
        file_name=r"(?P<symbol>[a-z0-9_]+)-(?:trades|aggtrades|\d+[smh])-\d{4}-\d\d",
        true_utc=True,
        calendar="24/7",
        bar_stamp="start",
    ),
    Layout(
        "tardis",
        headers=("exchange symbol timestamp localtimestamp",),
        rows={"WWII.WNN": "exchange symbol timestamp local_timestamp id side price amount"},
        venue="exchange",
        refused="issnapshot",
        true_utc=True,
    ),
    Layout(
        "databento",
        headers=("tsevent rtype publisherid",),
        rows={
            "[IS][IS]IIIWWINI{4}": _DATABENTO,
            "[IS][IS]IIIWWINI{4}W": f"{_DATABENTO} flags ts_in_delta sequence symbol",
        },
        only=("action", ("T",)),
        refused="stattype",
        true_utc=True,
        price_scale=1_000_000_000,
        bar_stamp="start",
    ),
    Layout("massive", headers=("ticker siptimestamp",), columns={"id": ""}, true_utc=True),
    Layout(
        "lean",
        rows={"NIN[W_].[I_]": "time price size exchange conditions correction"},
        file_name=r"(?P<date>\d{8})_(?:(?P<symbol>[^_]+)_)?trade",
        zone=_NEW_YORK,
        calendar="XNYS",
        time_unit="ms",
        price_scale=10_000,
    ),
    Layout(
        "lobster",
        headers=("time type orderid size price direction",),
        rows={"FIIIII.?": "time type order size price"},
        file_name=r"(?P<symbol>[^_]+)_(?P<date>\d{4}-\d\d-\d\d)_\d+_\d+_message",
        only=("type", ("4", "5", "6")),  # visible, hidden and auction executions
        zone=_NEW_YORK,
        calendar="XNYS",
        time_unit="s",
        price_scale=10_000,
    ),
    Layout(
        "histdata",
        rows={
            "SN{5}": f"time {_OHLC}",
            "DCN{5}": f"date time {_OHLC}",
            "WIN{5}": f"symbol time {_OHLC}",
            "SNNN": "time bid ask",
            "SNN": "time price",
        },
        file_name=r"dat_(?:ascii|mt|nt|ms)_(?P<symbol>[a-z0-9]+)_",
        needs_file_name=True,
        zone="UTC-5",
        calendar="24/5",
        bar_stamp="start",
    ),
    Layout(
        "ninjatrader",
        rows={
            "PN{5}": f"time {_OHLC} volume",
            "PNN": "time price size",
            "PNNNN": "time price bid ask size",
        },
        file_name=r"(?P<symbol>.+)\.(?:last|bid|ask)\.txt",
        zone="UTC",
        bar_stamp="end",
    ),
    Layout(
        "metatrader",
        headers=("date time open tickvol",),
        rows={"DCN{5,7}": f"date time {_OHLC} volume"},
        file_name=r"(?P<symbol>[a-z]{6})(?:1|5|15|30|60)\.csv|(?P<named>[^_]+)_(?:[mh]\d+_)?\d{12}_",
        bar_stamp="start",
    ),
    Layout(
        "metatrader",
        rows={"SN{6}": f"time {_OHLC} volume"},
        file_name=r"(?P<symbol>.+?)[mh]\d+\.csv",
        needs_file_name=True,
        bar_stamp="start",
    ),
    Layout(
        "metatrader", headers=("date time bid ask last volume",), kind="quotes", time_unit="hhmmss"
    ),
    Layout(
        "kraken",
        rows={"ENN": "time price size", "EN{5}I": f"time {_OHLC} volume"},
        file_name=r"(?P<symbol>[a-z0-9]+)_\d{1,2}\.csv",
        calendar="24/7",
        bar_stamp="start",
    ),
    Layout("plain", rows={"[SI]WNN?|FWNN?": "time symbol price size"}),
    Layout("plain", rows={"[SIF]NN?": "time price size"}, needs_file_name=True),
    Layout(
        "quotes",
        rows={
            "[SIF]NN": "time bid ask",
            "[SIF]WNN": "time symbol bid ask",
            "W[SIF]NN": "symbol time bid ask",
        },
        needs_file_name=True,
        kind="quotes",
    ),
    Layout("bars", rows={"[SI]N{4,5}": f"time {_OHLC} volume"}, needs_file_name=True, kind="bars"),
)
LAYOUT_NAMES: Final = tuple(dict.fromkeys(layout.name for layout in LAYOUTS))
_PLAIN: Final = next(layout for layout in LAYOUTS if layout.name == "plain")

# A narrow kind is also the wider ones: an integer of ten digits is a number too.
_WIDER: Final = str.maketrans({"N": "[EIF]", "I": "[EI]", "S": "[SP]"})


def value_kinds(cells: Sequence[str]) -> str:
    """A letter a cell: Integer, Epoch seconds, Float, Boolean, Date, Clock, Stamp, Packed stamp,
    Word, or _ for nothing."""
    return "".join(map(_value_kind, cells))


def _value_kind(cell: str) -> str:
    shape = shape_of(cell)
    if re.fullmatch(r"0{10}(\.0+)?", shape) and cell.strip()[0] in "12":
        return "E"
    if re.fullmatch(r"-?0+", shape):
        return "I"
    if re.fullmatch(r"-?0*[.,]?0+(e[+-]?0+)?", shape):
        return "F"
    if shape.startswith("00000000 000000"):
        return "P"
    if match := match_shape(shape[:100]):
        parts = match.re.groupindex
        return "D" if "H" not in parts else "S" if {"d", "third"} & set(parts) else "C"
    return "B" if shape in ("true", "false") else "W" if shape else "_"


def by_header(names: Sequence[str], wanted: str | None) -> Layout:
    plain = {plain_name(name) for name in names}
    candidates = [layout for layout in LAYOUTS if wanted in (None, layout.name)]
    for layout in candidates:
        if any(plain >= set(header.split()) for header in layout.headers):
            return layout
    return candidates[0] if wanted else _PLAIN


def by_row(cells: Sequence[str], label: str, wanted: str | None) -> tuple[Layout, list[str]] | None:
    """The layout of a row of data, and a name for each of its columns."""
    kinds = value_kinds(cells)
    for layout in LAYOUTS:
        named = layout.match_name(label)
        if wanted != layout.name and (wanted or (layout.needs_file_name and not named)):
            continue
        for pattern, header in layout.rows.items():
            if re.fullmatch(f"(?:{_widened(pattern)})_*", kinds):
                names = header.split()[: len(cells)]
                return layout, names + [f"column {n + 1}" for n in range(len(names), len(cells))]
    return None


def _widened(pattern: str) -> str:
    def widen(match: re.Match[str]) -> str:
        return "[" + re.sub(r"[][]", "", match[0].translate(_WIDER)) + "]"

    return re.sub(r"\[\w+\]|[NIS]", widen, pattern)
