"""The usual names of each column, and how a name is reduced before it is looked up."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Final

from connectors.files.time_zones import ZONE_ABBREVIATIONS

# Plain names (see `plain_name`), the likeliest first. No single letters: "t" is a time to one
# vendor and an id to the next. The words of other languages also tell code pages apart.
_NAMES: Final = {
    "time": "timestamp tsevent siptimestamp timemsc datetime dt timem time tradetime transacttime "
    "transactiontime eventtime exchangetime exchangetimestamp executiontime exectime execdate ts "
    "opentime starttime startdate begin windowstart closetime endtime timeofday epoch unix "
    "unixtime unixtimestamp localtime updatetime 成交时间 交易时间 时间 時間 日時 時刻 체결시간 "
    "시간 время date 日期 index indexlevel0",
    "date": "date tradedate tradingdate tradingday day 日期 交易日期 日付 일자 날짜 дата",
    "symbol": "symbol symroot ticker tickersymbol sym instrument pair productid product security "
    "ric contract stock asset instrumentname instrumentid secid isin productcode tradingsymbol "
    "scrip tscode stockcode orderbookid instid 代码 股票代码 证券代码 合约代码 合约 代號 "
    "銘柄コード 銘柄 종목코드 тикер инструмент code coin name 名称",
    "suffix": "symsuffix",
    "contract": "instrumentid contract contractmonth expiry expirydate",  # behind a rolled symbol
    "price": "price tradeprice lastprice last ltp lasttradedprice px lastpx pxlast tradepx "
    "executionprice execprice executedprice prc mid midprice midpoint 成交价 成交价格 最新价 价格 "
    "现价 成交價 価格 約定値 現在値 체결가 현재가 цена",
    "size": "size tradesize quantity qty ltq lasttradedquantity tradevolume volume vol amount "
    "shares lastsize lastqty tickvol tickvolume sz 成交量 数量 出来高 거래량 체결량 объем объём",
    "id": "id tradeid aggtradeid trdmatchid executionid",
    "conditions": "conditions condition cond trscond salecondition saleconditions tradecondition "
    "tradeconditions",
    "correction": "corr trcorr cr correction tradecorrectionindicator",
    "type": "eventtype ticktype recordtype type",
    "exchange": "exchange ex venue",
    "bid": "bid bidprice bestbid bestbidprice bidpx bidpx00 bidprice1 bid1 买一价",
    "ask": "ask askprice bestask bestaskprice askpx askpx00 offer ofr offerprice askprice1 ask1 "
    "卖一价",
    "open": "open openprice priceopen openingprice bidopen openbid 开盘 开盘价 開盤 開盤價 始値 "
    "시가 открытие",
    "close": "close closeprice priceclose closingprice bidclose closebid 收盘 收盘价 收盤 收盤價 "
    "終値 종가 закрытие",
    "ask_open": "askopen openask",
    "ask_close": "askclose closeask",
}
NAMES: Final = {role: tuple(names.split()) for role, names in _NAMES.items()}
ROLES: Final = tuple(NAMES)
PRICE_ROLES: Final = ("price", "close", "open", "bid", "ask", "ask_open", "ask_close")
NUMBER_ROLES: Final = (*PRICE_ROLES, "size")
ROLE_OF: Final = {name: role for role in reversed(ROLES) for name in NAMES[role]}

_ZONES: Final = ZONE_ABBREVIATIONS | {"utc": "UTC", "gmt": "UTC", "ny": "America/New_York"}
_UNITS: Final = frozenset(
    {"s", "ms", "us", "μs", "ns", "sec", "seconds", "millis", "usd", "eur", "gbp", "元", "手", "股"}
)


@lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """ "Trade Price", "<TRADE_PRICE>" and "tradePrice (USD)" are all "tradeprice"."""
    found = words(re.sub(r"^\d\. ", "", name))  # Alpha Vantage numbers its names
    kept = [word for word in found if word not in _ZONES and word not in _UNITS]
    return "".join(kept) or ("time" if set(found) & set(_ZONES) else "".join(found))


def zone_in_name(name: str) -> str | None:
    if offset := re.search(r"(?:UTC|GMT) ?([+-]\d\d?(?::?\d\d)?)", name, re.IGNORECASE):
        return f"UTC{offset[1]}"
    return next((_ZONES[word] for word in words(name) if word in _ZONES), None)


def words(name: str) -> list[str]:
    name = re.sub(r"(?i)(utc|gmt) ?[+-][\d:]+", r"\1", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def is_ticker(text: str) -> bool:
    """Such as IBM, BTC-USD, ^GSPC, 600519.SH, sh600519 or "SX5E Index"."""
    pattern = (
        r"[\^$.]?[A-Z\d][A-Z\d.=/:&_ -]{0,30}( Equity| Index| Curncy| Comdty)?|[a-z]{2}\.?\d{6}"
    )
    return re.fullmatch(pattern, text) is not None and (len(text) > 3 or not text.isdecimal())


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name[:30]) for name in names[:12])
    return shown + (", ..." if len(names) > 12 else "")
