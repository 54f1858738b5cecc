"""What is valid in a config, but may not be meant."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Final

from connectors.access import is_loopback
from connectors.sources import VENUES, SourceConfig
from monitor.config.tables import Config
from monitor.engine.calendar_notes import holidays_run_out
from monitor.engine.settings import Market

_UNREAD_KEYS: Final = {
    "desk": ("alpha", "window", "cutoff", "returns_per_session"),
    "textbook": ("false_alerts_per_day", "hours", "odd_lots"),
}
_HOLIDAYS_NOTICE: Final = timedelta(60)
_CRYPTO_VENUES: Final = frozenset(VENUES) - {"alpaca", "massive"}


def config_notes(config: Config) -> Iterator[str]:
    """Yield a sentence for each setting of `config` that is valid, but may not be meant."""
    if not config.source:
        yield "there is no [[source]], so this config serves `jumpmon replay` but not `run`"
    for index, market in enumerate(config.market):
        for note in _market_notes(market, config.market[:index]):
            yield f"[[market]] {index + 1} {note}"
    for source in config.source:
        yield from _source_notes(source, config.market)
    host, _ = config.http.address
    if not (is_loopback(host) or config.http.token_env):
        yield (
            f"{host} is open to other machines, which can read the desk page and metrics, "
            "but not mute or acknowledge: set token_env under [http]"
        )


def _market_notes(market: Market, earlier: Sequence[Market]) -> Iterator[str]:
    patterns = [pattern for other in earlier for pattern in other.symbols]
    if all(any(_covers(wide, narrow) for wide in patterns) for narrow in market.symbols):
        yield "is never reached: a symbol follows its first match"
    for name in market.symbols:
        if "," in name:
            yield f"reads {name!r} as one symbol: give each its own quotes"
    end = market.schedule.holidays_end
    if end and end <= (date.today() + _HOLIDAYS_NOTICE).isoformat():
        yield f"needs holidays. {holidays_run_out(market.schedule)}"
    default = Market()
    for key in _UNREAD_KEYS[market.mode]:
        if getattr(market, key) != getattr(default, key):
            yield f"sets {key}, which {market.mode} mode ignores"


def _covers(wide: str, narrow: str) -> bool:
    """Read as a name, A* matches A?, though it stands for more symbols."""
    if wide != narrow and set(narrow) & set("*?[") and set(wide) & set("?["):
        return False
    return Market(symbols=(wide,)).matches(narrow)


def _source_notes(source: SourceConfig, markets: Sequence[Market]) -> Iterator[str]:
    for symbol in _symbols_of(source):
        market = next((market for market in markets if market.matches(symbol)), None)
        subject = f"{symbol} of source {source.name}"
        if market is None:
            yield f"{subject} matches no [[market]], so it is ignored"
        elif source.kind in _CRYPTO_VENUES and market.calendar != "24/7":
            yield f"{subject} trades at all hours, but is watched only in {market.calendar}'s"


def _symbols_of(source: SourceConfig) -> list[str]:
    if source.kind == "simulated":
        from monitor.simulate.source import instruments_for

        return [instrument.symbol for instrument in instruments_for(source)]
    return [symbol for symbol in source.symbols if symbol != "*"]
