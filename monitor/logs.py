"""Logs go to standard error: readable on a terminal, JSON anywhere else."""

from __future__ import annotations

import sys
from typing import Any, Final


class _Log:
    """structlog's logger, imported at first use: most replays log nothing, and it takes 0.1 s."""

    unconfigured = False

    def __getattr__(self, name: str) -> Any:
        import structlog

        if self.unconfigured:
            configure_logging()
        return getattr(structlog.get_logger(), name)


log: Final = _Log()


def configure_logging_at_first_use() -> None:
    """For a process in which no connector logs, since they do not use `log`."""
    log.unconfigured = True


def configure_logging(level: str = "info", style: str = "auto") -> None:
    import structlog

    log.unconfigured = False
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
