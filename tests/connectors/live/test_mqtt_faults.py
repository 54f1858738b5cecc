"""Faults that Mosquitto cannot be told to have, played by a scripted broker."""

import asyncio
import contextlib
import json
import socket
import struct

import pytest

from connectors.mqtt import MqttSource
from connectors.retry import Backoff
from connectors.sources import SourceConfig
from tests.connectors.live.harness import running, until

pytestmark = pytest.mark.usefixtures("tidy")

CONNACK, DUP = b"\x20\x02\x01\x00", 0x08


async def read_packet(reader):
    kind, length = await reader.readexactly(2)
    return kind, await reader.readexactly(length)


async def accept(reader, writer, granted=1):
    await read_packet(reader)
    writer.write(CONNACK)
    _, subscribe = await read_packet(reader)
    if granted is not None:
        writer.write(b"\x90\x03" + subscribe[:2] + bytes([granted]))


def message(packet_id, price, flags=0):
    payload = json.dumps({"timestamp": 1741100400, "symbol": "IBM", "price": price}).encode()
    body = b"\x00\x08trades/a" + packet_id.to_bytes(2) + payload
    return bytes([0x32 | flags, len(body)]) + body


@contextlib.asynccontextmanager
async def scripted(*scripts, **keys):
    """A source whose n-th connection meets the n-th script, or else the last one."""
    handlers = []

    async def handle(reader, writer):
        handlers.append(asyncio.current_task())
        with contextlib.closing(writer), contextlib.suppress(OSError, EOFError):
            await scripts[min(len(handlers), len(scripts)) - 1](reader, writer)
            await reader.read()

    async with await asyncio.start_server(handle, "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        yield MqttSource(SourceConfig(kind="mqtt", url=url, **keys), "desk", Backoff(0.01, 0.02))
        await asyncio.sleep(0.05)
        await until(lambda: all(handler.done() for handler in handlers))  # no socket left open


async def say_nothing(reader, writer):
    await read_packet(reader)


async def hang_up(reader, writer):
    writer.close()


async def speak_http(reader, writer):
    writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n" * 5)


async def withhold_the_suback(reader, writer):
    await accept(reader, writer, granted=None)
    while (await read_packet(reader))[0] == 0xC0:
        writer.write(b"\xd0\x00")


async def send_a_trade(reader, writer):
    await accept(reader, writer)
    writer.write(message(1, 7))


@pytest.mark.parametrize(
    "faults",
    [[say_nothing], [withhold_the_suback], [hang_up] * 15, [speak_http], [accept]],
    ids=["no CONNACK", "no SUBACK", "fifteen refusals", "not MQTT", "no answer to pings"],
)
async def test_the_feed_resumes_after(faults):
    async with (
        scripted(*faults, send_a_trade, keepalive_seconds=1) as source,
        running(source, subscribed=False) as sink,
    ):
        await sink.holds(1)
    assert sink.prices == [7]


async def test_a_reset_connection_adds_no_bare_line_to_the_log(capsys, caplog):
    async def reset(reader, writer):
        await accept(reader, writer)
        no_linger = struct.pack("ii", 1, 0)
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_linger)
        writer.transport.abort()

    async with scripted(reset, send_a_trade) as source, running(source, subscribed=False) as sink:
        await sink.holds(1)
    assert caplog.text + capsys.readouterr().err == ""


async def test_a_refused_subscription_is_never_ready():
    async def refuse(reader, writer):
        await accept(reader, writer, granted=0x80)

    async with scripted(refuse) as source, running(source, subscribed=False):
        await until(lambda: source.health.subscribed or source.health.connects > 2)
        assert not source.health.subscribed
        assert source.health.error == "the broker refused the subscription to trades/#"


async def test_trades_before_the_suback_count_but_do_not_make_it_ready():
    async def queue_first(reader, writer):
        await accept(reader, writer, granted=None)
        writer.write(message(1, 7))

    async with scripted(queue_first) as source, running(source, subscribed=False) as sink:
        await sink.holds(1)
        assert not source.health.subscribed


async def test_a_suback_behind_a_long_queue_is_waited_for():
    async def long_queue(reader, writer):
        await read_packet(reader)
        writer.write(CONNACK)
        _, subscribe = await read_packet(reader)
        for packet_id in range(1, 14):
            writer.write(message(packet_id, 7))
            await asyncio.sleep(0.1)
        writer.write(b"\x90\x03" + subscribe[:2] + b"\x01")

    async with scripted(long_queue, keepalive_seconds=1) as source, running(source):
        assert source.health.connects == 1


async def test_only_the_same_id_and_payload_with_dup_is_a_redelivery():
    acknowledged = []

    async def reuse_ids(reader, writer):
        await accept(reader, writer)
        writer.write(message(1, 1) + message(1, 1) + message(1, 1, DUP))
        writer.write(message(2, 1, DUP) + message(1, 2, DUP))
        for _ in range(5):
            acknowledged.append(int.from_bytes((await read_packet(reader))[1]))

    async with scripted(reuse_ids) as source, running(source) as sink:
        await until(lambda: len(acknowledged) == 5)
    assert sink.prices == [1, 1, 1, 2]
    assert acknowledged == [1, 1, 1, 2, 1]
    assert source.health.redelivered == 1


async def test_cancelling_while_connecting_closes_the_socket():
    reached = asyncio.Event()

    async def stall(reader, writer):
        reached.set()

    async with scripted(stall) as source, running(source, subscribed=False):
        await reached.wait()
    assert source.health.connects == 0
