"""Slack's incoming webhooks take a message a second, so a burst goes as one message of lines."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from typing import Final

import aiohttp
import msgspec

from monitor.outputs.sender import chart_link
from monitor.outputs.webhook import WebhookSender
from monitor.store.reader import Entry

MAX_CHARACTERS: Final = 4000


class SlackSender(WebhookSender):
    batch_size = 10
    pause_seconds = 1.0

    async def send(self, entries: Sequence[Entry]) -> None:
        room = MAX_CHARACTERS // len(entries) - 1
        text = "\n".join(self._line(entry, room) for entry in entries)
        message = {"text": text, "mrkdwn": False, "unfurl_links": False}
        await self._post(msgspec.json.encode(message))

    def _line(self, entry: Entry, room: int) -> str:
        link = chart_link(self.desk_url, entry.event)
        ending = f" {html.escape(link, quote=False)}" if link else ""
        return _fit(self.sentence(entry), max(room - len(ending), room // 2)) + ending

    async def _describe_refusal(self, response: aiohttp.ClientResponse) -> str:
        """Slack names the cause in one word, such as `channel_is_archived`."""
        status = await super()._describe_refusal(response)
        word = (await response.content.read(60)).decode(errors="replace")
        named = re.fullmatch(r"[a-z]+(_[a-z]+)+", word) and word not in self._url
        return f"{status}: {word}" if named else status


def _fit(line: str, room: int) -> str:
    text = html.escape(line, quote=False)  # or a symbol could be a link or a call to @channel
    return text if len(text) <= room else re.sub(r"&\w*$", "", text[: room - 1]) + "…"
