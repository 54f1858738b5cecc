"""From an `[[output]]` table to its sender, loading only that kind's libraries."""

from __future__ import annotations

from monitor.outputs.config import OutputConfig
from monitor.outputs.sender import Sender


def open_sender(config: OutputConfig) -> Sender:
    """Connects to nothing yet; a missing secret or file is an `InputError`."""
    if config.kind == "jsonl":
        from monitor.outputs.jsonl import JsonLinesSender

        return JsonLinesSender(config)
    if config.kind == "mqtt":
        from monitor.outputs.mqtt import MqttSender

        return MqttSender(config)
    if config.kind == "webhook":
        from monitor.outputs.webhook import WebhookSender

        return WebhookSender(config)
    if config.kind == "slack":
        from monitor.outputs.slack import SlackSender

        return SlackSender(config)
    if config.kind == "apprise":
        from monitor.outputs.apprise import AppriseSender

        return AppriseSender(config)
    from monitor.outputs.console_sender import ConsoleSender

    return ConsoleSender(config)
