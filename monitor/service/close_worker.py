"""The process that computes `session` events: stored days' numbers in, a line of JSON each out.

It ends when its input does, so it never outlives the monitor, however that one dies.
"""

from __future__ import annotations

import gc
import os
import signal
import sys
from pathlib import Path

from connectors.errors import InputError
from connectors.log import log
from monitor.engine import DaySnapshot
from monitor.logs import configure_logging_at_first_use
from monitor.native.libraries import prepare
from monitor.runtime.closing import session_lines
from monitor.store.reader import Reader


def main(folder: Path) -> None:
    os.nice(10)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    for number in (signal.SIGTERM, signal.SIGHUP):  # the monitor may want its last days first
        signal.signal(number, signal.SIG_IGN)
    configure_logging_at_first_use()
    prepare("statistics", quiet=True)
    gc.set_threshold(100_000)  # imports make many objects, and the tests little garbage
    reader = Reader(folder)
    for line in sys.stdin:
        days = [_read_day(reader, int(number)) for number in line.split()]
        answers = iter(session_lines([day for day in days if day]))
        sys.stdout.buffer.write(b"".join((next(answers) if day else b"") + b"\n" for day in days))
        sys.stdout.buffer.flush()


def _read_day(reader: Reader, number: int) -> DaySnapshot | None:
    try:
        return reader.snapshot(number)
    except InputError as error:
        log.error("a closed day cannot be read", error=str(error))
        return None


if __name__ == "__main__":
    main(Path(sys.argv[1]))
