"""Which column is which: as the user says, else by its name, else by what it holds."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Final

from connectors.errors import InputError
from connectors.files import column_content as content
from connectors.files.column_names import PRICE_ROLES, is_ticker, listed, plain_name
from connectors.files.named_columns import has_price, kind_of, named_roles
from connectors.files.sample import NUMERIC, Column
from connectors.files.wide_columns import Roles, by_field_and_symbol, by_symbol, split_name

EVERY_COLUMN: Final = "*"

_OF_KIND: Final = {
    "trades": ("price", "size", "id", "conditions", "correction", "type", "exchange"),
    "bars": ("close", "open", "size", "ask_open", "ask_close"),
    "quotes": ("bid", "ask"),
}


class ColumnFinder:
    """Sets `roles`, or for a wide table also `series`. Raises if there is no time or no price."""

    def __init__(
        self,
        columns: Sequence[Column],
        mapping: Mapping[str, str],
        kind: str | None = None,
        has_header: bool = True,
    ) -> None:
        self._columns, self._names = columns, [column.name for column in columns]
        self._has_header = has_header
        self._all_prices = mapping.get("price") == EVERY_COLUMN
        self._mapping = {**mapping, "price": ""} if self._all_prices else mapping
        self._kind = next((k for k, own in _OF_KIND.items() if self._mapping.get(own[0])), kind)
        self.guessed: list[str] = []  # roles found by content
        self.roles = named_roles(columns, self._mapping)
        self._find_time()
        self.series = self._find_series()
        if not self.series:
            self._find_symbol()
            if not has_price(self.roles):
                self._find_prices()
        if self.series:
            self.series = {symbol: self._of_one_kind(own) for symbol, own in self.series.items()}
            self.roles = next(iter(self.series.values()))
        else:
            self.roles = self._of_one_kind(self.roles)
            self._refuse_twins()

    def _free(self) -> list[int]:
        return [place for place in range(len(self._columns)) if place not in self.roles.values()]

    def _times(self) -> Roles:
        return {role: place for role, place in self.roles.items() if role in ("time", "date")}

    def _guess(self, **places: int) -> None:
        places = {role: place for role, place in places.items() if role not in self._mapping}
        self.roles |= places
        self.guessed += places

    def _only(self, role: str, places: Sequence[int], other_way: str = "") -> int:
        if len(places) == 1:
            return places[0]
        if not places:
            raise InputError(
                f"no {role} column among {listed(self._names)}: add --column {role}=NAME"
            )
        flags = " or ".join(f"--column {role}={self._flag_value(x)}" for x in places[:3])
        raise InputError(f"more than one column could be the {role}: add {flags}{other_way}")

    def _flag_value(self, place: int) -> str:
        name = self._names[place]
        usable = name.isidentifier() and self._names.count(name) == 1
        return name if usable else str(place + 1)

    def _holding(self, kind: str) -> list[int]:
        """The columns of stamps, or of dates, that have no other role yet."""
        places = {*self._free(), *self._times().values()}
        return [x for x in sorted(places) if content.time_kind(self._columns[x]) == kind]

    def _find_time(self) -> None:
        roles, columns = self.roles, self._columns
        named = columns[roles["time"]] if "time" in roles else None
        time_kind = named and content.time_kind(named)
        if time_kind == "stamp" or (named and not named.cells):
            return
        dates = self._holding("date")
        if "time" not in self._mapping and time_kind != "clock":
            stamps = self._holding("stamp")
            clocks = [x for x in self._free() if content.is_clock(columns[x])]
            if named and named.kind in NUMERIC and not time_kind and "index" not in named.plain:
                # It may count from midnight, so only a written date and time is better.
                stamps, clocks = [x for x in stamps if columns[x].kind not in NUMERIC], []
            if stamps:
                is_index = stamps[0] == 0 and columns[0].plain in ("", "unnamed0")
                one_each = len({split_name(self._names[x])[1] for x in stamps} - {""}) > 1
                self._guess(time=stamps[0] if is_index or one_each else self._only("time", stamps))
            elif clocks and (dates or columns[clocks[0]].kind == "C"):
                if time_kind == "date":
                    roles.setdefault("date", roles["time"])
                self._guess(time=self._only("time", clocks))
            elif not named and dates:
                roles["time"] = dates[0]  # refused later, as not intraday
        if "time" not in roles:
            self._only("time", [])
        dates = [place for place in dates if place != roles["time"]]
        if dates and "date" not in roles and content.time_kind(columns[roles["time"]]) != "stamp":
            self._guess(date=self._only("date", dates))

    def _find_series(self) -> dict[str, Roles]:
        """The columns of each symbol, if the table is wide."""
        times = self._times()
        if self._all_prices:
            return by_symbol(self._columns, times, told=True)
        told = {x: self.roles[x] for x in PRICE_ROLES if self._mapping.get(x)}
        series = by_field_and_symbol(self._columns, times)
        series = {x: own for x, own in series.items() if set(told.values()) <= set(own.values())}
        grouped = {place for own in series.values() for place in own.values()}
        if {self.roles[x] for x in PRICE_ROLES if x in self.roles} - grouped:
            return {}  # it has a plain price column too
        series = {x: self._of_one_kind(_with_mapping(own, told)) for x, own in series.items()}
        if "symbol" in self.roles and series:
            if len(series) == 1:
                self.roles |= series.popitem()[1]
            return {}
        if "" in series:
            self.roles = series[""]
            return {}
        if not all("size" in own for own in series.values()):
            series = {x: {k: v for k, v in own.items() if k != "size"} for x, own in series.items()}
        if len(set(map(frozenset, series.values()))) > 1:
            raise InputError(
                "its symbols do not all have the same columns: add --column price=NAME"
            )
        return series

    def _find_symbol(self) -> None:
        if "symbol" in self.roles or "symbol" in self._mapping:
            return
        columns, time = self._columns, self._columns[self.roles["time"]]
        free = self._free()
        if not self._has_header:
            leading = (x for x in free if x < 2 and columns[x].kind == "W")
            if (first := next(leading, None)) is not None and all(
                len(cell) > 2 and is_ticker(cell) and cell not in ("BUY", "SELL", "BID", "ASK")
                for cell in columns[first].cells
            ):
                self._guess(symbol=first)
                return
        named = [self.roles[x] for x in PRICE_ROLES if x in self.roles][:1]
        prices = named or [x for x in free if columns[x].kind == "F"][:4]
        for place in free:
            column = columns[place]
            if any(content.separates_symbols(column, columns[x], time) for x in prices):
                if not all(map(is_ticker, column.filled)):
                    raise InputError(
                        f"the column {column.name!r} seems to tell several symbols apart: add "
                        f"--column symbol={self._flag_value(place)}, or --column symbol= if not"
                    )
                self._guess(symbol=place)
                return

    def _find_prices(self) -> None:
        columns, roles = self._columns, self.roles
        if self._kind and any(self._mapping.get(x) for x in PRICE_ROLES):
            return  # what the user's mapping lacks is asked for
        symbols = columns[roles["symbol"]] if "symbol" in roles else None
        places = sorted({*self._free(), *(roles[x] for x in ("open", "bid", "ask") if x in roles)})
        places = [
            x for x in places if columns[x].kind in NUMERIC and not content.time_kind(columns[x])
        ]
        if pair := content.open_and_close(columns, places, columns[roles["time"]]):
            self._guess(open=pair[0], close=pair[1])
            if not self._has_header and pair[1] - pair[0] == 3 and (after := pair[1] + 1) in places:
                roles.setdefault("size", after)
            return
        likeness = {x: content.price_likeness(columns[x], symbols) for x in places}
        best = max(likeness.values(), default=0)
        likely = [x for x in places if likeness[x] == best > 0]
        if best == 1:  # too little to go on, unless there is no other number
            likely = [x for x in places if not columns[x].is_empty]
        if self._has_header and symbols is None:
            self.series = by_symbol(columns, self._times(), told=False)
        if self.series:
            return
        if not self._has_header and (pair := content.bid_and_ask(columns, likely)):
            self._guess(bid=pair[0], ask=pair[1])
        else:
            wide = ", or --column 'price=*' if each column is a symbol" * self._has_header
            self._guess(price=self._only("price", likely, wide))
            if not self._has_header and (after := likely[0] + 1) in places:
                roles.setdefault("size", after)

    def _of_one_kind(self, roles: Roles) -> Roles:
        """Only the columns that trades, or bars, or quotes need."""
        roles, kind = dict(roles), self._kind
        plain = {column.plain for column in self._columns}
        last_is_close = {"open", "high", "low", "last"} <= plain and not self._mapping.get("price")
        if (last_is_close or kind == "bars") and "close" not in roles and "price" in roles:
            roles["close"] = roles.pop("price")
        if "close" in roles and not {"open", "price"} & set(roles) and kind != "bars":
            roles["price"] = roles.pop("close")
        if kind is None or not (_OF_KIND[kind][0] in roles or self._mapping.get(_OF_KIND[kind][0])):
            kind = kind_of(roles)
        for role in _OF_KIND[kind][: 2 if kind == "quotes" else 1]:
            if role not in roles:
                self._only(role, [])
        unused = set() if "id" in roles else {"exchange"}  # it serves only to tell ids apart
        if "close" not in roles or "bid" not in self._columns[roles["close"]].plain:
            unused |= {"ask_open", "ask_close"} - set(self._mapping)
        if roles.get("contract") == roles.get("symbol"):
            unused.add("contract")
        if roles.get("date") == roles["time"]:
            unused.add("date")
        kept = {"time", "date", "symbol", "suffix", "contract", *_OF_KIND[kind]} - unused
        return {role: place for role, place in roles.items() if role in kept}

    def _refuse_twins(self) -> None:
        """Columns of one name may be different symbols'. Choosing one chooses the others too."""
        chosen = [self.roles[x] for x in PRICE_ROLES if self._mapping.get(x) and x in self.roles]
        twins = [_twins(self._columns, place) for place in chosen]
        rank = next((x.index(y) for x, y in zip(twins, chosen, strict=True) if len(x) > 1), None)
        for role in (*PRICE_ROLES, "time", "symbol", "date", "size"):
            if role not in self.roles or role in self._mapping or role in self.guessed:
                continue
            places = _twins(self._columns, self.roles[role])
            if rank is not None and rank < len(places):
                self.roles[role] = places[rank]
            elif role not in ("date", "size") and any(
                self._columns[x].cells != self._columns[places[0]].cells for x in places
            ):
                self._only(role, places)


def _with_mapping(roles: Roles, told: Roles) -> Roles:
    return {role: place for role, place in roles.items() if place not in told.values()} | told


def _twins(columns: Sequence[Column], place: int) -> list[int]:
    """The filled columns that have this one's name, or pandas' "Close.1" for a second "Close"."""
    names = [plain_name(re.sub(r"\.\d+$", "", column.name)) for column in columns]
    alike = (x for x, name in enumerate(names) if name and name == names[place])
    return sorted({place, *(x for x in alike if not columns[x].is_empty)})
