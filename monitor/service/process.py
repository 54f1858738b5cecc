"""A monitor as a whole process: signals, and the interpreter's settings."""

from __future__ import annotations

import asyncio
import gc
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Final

if TYPE_CHECKING:
    from monitor.config import Config

_SIGNALS: Final = (signal.SIGINT, signal.SIGTERM)
_SWITCH_SECONDS: Final = 0.0002  # the longest that a helper thread keeps the GIL from an alert
# A full collection over a market's symbols stops alerts for tens of milliseconds, and by default
# a close would bring several. Young garbage, which is nearly all, is collected as usual.
_COLLECTIONS: Final = (700, 10, 200)
_ECHO_SECONDS: Final = 1.0  # `timeout` and `make` pass on a signal that we also got ourselves
_early_hangups: list[bool] = []  # the config may have changed since the start-up read it


def exit_on_signal() -> None:
    """For the start-up, which has nothing to finish and may be deep inside the compiler."""
    for number in _SIGNALS:
        signal.signal(number, lambda *_: os._exit(0))
    signal.signal(signal.SIGHUP, lambda *_: _early_hangups.append(True))


def serve(config: Config, load: Callable[[], Config]) -> None:
    """Run until SIGINT or SIGTERM. A second signal does not wait for the clean stop.

    At SIGHUP, change over to the config that `load` then gives.
    """
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        asyncio.run(_serve(config, load))
    finally:
        # The console flushes as it goes. If it is stuck on a pipe, the last flush would be too.
        vars(sys).update(stdout=None, __stdout__=None)


async def _serve(config: Config, load: Callable[[], Config]) -> None:
    from connectors.log import log
    from monitor.service.monitor import Monitor

    loop, signalled, asked_at = asyncio.get_running_loop(), asyncio.Event(), 0.0

    def ask_to_stop() -> None:
        nonlocal asked_at
        if not asked_at:
            asked_at = time.monotonic()
            signalled.set()
            log.info("stopping")
        elif time.monotonic() - asked_at > _ECHO_SECONDS:
            os._exit(0)

    try:
        async with Monitor(config) as monitor:
            for number in _SIGNALS:
                loop.add_signal_handler(number, ask_to_stop)
            loop.add_signal_handler(signal.SIGHUP, signalled.set)
            if _early_hangups:
                signalled.set()
            gc.freeze()  # or a full collection walks every library's objects, between two trades
            gc.set_threshold(*_COLLECTIONS)
            while await monitor.run_until(signalled) and not asked_at:
                signalled.clear()
                await monitor.reload(load)
    finally:
        for number in (*_SIGNALS, signal.SIGHUP):
            loop.remove_signal_handler(number)
            signal.signal(number, signal.SIG_IGN)  # the exit status is settled
