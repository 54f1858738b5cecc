"""Runs designs and sets our rejection rates beside the printed ones."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable

import msgspec
import numpy as np

from monitor.validate.design import Cell, Design, Paper

# Among a hundred cells, chance alone would often take one past two standard errors.
AGREEMENT_ERRORS = 3.0


class Comparison(msgspec.Struct, frozen=True, kw_only=True):
    paper: str
    table: int
    kind: str
    setting: str
    probe: bool
    printed: float
    ours: float
    standard_error: float  # of ours
    paths: int
    undecided: int  # paths on which the test could not run; they count as not rejected
    gap_in_errors: float  # ours − printed, in standard errors of that difference
    agrees: bool


def run_paper(
    paper: Paper, paths: int, seed: int, on_path: Callable[[], None] = lambda: None
) -> list[Comparison]:
    """A row for each cell of `paper`, on `paths` paths from `seed`; calls `on_path` after each."""
    found = [
        row for design in paper.designs for row in run_design(paper, design, paths, seed, on_path)
    ]
    return sorted(found, key=lambda row: (row.table, row.probe))


def run_design(
    paper: Paper, design: Design, paths: int, seed: int, on_path: Callable[[], None] = lambda: None
) -> list[Comparison]:
    """A design has its own stream of random numbers, so its result ignores what else is run."""
    first = design.cells[0]
    label = f"{paper.name} {first.table} {first.setting}"
    rng = np.random.default_rng([seed, zlib.crc32(label.encode())])
    rejected = np.zeros(len(design.cells), np.int64)
    undecided = np.zeros_like(rejected)
    for _ in range(paths):
        outcomes = design.trial(rng)
        rejected += [bool(outcome) for outcome in outcomes]
        undecided += [outcome is None for outcome in outcomes]
        on_path()
    return [
        compare(paper, cell, int(hits), int(misses), paths)
        for cell, hits, misses in zip(design.cells, rejected, undecided, strict=True)
    ]


def compare(paper: Paper, cell: Cell, rejected: int, undecided: int, paths: int) -> Comparison:
    """The two-proportion z test: the printed rate has Monte Carlo error too."""
    ours = rejected / paths
    pooled = (rejected + cell.printed * paper.printed_paths) / (paths + paper.printed_paths)
    error = math.sqrt(pooled * (1 - pooled) * (1 / paths + 1 / paper.printed_paths))
    gap = (ours - cell.printed) / error if error else 0.0
    return Comparison(
        paper=paper.name,
        table=cell.table,
        kind=cell.kind,
        setting=cell.setting,
        probe=cell.probe,
        printed=cell.printed,
        ours=ours,
        standard_error=math.sqrt(ours * (1 - ours) / paths),
        paths=paths,
        undecided=undecided,
        gap_in_errors=gap,
        agrees=abs(gap) <= AGREEMENT_ERRORS,
    )
