"""Vendors' layouts: how each is recognised, and what it implies.

A file with a header is known by its column names. One without is known by the kinds of value in
its first row, and is then given the header that it lacks.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, Final

from connectors.files.column_names import plain_name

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
    folder: str | None = None  # a pattern that the whole path must hold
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
    one_sided: bool = False  # a quote gives only the side that changed

    def bar_ns(self, path: str) -> int | None:
        """The bars' length where the path states it: sparse bars may not show it."""
        stated = (
            re.findall(r"[/_](second|minute|hour)(?=[/_])", path) if self.name == "lean" else []
        )
        return {"second": 1, "minute": 60, "hour": 3600}[stated[-1]] * 10**9 if stated else None

    def match_name(self, label: str) -> re.Match[str] | None:
        pattern = self.file_name
        return re.match(pattern, PurePath(label).name, re.IGNORECASE) if pattern else None


_TAQ: Final = Layout("taq", calendar="XNYS", columns={"id": ""})  # each exchange has its own ids

_LEAN_TRADE: Final = "time price size exchange conditions correction"
_LEAN_NAME: Final = (
    r"(?:(?P<date>\d{8})_|(?=.*_(?:trade|quote)_))(?:(?P<symbol>[^_]+)_)?(?:(?:tick|second|minute)_)?"
    r"(?:trade|quote)(?:_tick)?(?P<contract>_.+)?\.csv"
)
_LEAN: Final = Layout(
    "lean",
    rows={
        "NNN[W_].[I_]": _LEAN_TRADE,
        "NNNNN[W_].[I_]": "time bid bid_size ask ask_size",
        "[IS]N{5}": f"time {_OHLC} volume",
        "[IS][N_]{10}": "time bid_open bid_high bid_low bid_close bid_size "
        "ask_open ask_high ask_low ask_close",
        "NNN": "time bid ask",
    },
    file_name=_LEAN_NAME,
    needs_file_name=True,
    time_unit="ms",
    bar_stamp="start",
    one_sided=True,
)
_LEAN_US: Final[dict[str, Any]] = {"zone": _NEW_YORK, "calendar": "XNYS", "price_scale": 10_000}
# The zones are those of Lean's market-hours database. Indexes differ one by one, and must be told.
_LEAN_FOLDERS: Final[dict[str, dict[str, Any]]] = {
    "(?:equity|option)/usa": _LEAN_US,
    "equity/india": {"zone": "Asia/Kolkata", "calendar": "XBOM", "price_scale": 10_000},
    r"crypto(?:future)?/\w+": {"zone": "UTC", "calendar": "24/7"},
    "(?:forex|cfd)/oanda": {"zone": "UTC", "calendar": "FX"},
    "(?:forex|cfd)/fxcm": {"zone": "UTC-5", "calendar": "FX"},
    "future/(?:cme|cbot|comex|nymex)": {"zone": "UTC", "calendar": "CMES"},
    r"(?:index|future)/\w+": {},
}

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
        "bitmex",
        headers=("homenotional foreignnotional", "timestamp symbol trades vwap lastsize"),
        zone="UTC",
        true_utc=True,
        calendar="24/7",
        bar_stamp="end",
    ),
    Layout(
        "bitflyer", headers=("execdate buychildorderacceptanceid",), zone="UTC", calendar="24/7"
    ),
    Layout("ccxt", rows={"I.[W_]WNNN": "time id type side price amount"}, calendar="24/7"),
    *(
        replace(_LEAN, folder=rf"/{folder}/(?:tick|second|minute|hour)/", **facts)
        for folder, facts in _LEAN_FOLDERS.items()
    ),
    # Out of their folders, only these show their market.
    replace(_LEAN, rows={"NIN[W_].[I_]": _LEAN_TRADE}, needs_file_name=False, **_LEAN_US),
    replace(
        _LEAN,
        folder=r"/\d{8}_[a-z]{2,}(?:usd[tc]?|eur|btc)_\w+_trade[^/]*$",
        zone="UTC",
        calendar="24/7",
    ),
    replace(_LEAN, rows={"I{6}": f"time {_OHLC} volume"}, price_scale=10_000),
    _LEAN,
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
        zone="HistData",
        calendar="FX",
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
        "metatrader",
        headers=("date time bid ask last volume",),
        kind="quotes",
        time_unit="hhmmss",
        one_sided=True,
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


def by_header(names: Sequence[str], wanted: str | None) -> Layout:
    plain = {plain_name(name) for name in names}
    candidates = [
        layout for layout in LAYOUTS if wanted in (None, layout.name) and not layout.folder
    ]
    for layout in candidates:
        if any(plain >= set(header.split()) for header in layout.headers):
            return layout
    return candidates[0] if wanted else _PLAIN


def by_row(kinds: str, path: str, wanted: str | None) -> tuple[Layout, list[str]] | None:
    """The layout of rows with these `value_kinds`, and a name for each of their columns."""
    for layout in LAYOUTS:
        if layout.folder and not re.search(layout.folder, path, re.IGNORECASE):
            continue
        named = layout.folder or layout.match_name(path)
        if wanted not in (None, layout.name) or (layout.needs_file_name and not (named or wanted)):
            continue
        for pattern, header in layout.rows.items():
            if re.fullmatch(f"(?:{_widened(pattern)})_*", kinds):
                if layout.name == "lean" and len(kinds) == 3 and "trade" in PurePath(path).name:
                    header = _LEAN_TRADE
                names = header.split()[: len(kinds)]
                return layout, names + [f"column {n + 1}" for n in range(len(names), len(kinds))]
    return None


def _widened(pattern: str) -> str:
    def widen(match: re.Match[str]) -> str:
        return "[" + re.sub(r"[][]", "", match[0].translate(_WIDER)) + "]"

    return re.sub(r"\[\w+\]|[NIS]", widen, pattern)
