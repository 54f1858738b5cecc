"""Slack's incoming webhooks take a message a second, so a burst goes as one message of lines."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from typing import Final

import aiohttp
import msgspec

from monitor.events import Retraction, Session
from monitor.outputs.sender import is_simulated
from monitor.outputs.webhook import WebhookSender
from monitor.store.reader import Entry
from monitor.text import duration

MAX_CHARACTERS: Final = 4000


class SlackSender(WebhookSender):
    batch_size = 10
    pause_seconds = 1.0

    async def send(self, entries: Sequence[Entry]) -> None:
        room = MAX_CHARACTERS // len(entries) - 1
        text = "\n".join(_fit(self._line(entry), room) for entry in entries)
        message = {"text": text, "mrkdwn": False, "unfurl_links": False}
        await self._post(msgspec.json.encode(message))

    def _line(self, entry: Entry) -> str:
        event = entry.event
        marks = ["SIMULATED"] if is_simulated(event) else []
        if (late_seconds := self.late_seconds(entry)) is not None:
            marks.append(f"delivered {duration(late_seconds)} late")
        if isinstance(event, Session):
            verdicts = ", ".join(f"{name} {verdict}" for name, verdict in event.verdicts.items())
            marks.append("close")
            sentence = f"{event.symbol} {event.session}: {verdicts}; {event.trades:,} trades"
        else:
            taken_back = isinstance(event, Retraction)
            marks.append("retracted" if taken_back else getattr(event, "severity", event.type))
            sentence = event.message
        return "".join(f"[{mark}] " for mark in marks) + sentence

    async def _describe_refusal(self, response: aiohttp.ClientResponse) -> str:
        """Slack names the cause in one word, such as `channel_is_archived`."""
        status = await super()._describe_refusal(response)
        word = (await response.content.read(60)).decode(errors="replace")
        named = re.fullmatch(r"[a-z]+(_[a-z]+)+", word) and word not in self._url
        return f"{status}: {word}" if named else status


def _fit(line: str, room: int) -> str:
    text = html.escape(line, quote=False)  # or a symbol could be a link or a call to @channel
    return text if len(text) <= room else re.sub(r"&\w*$", "", text[: room - 1]) + "…"
