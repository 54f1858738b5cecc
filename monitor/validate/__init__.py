"""The five papers' Monte Carlo designs, run on the product's own statistics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from connectors.errors import InputError
from monitor.validate import (
    ait_sahalia_jacod,
    ait_sahalia_jacod_li,
    corradi_silvapulle_swanson,
    kong_liu_jing,
    lee_hannig,
)
from monitor.validate.design import Paper
from monitor.validate.runner import Comparison, run_paper

__all__ = ["PAPERS", "Comparison", "Paper", "run_paper", "select_papers"]

PAPERS: Final = (
    lee_hannig.PAPER,
    ait_sahalia_jacod.PAPER,
    kong_liu_jing.PAPER,
    ait_sahalia_jacod_li.PAPER,
    corradi_silvapulle_swanson.PAPER,
)


def select_papers(names: Sequence[str]) -> list[Paper]:
    """The papers with these `names` or authors' initials; all of them if none is named."""
    known = {alias: paper.name for paper in PAPERS for alias in (paper.name, _initials(paper))}
    for name in names:
        if name.lower() not in known:
            choices = ", ".join(f"{paper.name} ({_initials(paper)})" for paper in PAPERS)
            raise InputError(f"there is no paper {name!r}: choose from {choices}")
    wanted = {known[name.lower()] for name in names}
    return [paper for paper in PAPERS if paper.name in wanted or not wanted]


def _initials(paper: Paper) -> str:
    return "".join(word[0] for word in paper.name.replace("ait-sahalia", "a").split("-"))
