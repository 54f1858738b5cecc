"""Writing a large state from a forked child, which sees the engine as it was at the fork.

Copying thousands of symbols on the event loop would stop the alerts for most of a second, and
double the memory. The child takes no lock that another thread could hold: it encodes and writes.
"""

from __future__ import annotations

import errno
import gc
import os
import signal
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NoReturn


def write_in_child(path: Path, chunks: Callable[[], Iterable[bytes]]) -> Callable[[], None]:
    """Returns a function that waits for the file, or raises the child's `OSError`."""
    parent = os.getpid()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about the other threads' locks
        child = os.fork()
    if child == 0:
        _write_and_exit(path, chunks, parent)

    def wait() -> None:
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if code:
            raise OSError(code, os.strerror(code) if code > 0 else f"killed by signal {-code}")

    return wait


def _write_and_exit(path: Path, chunks: Callable[[], Iterable[bytes]], parent: int) -> NoReturn:
    code = errno.ECANCELED
    try:
        _detach()
        with path.open("wb") as file:
            for chunk in chunks():
                if os.getppid() != parent:
                    raise ProcessLookupError(errno.ESRCH, "the monitor is gone")
                file.write(chunk)
        code = 0
    except OSError as error:
        code = error.errno or code
    finally:
        os._exit(code)


def _detach() -> None:
    """Drop the parent's signals, and its lock, port and connections, which must die with it."""
    gc.disable()  # a finaliser could close a descriptor that has since been reused
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    os.closerange(3, os.sysconf("SC_OPEN_MAX"))
    os.nice(10)
