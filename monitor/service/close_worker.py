"""The process that computes `session` events: a stored day's number in, a line of JSON out.

It ends when its input does, so it never outlives the monitor, however that one dies.
"""

from __future__ import annotations

import gc
import os
import signal
import sys
from pathlib import Path

from connectors.errors import InputError
from monitor.events import encode_event
from monitor.logs import configure_logging_at_first_use, log
from monitor.runtime.closing import session_of
from monitor.store.reader import Reader


def main(folder: Path) -> None:
    os.nice(10)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    for number in (signal.SIGTERM, signal.SIGHUP):  # the monitor may want its last days first
        signal.signal(number, signal.SIG_IGN)
    configure_logging_at_first_use()
    gc.set_threshold(100_000)  # imports make many objects, and the tests little garbage
    reader = Reader(folder)
    for line in sys.stdin:
        try:
            answer = encode_event(session_of(reader.snapshot(int(line))))
        except InputError as error:
            log.error("a closed day cannot be read", error=str(error))
            answer = b""
        sys.stdout.buffer.write(answer + b"\n")
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
