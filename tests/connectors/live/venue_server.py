"""A venue on loopback, and the recorded frames that it can play."""

import asyncio
import contextlib
import gzip
import json

import pyarrow as pa
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from connectors.json_limits import MAX_MESSAGE_BYTES
from connectors.opening import open_source
from connectors.sources import SourceConfig
from tests.support.needs import shared_file


class Visit:
    """One connection as the venue sees it."""

    def __init__(self, socket):
        self.socket, self.path, self.requests = socket, socket.request.path, []

    async def expect(self, count=1):
        for _ in range(count):
            self.requests.append(json.loads(await self.socket.recv()))
        return self.requests[-1]

    async def say(self, *frames):
        for frame in frames:
            await self.socket.send(frame if isinstance(frame, str) else json.dumps(frame))


@contextlib.asynccontextmanager
async def venue(kind, symbols, *scripts, server_options=None, **keys):
    """A source and its visits. The n-th meets the n-th script, or else the last one."""
    visits, options = [], server_options or {}

    async def handle(socket):
        visits.append(visit := Visit(socket))
        with contextlib.suppress(ConnectionClosed):
            await scripts[min(len(visits), len(scripts)) - 1](visit)
            while True:
                await visit.expect()

    async with serve(handle, "127.0.0.1", 0, close_timeout=0.1, **options) as server:
        scheme = "wss" if "ssl" in options else "ws"
        url = f"{scheme}://127.0.0.1:{server.sockets[0].getsockname()[1]}/stream"
        yield open_source(SourceConfig(kind=kind, symbols=symbols, url=url, **keys), ""), visits
        await asyncio.sleep(0)


def saying(*frames, after=0):
    """A script that awaits `after` requests, then sends the frames."""

    async def script(visit):
        if after:
            await visit.expect(after)
        await visit.say(*frames)

    return script


def recorded(name, connection=""):
    """The frames received, but for order books too large to be any trade subscription's."""
    path = shared_file(f"data/frames/{name}")
    if name.endswith(".zst"):
        lines = map(json.loads, pa.input_stream(path).read().splitlines())
        frames = [x["data"] for x in lines if x["t"] == "recv" and x["conn"].endswith(connection)]
    else:
        lines = gzip.decompress(path.read_bytes()).decode().splitlines()
        frames = [line.split(" ", 1)[1] for line in lines if line[:1].isdigit()]
    return [frame for frame in frames if len(frame) <= MAX_MESSAGE_BYTES]


def binance_trade(trade_id, price=100.0, time_ms=1741100400000, symbol="BTCUSDT"):
    data = {"e": "trade", "s": symbol, "t": trade_id, "p": str(price), "q": "1", "T": time_ms}
    return {"stream": f"{symbol.lower()}@trade", "data": data}
