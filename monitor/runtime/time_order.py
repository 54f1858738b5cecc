"""Reads files once if they are in time order, and otherwise sorts them and starts again."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from typing import TypeVar

from connectors.batch import TradeBatch
from connectors.files import NeedsSorting, Tape
from connectors.files.prefetch import prefetch

_T = TypeVar("_T")


def in_time_order(
    tape: Tape, use: Callable[[Iterable[TradeBatch], bool], _T], ahead: int, *, sort: bool = False
) -> _T:
    """Return `use(batches, sorting)`, with up to `ahead` batches read in advance by a thread.

    Disorder, however late it shows, interrupts `use`, which must then be able to start afresh.
    With `sort` the files are sorted first, and it is called only once.
    """

    def attempt(source: Generator[TradeBatch, None, None], sorting: bool) -> _T:
        with prefetch(source, ahead) as batches:
            try:
                return use(batches, sorting)
            finally:
                tape.cancel()

    if not sort:
        with suppress(NeedsSorting):
            return attempt(tape.stream(), False)
    return attempt(iter(tape), True)
