"""The token, requests from other sites, and idle connections."""

import asyncio
from contextlib import asynccontextmanager

import aiohttp
import pytest

from monitor.config import HttpConfig
from monitor.service.monitor import Monitor
from monitor.store import Store
from monitor.web import connections
from tests.service.harness import make_config, until

pytestmark = pytest.mark.usefixtures("idle_sources")
MUTE = {"pattern": "IBM", "for": "5m"}


@asynccontextmanager
async def serving(folder, **keys):
    config = make_config(folder, http=HttpConfig(listen="127.0.0.1:0", **keys))
    async with Monitor(config) as monitor, aiohttp.ClientSession(monitor.url) as client:

        async def status(path, headers=None, **body):
            method = "POST" if body else "GET"
            async with client.request(method, path, headers=headers, **body) as response:
                return response.status

        yield status, int(monitor.url.rpartition(":")[2])


def muted(folder):
    with Store(folder / "state") as store:
        return [mute.pattern for mute in store.paging.active_mutes()]


async def test_a_token_guards_everything_but_the_probes(tmp_path, monkeypatch):
    monkeypatch.setenv("DESK_TOKEN", "s3cret")
    bearer = {"Authorization": "Bearer s3cret", "Host": "desk.test"}
    password = {"Authorization": "Basic bWU6czNjcmV0"}  # me:s3cret
    async with serving(tmp_path, token_env="DESK_TOKEN") as (status, _):
        for path in ("/", "/static/desk.js", "/metrics", "/api/overview"):
            assert [await status(path, each) for each in (None, bearer, password)] == [
                401,
                200,
                200,
            ]
        for wrong in ("Bearer s3cre", "Bearer é", "Basic !", "Basic czNjcmV0"):
            assert await status("/api/mute", {"Authorization": wrong}, json=MUTE) == 401
        assert await status("/api/mute", password | {"Origin": "http://x.test"}, json=MUTE) == 403
        assert (await status("/healthz"), muted(tmp_path)) == (200, [])
        assert (await status("/api/mute", bearer, json=MUTE), muted(tmp_path)) == (200, ["IBM"])


async def test_without_a_token_only_this_machine_and_this_page_change_anything(tmp_path):
    async with serving(tmp_path) as (status, port):
        for headers in (
            {"Sec-Fetch-Site": "same-site"},
            {"Origin": "null"},
            {"Origin": f"http://127.0.0.1:{port + 1}"},
            {"Host": "x.test", "Origin": "http://x.test"},
            {"X-Forwarded-For": "192.0.2.1"},
        ):
            assert await status("/api/mute", headers, json=MUTE) == 403
        assert await status("/api/mute", data='{"pattern": "IBM"}') == 415
        for wrong in ([1], {"pattern": ""}, MUTE | {"for": "soon"}, MUTE | {"for": "999d"}):
            assert await status("/api/mute", json=wrong) == 400
        assert await status("/api/symbol?at=yesterday") == 400
        assert muted(tmp_path) == []
        assert (await status("/api/mute", json=MUTE), muted(tmp_path)) == (200, ["IBM"])


async def test_a_peer_beyond_loopback_needs_the_token(tmp_path, monkeypatch):
    monkeypatch.setattr("aiohttp.web.BaseRequest.remote", "192.0.2.1")
    async with serving(tmp_path) as (status, _):
        assert (await status("/api/mute", json=MUTE), await status("/api/overview")) == (403, 200)


async def test_idle_connections_are_capped_and_timed_out(tmp_path, monkeypatch):
    async with serving(tmp_path) as (status, port):
        monkeypatch.setattr(connections, "IDLE_SECONDS", 3600)
        idle = [await asyncio.open_connection("127.0.0.1", port) for _ in range(300)]
        assert await status("/metrics") == 200
        await until(lambda: sum(not reader.at_eof() for reader, _ in idle) == 127, "the cap")
        monkeypatch.setattr(connections, "IDLE_SECONDS", 0.1)
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(b"GET /metrics HTTP/1.1\r\n")  # and never the rest
        await until(lambda: reader.at_eof() or reader.exception(), "the time-out")
        for _, each in [*idle, (reader, writer)]:
            each.close()
