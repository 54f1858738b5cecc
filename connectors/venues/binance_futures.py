"""Binance USD-M futures, which publishes one trade for each taker order and price."""

from connectors.venues.binance import Binance


class BinanceFutures(Binance):
    # Without /market the connection is accepted, but no trade ever comes.
    url = "wss://fstream.binance.com/market/stream"
    quotes_url = "wss://fstream.binance.com/public/stream"
    stream = "aggTrade"


VENUE = BinanceFutures
