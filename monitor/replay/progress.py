"""A progress bar on standard error, if that is a terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from monitor.text import counted


@contextmanager
def progress_bar(
    label: str, share: Callable[[], float], shown: bool = True, closes: Callable[[], int] = int
) -> Iterator[None]:
    """Polls `share`, from 0 to 1, so that it also moves while a file is read for sorting."""
    if not (shown and sys.stderr.isatty()):
        yield
        return
    from rich.console import Console, RenderableType
    from rich.live import Live
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    bar = Progress(console=console)
    task = bar.add_task(label, total=1)

    def render() -> RenderableType:
        done = f", {counted(closes(), 'close')}" if closes() else ""
        bar.update(task, completed=share(), description=label + done)
        return bar.get_renderable()

    above = sys.stdout.isatty()  # alerts that are shown meanwhile go above the bar
    with Live(console=console, get_renderable=render, transient=True, redirect_stdout=above):
        yield
