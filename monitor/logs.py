"""Logs go to standard error: readable on a terminal, JSON anywhere else."""

from __future__ import annotations

import sys

from connectors.log import log


def configure_logging_at_first_use() -> None:
    log.configure_first = configure_logging


def configure_logging(level: str = "info", style: str = "auto") -> None:
    import structlog

    log.configure_first = None
    readable = style == "text" or (style == "auto" and sys.stderr.isatty())
    renderers: list[structlog.typing.Processor] = (
        # The plain formatter prints no local variables, which could hold secrets.
        [structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)]
        if readable
        else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    )
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", utc=True),
            *renderers,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        # Looked up on each use: a progress bar replaces sys.stderr while it runs.
        logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
    )
