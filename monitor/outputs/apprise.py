"""E-mail, Telegram, Teams, Discord, PagerDuty and the other services that Apprise knows.

An output has one address, so that a retry repeats nothing to a service that took the message.
Apprise's own words can hold that address, so a failure is described in ours.
"""

from __future__ import annotations

import re
import socket
from collections.abc import Sequence
from typing import Final

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType
from apprise.plugins.pagerduty import NotifyPagerDuty, PagerDutyAction

from connectors.errors import InputError
from monitor.events import Event, Feed, Retraction, event_id, symbols_of
from monitor.outputs.alert_text import label_of
from monitor.outputs.config import OutputConfig
from monitor.outputs.sender import Sender, SendError, chart_link
from monitor.outputs.write_thread import WriteThread
from monitor.store.reader import Entry
from monitor.text import counted, plain

_TYPES: Final = {"warning": NotifyType.WARNING, "critical": NotifyType.FAILURE}
_UNSAFE_IN_A_TITLE: Final = re.compile(r"[^\w .,:/=^-]")  # Apprise does not always escape titles
_DISCORD_MARKUP: Final = re.compile(r"[\\*_~`|<>\[\]#]")
# Chat services find @everyone and <at>name</at> even in escaped text, but not with this inside.
_ZERO_WIDTH_SPACE: Final = "\u200b"
_MAX_CHARACTERS: Final = 700  # with a link, within PagerDuty's 1,024


class AppriseSender(Sender):
    pause_seconds = 0.5
    longest_wait_seconds = 60.0  # mail servers lock an account after many wrong passwords

    def __init__(self, config: OutputConfig) -> None:
        super().__init__(config)
        self._url = config.resolve_url()
        self._service = str(self._client()[0].service_name)

    def note_own_url(self, url: str) -> None:
        self.desk_url = self.config.desk_url or url

    async def send(self, entries: Sequence[Entry]) -> None:
        (entry,) = entries
        event, symbols = entry.event, symbols_of(entry.event)
        if self._service == "Pager Duty" and event.type == "episode":  # it would open an incident
            return
        subject = counted(len(symbols), "symbol") if len(symbols) > 1 else "".join(symbols)
        subject = _UNSAFE_IN_A_TITLE.sub("?", subject or event.source)[:100]
        title = self._as_text(f"jumpmon {label_of(event)}: {subject}")
        body = self._as_text(self.sentence(entry))[:_MAX_CHARACTERS]
        if link := chart_link(self.desk_url, event):
            body += f"\n{link}"
        thread = WriteThread("apprise")  # one each, so that a slow answer holds up no other
        try:
            await thread.run(lambda: self._notify(event, title, body))
        finally:
            thread.close()

    def _client(self) -> Apprise:
        """A new one for each send, since sends can overlap and it keeps state."""
        client = Apprise(
            asset=AppriseAsset(app_id="jumpmon", app_desc="jumpmon", image_url_mask="")
        )
        if not client.add(self._url) or len(client) != 1:
            raise InputError("an apprise output needs one address that Apprise can read")
        return client

    def _notify(self, event: Event, title: str, body: str) -> None:
        client, kind = self._client(), _TYPES.get(label_of(event), NotifyType.INFO)
        if isinstance(service := client[0], NotifyPagerDuty) and not service.dedup:
            service.dedup = self._incident(event)
            if label_of(event) in ("back", "retracted"):
                service.action = PagerDutyAction.RESOLVE
        with client.notify(body, title, kind, NotifyFormat.TEXT) as result:
            if not result:
                words = " ".join(line.message for line in result.logs())
                status = re.search(r"\berror=(\d{3})\b", words)
                answer = f"HTTP {status[1]}" if status else "no connection, or a refusal"
                raise SendError(f"{self._service}: {answer}")

    def _incident(self, event: Event) -> str:
        """PagerDuty's key: the same for a page, its retries and the event that ends it."""
        if isinstance(event, Feed) and event.state != "off_calendar":
            # Another monitor may have a source of the same name.
            return event_id("feed", socket.gethostname(), self.desk_url, event.source)
        return event.jump if isinstance(event, Retraction) else event.id

    def _as_text(self, text: str) -> str:
        """Apprise escapes HTML and Markdown where it expects them, which is not everywhere."""
        text = re.sub(r"@|<(?=/?at\b)", rf"\g<0>{_ZERO_WIDTH_SPACE}", plain(text), flags=re.I)
        return _DISCORD_MARKUP.sub(r"\\\g<0>", text) if self._service == "Discord" else text
