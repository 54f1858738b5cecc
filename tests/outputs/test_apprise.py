"""Apprise's own code for each service, with every request turned to a receiver on loopback."""

import email
import email.policy
import json
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller
from requests.adapters import HTTPAdapter
from structlog.testing import capture_logs

from connectors.errors import InputError
from monitor.outputs.config import OutputConfig
from monitor.outputs.opening import open_sender
from monitor.outputs.send_now import send_each
from monitor.service.monitor import Monitor
from tests.service.harness import Receiver, make_config, until
from tests.support.alerts import feed_event, move, summary
from tests.support.markets import retraction
from tests.support.processes import free_port

NAME = "<b>x</b>@everyone<at>boss</at>[a](b)*_"
PAGE = move(symbol=NAME, message=f"{NAME} fell 7.7%")
LINK = "https://desk.test/#source=mqtt&"
URLS = {
    "telegram": "tgram://123456789:hunter_two/42",
    "discord": f"discord://{'1' * 18}/hunter_two",
    "teams": "workflow://teams.test:443/flow/hunter_two",
    "pagerduty": "pagerduty://hunter_two@key",
}


@pytest.fixture
def receiver(monkeypatch):
    send = HTTPAdapter.send
    with Receiver() as receiver:

        def to_loopback(adapter, request, **options):
            request.url = receiver.url
            return send(adapter, request, **options | {"proxies": {}})

        monkeypatch.setattr(HTTPAdapter, "send", to_loopback)
        yield receiver


def deliver(url, *events):
    output = OutputConfig(kind="apprise", url=url, desk_url="https://desk.test")
    assert send_each([(output, events)], tries=1) == [""]


def test_telegram_gets_escaped_html(receiver):
    deliver(URLS["telegram"], PAGE)
    (body,) = receiver.bodies
    text = body["text"].replace("&nbsp;", " ")
    assert "[critical] &lt;b&gt;x&lt;/b&gt;@\u200beveryone" in text and "<b>x" not in text
    assert LINK + "amp;symbol=" in text


def test_discord_gets_no_markup_and_no_mention(receiver):
    deliver(URLS["discord"], PAGE)
    (body,) = receiver.bodies
    assert "@everyone" not in body["content"] and LINK + "symbol=" in body["content"]
    assert r"\[a\](b)\*\_ fell 7.7%" in body["content"]


def test_teams_gets_no_markup_and_no_mention(receiver):
    deliver(URLS["teams"], PAGE)
    card = receiver.bodies[0]["attachments"][0]["content"]
    assert "entities" not in card["msteams"]
    assert "[a](b)" not in json.dumps(card) and "fell 7" in card["body"][-1]["text"]


def test_pagerduty_gets_the_severity_and_no_incident_for_a_summary(receiver):
    deliver(URLS["pagerduty"], PAGE, summary(PAGE))
    (body,) = receiver.bodies
    assert body["payload"]["severity"] == "critical" and LINK in body["payload"]["summary"]


def test_pagerduty_is_woken_by_no_good_news(receiver):
    feeds = map(feed_event, ("down", "off_calendar", "back"))
    deliver(URLS["pagerduty"], PAGE, retraction(PAGE), *feeds)
    page, taken_back, down, other, back = (
        (body["event_action"], body["dedup_key"]) for body in receiver.bodies
    )
    assert (page, taken_back) == (("trigger", PAGE.id), ("resolve", PAGE.id))
    assert (down[0], other[0], back) == ("trigger", "trigger", ("resolve", down[1]))
    assert other[1] != down[1]


def test_a_mail_server_gets_plain_text_and_no_header_from_a_symbol():
    mails, port = [], free_port()

    async def take(server, session, envelope):
        mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    server = Controller(SimpleNamespace(handle_DATA=take), "127.0.0.1", port)
    server.start()
    try:
        url = f"mailto://127.0.0.1:{port}?from=jumpmon@desk.test&to=trader@desk.test"
        deliver(url, move(symbol="A\r\nBcc: x", message="<b>A</b> fell"))
    finally:
        server.stop()
    (mail,) = mails
    assert mail["Subject"] == "jumpmon critical: A??Bcc: x" and mail["Bcc"] is None
    assert mail.get_content_type() == "text/plain"
    assert mail.get_content().startswith("[critical] <b>A</b> fell") and LINK in mail.get_content()


@pytest.mark.usefixtures("idle_sources")
async def test_a_refusal_is_retried_and_its_address_stays_secret(tmp_path, receiver, monkeypatch):
    monkeypatch.setenv("CHAT", URLS["discord"])
    receiver.answers.append((401, {}, "hunter_two"))
    config = make_config(tmp_path, OutputConfig(kind="apprise", url_env="CHAT"))
    with capture_logs() as logs:
        async with Monitor(config) as monitor:
            monitor.pipeline.publish([move()])
            await until(lambda: receiver.bodies, "the second try")
    assert f"{monitor.url}/#source=mqtt&symbol=IBM" in receiver.bodies[0]["content"]
    stored = b"".join(p.read_bytes() for p in (tmp_path / "state").rglob("*") if p.is_file())
    assert (
        "Discord: HTTP 401" in str(logs) and "hunter" not in str(logs) and b"hunter" not in stored
    )


@pytest.mark.parametrize("url", ["nothing://hunter_two", " ".join(URLS.values())])
def test_an_output_needs_one_address(url):
    with pytest.raises(InputError, match=r"one address that Apprise can read$"):
        open_sender(OutputConfig(kind="apprise", url=url))
