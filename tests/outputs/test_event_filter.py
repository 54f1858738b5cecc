"""Sizes, quiet hours, mutes and acknowledgements."""

import csv
import io

import pytest

from connectors.errors import InputError
from monitor.cli.ack import ack
from monitor.cli.history import Format, View, history
from monitor.cli.mute import mute
from monitor.cli.unmute import unmute
from monitor.outputs.config import OutputConfig
from monitor.outputs.event_filter import EventFilter
from monitor.service.monitor import Monitor
from monitor.store.paging import Mute
from monitor.times import parse_time
from tests.service.harness import Receiver, make_config, read_lines, until
from tests.support.alerts import feed_event, move, summary
from tests.support.markets import Scrape, jump, market_move, retraction, trades

SMALL, LARGE = jump(id="small", bp=-30), move("large", symbol="SPY")
QUIET = move("quiet", 20, "notice", episode="unpaged")
EVENTS = [
    *(SMALL, retraction(SMALL), LARGE, summary(LARGE), QUIET, summary(QUIET, "unheard")),
    *(market_move(("IBM", "SPY")), feed_event()),
]
ALL = "small,not small,large,over,m1,silent"


def passed(keys, mutes=(), at="2025-07-01T12:00"):
    wanted = EventFilter(OutputConfig(**{"kind": "slack", "url_env": "X"} | keys), lambda: mutes)
    raised_ns = parse_time(f"{at}:00.000000000Z")
    return ",".join(event.id for event in EVENTS if wanted.passes(event, raised_ns))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, ALL),
        ({"kind": "webhook"}, "small,not small,large,m1,silent"),
        ({"kind": "webhook", "types": ("move", "episode")}, "large,over"),
        ({"kind": "mqtt"}, "small,not small,large,over,quiet,unheard,m1,silent"),
        ({"min_move_bp": 30}, ALL),
        ({"min_move_bp": 50}, "large,over,m1,silent"),
        ({"exclude_symbols": ("S*",)}, "small,not small,m1,silent"),
        ({"exclude_symbols": ("S*", "IBM")}, "silent"),
    ],
)
def test_follow_ups_go_only_where_their_alert_went(keys, expected):
    assert passed(keys) == expected


@pytest.mark.parametrize(
    ("hours", "utc", "quiet"),
    [
        ("22:00-07:00", "2025-07-01T20:59", False),
        ("22:00-07:00", "2025-07-01T21:00", True),
        ("22:00-07:00", "2025-01-01T21:00", False),  # no summer time
        ("22:00-07:00", "2025-07-02T05:59", True),
        ("22:00-07:00", "2025-07-02T06:00", False),
        ("12:00-24:00", "2025-07-01T22:59", True),
        ("12:00-24:00", "2025-07-01T23:00", False),
    ],
)
def test_quiet_hours_are_local_and_let_a_blind_feed_through(hours, utc, quiet):
    keys = {"quiet_hours": hours, "timezone": "Europe/London"}
    assert passed(keys, at=utc) == ("silent" if quiet else ALL)


def test_a_mute_covers_its_symbols_and_its_time():
    assert passed({}, [Mute("I*", 0, 2**62)]) == "large,over,m1,silent"
    assert passed({}, [Mute("*", 0, 2**62)]) == "silent"
    assert passed({}, [Mute("*", 0, 1), Mute("*", 2**61, 2**62)]) == ALL


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"quiet_hours": "night"}, "a start and an end"),
        ({"quiet_hours": "07:00-07:00"}, "a start and an end"),
        ({"timezone": "Mars/Olympus"}, "not a name like"),
        ({"min_move_bp": float("nan")}, "0 or more"),
        ({"desk_url": "desk:8787"}, "an address like"),
        ({"client_id": "x"}, "belongs to mqtt"),
    ],
)
def test_a_wrong_key_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        OutputConfig(kind="slack", url_env="X", **keys)


@pytest.mark.usefixtures("idle_sources")
async def test_a_mute_and_an_acknowledgement_outlive_a_restart(tmp_path, capsys):
    state = tmp_path / "state"
    with Receiver() as receiver:
        output = OutputConfig(kind="webhook", url=receiver.url, desk_url="https://desk.test/")
        config = make_config(tmp_path, output)
        async with Monitor(config) as monitor:
            mute("BRK*", state=state)
            monitor.pipeline.publish([jump("BRK.B", id="a"), jump("A&B", id="b")])
            await until(lambda: receiver.bodies, "the other symbol")
        ack("A&B", state=state)
        async with Monitor(config) as monitor:
            monitor.pipeline.driver.engine.process(trades(["BRK.B", "IBM"]))
            muted = Scrape(monitor.metrics.render()).find("muted")
            assert [sample.labels["symbol"] for sample in muted] == ["BRK.B"]
            monitor.pipeline.publish([move("c", symbol="BRK.B")])
            unmute("BRK*", state=state)
            monitor.pipeline.publish([retraction(jump("BRK.B", id="a")), jump("BRK.B", id="d")])
            await until(lambda: len(receiver.bodies) == 2, "a page after the mute")
    assert [body["id"] for body in receiver.bodies] == ["b", "d"]
    link = "https://desk.test/#source=mqtt&symbol=A%26B&at=2025-03-04T14:30:00.000000000Z"
    assert receiver.bodies[0]["link"] == link
    assert len(read_lines(tmp_path / "events.jsonl")) == 5
    capsys.readouterr()
    history(View.alerts, state=state, form=Format.csv)
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [row["id"] for row in rows if row["muted"] == "True"] == ["a", "c"]
    assert [row["id"] for row in rows if row["acknowledged"] == "True"] == ["b"]
    for wrong in (lambda: unmute("BRK*", state=state), lambda: ack("NONE", state=state)):
        with pytest.raises(InputError, match="no "):
            wrong()
