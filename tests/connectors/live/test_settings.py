"""A source's table, the backoff and the throttle."""

import random

import msgspec
import pytest
from structlog.testing import capture_logs

from connectors.errors import InputError
from connectors.opening import open_source
from connectors.retry import Backoff
from connectors.sources import SourceConfig
from connectors.throttle import Throttle

NOWHERE = "127.0.0.1:9"  # open_source connects to nothing


def test_defaults():
    config = msgspec.convert({"kind": "mqtt"}, SourceConfig)
    assert (config.name, config.url, config.clock) == ("mqtt", "mqtt://127.0.0.1:1883", "wall")
    assert SourceConfig(kind="simulated").clock == "feed"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"kind": "nasdaq"}, "kind must be one of"),
        ({"name": "replay"}, "stands for files"),
        ({"name": "a/b"}, "name must be"),
        ({"url": "127.0.0.1:1883"}, "mqtt://host:port"),
        ({"url": "mqtt://127.0.0.1:99999"}, "mqtt://host:port"),
        ({"url": "mqtt://127.0.0.1/trades"}, "end at the port"),
        ({"url": "mqtt://desk:hunter2@127.0.0.1"}, "no credentials"),
        ({"url": "mqtt://desk:hunter2/@127.0.0.1"}, "url must"),
        ({"topic": "trades/#/x"}, "MQTT filter"),
        ({"topic": "trades+"}, "MQTT filter"),
        ({"topic": ""}, "MQTT filter"),
        ({"ca_file": "ca.crt"}, "mqtts://"),
        ({"password_env": "PASSWORD"}, "needs a username"),
        ({"timezone": "New York"}, "IANA"),
        ({"keepalive_seconds": float("nan")}, "keepalive_seconds"),
        ({"symbols": ("IBM",)}, "symbols does not apply"),
        ({"kind": "simulated", "speed": 0}, "speed"),
        ({"kind": "kraken"}, "symbols must list"),
        ({"kind": "kraken", "symbols": ("*",)}, "not a symbol"),
        ({"kind": "binance-futures", "symbols": ("BTC/USDT",)}, "like BTCUSDT"),
        ({"kind": "massive", "symbols": ("IBM,SPY",)}, "not a symbol"),
        ({"kind": "kraken", "symbols": ("X",), "url": "http://127.0.0.1"}, "wss://"),
    ],
)
def test_a_wrong_value_is_named_and_no_password_repeated(keys, words):
    with pytest.raises(InputError, match=words) as raised:
        SourceConfig(**{"kind": "mqtt", **keys})
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"username": "desk", "password_env": "UNSET_PASSWORD"}, "UNSET_PASSWORD .* not set"),
        ({"username": "desk", "password_env": "hunter2"}, "must be the name of"),
        ({"url": f"mqtts://{NOWHERE}", "ca_file": "absent.crt"}, "no file absent.crt"),
        ({"url": f"mqtts://{NOWHERE}", "ca_file": __file__}, "cannot load"),
        ({"url": f"mqtts://{NOWHERE}", "cert_file": __file__}, "PEM"),
        ({"kind": "massive", "symbols": ("X",), "url": "ws://relay.invalid"}, "unencrypted"),
    ],
)
@pytest.mark.usefixtures("keys_in_environment")
def test_opening_names_what_is_missing(keys, words):
    with pytest.raises(InputError, match=words) as raised:
        open_source(SourceConfig(**{"kind": "mqtt", **keys}), "desk")
    assert "hunter2" not in str(raised.value)


def test_backoff_doubles_to_its_cap_with_jitter_and_resets():
    backoff = Backoff(1, 30, random.Random(1))
    delays = [backoff.next_seconds() for _ in range(2000)]
    for delay, ceiling in zip(delays, [1, 2, 4, 8, 16] + [30] * 1995, strict=True):
        assert ceiling / 2 <= delay <= ceiling
    assert len(set(delays)) == 2000
    backoff.reset()
    assert backoff.next_seconds() <= 1


def test_throttle_limits_each_kind_and_counts_what_it_hid():
    now = 0.0
    throttle = Throttle(2, 10, clock=lambda: now, source="mqtt")
    with capture_logs() as logs:
        for _ in range(100):
            throttle.warning("bad row")
        throttle.warning("feed down")
        now = 10.0
        throttle.warning("bad row")
        throttle.warning("bad row")
    assert [(line["event"], line.get("suppressed")) for line in logs] == [
        ("bad row", None),
        ("bad row", None),
        ("feed down", None),
        ("bad row", 98),
    ]
    assert {line["source"] for line in logs} == {"mqtt"}
