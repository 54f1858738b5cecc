"""Many days' tests, taking turns stage by stage.

A close is a thousand short calls, and their code does not fit in a processor's cache. Doing one
stage for many days before the next finds it still there, which saves a sixth on bars.
So the close is written as a generator, whose bare `yield`s mark the end of each stage.
"""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import TypeAlias, TypeVar

_T = TypeVar("_T")
Stages: TypeAlias = Generator[None, None, _T]


def in_turns(jobs: Sequence[Stages[_T]]) -> list[_T]:
    """What each job returns."""
    results: dict[int, _T] = {}
    while len(results) < len(jobs):
        for number, job in enumerate(jobs):
            if number not in results:
                try:
                    next(job)
                except StopIteration as end:
                    results[number] = end.value
    return [results[number] for number in range(len(jobs))]
