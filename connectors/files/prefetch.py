"""Producing items in a background thread while the caller works on earlier ones."""

from __future__ import annotations

import queue
import threading
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import TypeVar

Item = TypeVar("Item")


@contextmanager
def prefetch(items: Generator[Item, None, None], depth: int) -> Iterator[Iterator[Item]]:
    """Starts at once, and keeps at most `depth` items waiting. Errors reach the reader."""
    waiting: queue.Queue[tuple[Item] | BaseException | None] = queue.Queue(depth)
    stopped = threading.Event()

    def produce() -> None:
        last: BaseException | None = None
        try:
            with closing(items):
                for item in items:
                    waiting.put((item,))
                    if stopped.is_set():
                        return
        except BaseException as error:
            last = error
        waiting.put(last)

    def consume() -> Iterator[Item]:
        while (entry := waiting.get()) is not None:
            if isinstance(entry, BaseException):
                raise entry
            yield entry[0]

    thread = threading.Thread(target=produce, name="prefetch", daemon=True)
    thread.start()
    try:
        yield consume()
    finally:
        stopped.set()
        while not waiting.empty():
            waiting.get()
        thread.join()
