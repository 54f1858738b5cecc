"""structlog's logger, imported at first use: that takes 0.1 s, and most replays log nothing."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Final


class _Log:
    def __init__(self) -> None:
        self.configure_first: Callable[[], None] | None = None

    def __getattr__(self, name: str) -> Any:
        import structlog

        if self.configure_first:
            self.configure_first()
        return getattr(structlog.get_logger(), name)  # noqa: TID251


log: Final = _Log()
