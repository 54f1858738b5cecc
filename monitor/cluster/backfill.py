"""`jumpmon replay` with --workers, --cluster or --resume: read and split, run the chains, merge."""

from __future__ import annotations

import tempfile
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Final, cast

import msgspec

from connectors.batch import TradeBatch
from connectors.errors import InputError, OperationalError
from connectors.files import NeedsSorting, Tape, read_trades
from connectors.files.prefetch import prefetch
from connectors.files.row_counts import RowCounts
from monitor.cluster.chains import Chains
from monitor.cluster.merge import merged_engine, merged_results
from monitor.cluster.plan import Plan, Planner
from monitor.cluster.pools import DaskPool, LocalPool, Pool
from monitor.cluster.task import Terms
from monitor.engine import Engine, Market
from monitor.events import event_id
from monitor.formats import Format
from monitor.replay.command import introduction
from monitor.replay.progress import load_kernel, progress_bar
from monitor.replay.request import Request
from monitor.replay.run import Run
from monitor.replay.state import Warming
from monitor.replay.summary import reading_notes, say
from monitor.store import is_journal
from monitor.store.disk import explained, lock_folder, write_atomically
from monitor.text import counted

_MANIFEST: Final = "backfill"
_MAX_WORKERS: Final = 256
_BATCHES_AHEAD: Final = 4


@dataclass(frozen=True, slots=True)
class Spread:
    """Each field is the flag of that name."""

    workers: int | None = None
    cluster: str | None = None
    resume: Path | None = None


class _Manifest(msgspec.Struct, frozen=True):
    """Written once the input is split. With it, a second run reads nothing."""

    fingerprint: str
    plan: Plan
    introduction: list[str]
    notes: list[str]
    rows: int
    bad: int
    left_out: dict[str, int]
    warming: Warming | None

    def tally(self) -> RowCounts:
        tally = RowCounts(rows=self.rows, bad=self.bad)
        tally.left_out.update(self.left_out)
        return tally


_MANIFEST_FORMAT: Final = Format("the manifest", _Manifest)


def run_backfill(request: Request, spread: Spread) -> None:
    _check(request, spread)
    with ExitStack() as stack:
        pool: Pool = DaskPool(spread.cluster) if spread.cluster else LocalPool(spread.workers or 1)
        stack.enter_context(closing(pool))
        tape = stack.enter_context(read_trades(request.files, request.read_options()))
        markets = request.markets([Market(calendar=tape.calendar)] if tape.calendar else None)
        terms = Terms(markets, request.max_symbols, bool(request.state or request.report))
        folder = stack.enter_context(_work_folder(spread.resume))
        run = Run(request, markets, stack)
        manifest = _manifest(folder, run, tape, terms)
        say(*manifest.introduction)
        if not spread.cluster:
            load_kernel()  # or on a first run every worker would compile it, and in silence
        _run_chains(folder, manifest.plan, terms, pool)
        run.collect(merged_results(folder, manifest.plan, terms))
        run.deliver(merged_engine(folder, manifest.plan, terms), manifest.tally(), manifest.notes)


def _check(request: Request, spread: Spread) -> None:
    request.check()
    if spread.workers is not None and spread.cluster is not None:
        raise InputError("give --workers for this machine or --cluster for Dask, not both")
    if spread.workers is not None and not 1 <= spread.workers <= _MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {_MAX_WORKERS}")
    if spread.cluster == "":
        raise InputError("--cluster takes an address like tcp://host:8786")
    if spread.resume and Path("-") in request.files:
        raise InputError("--resume needs files: standard input cannot be read again")
    if spread.resume and request.state and spread.resume.resolve() == request.state.resolve():
        raise InputError("--resume needs a folder of its own, apart from --state")
    single = "needs a single engine: leave out --workers, --cluster and --resume"
    for flag in ("speed", "openmetrics"):
        if getattr(request, flag):
            raise InputError(f"--{flag} {single}")
    if request.layout == "journal" or any(map(is_journal, request.files)):
        raise InputError(f"a journal {single}")


@contextmanager
def _work_folder(kept: Path | None) -> Iterator[Path]:
    """A named folder outlasts a failure, and is emptied of our files by success."""
    if kept is None:
        with tempfile.TemporaryDirectory(prefix="jumpmon-") as name:
            yield Path(name)
        return
    with explained(kept):
        kept.mkdir(parents=True, exist_ok=True)
        if any(not x.name.startswith((_MANIFEST, "chain-", "lock")) for x in kept.iterdir()):
            raise InputError(f"--resume needs a folder of its own, and {kept} holds other files")
    try:
        lock = lock_folder(kept)
    except OperationalError:
        raise OperationalError(f"another backfill is running in {kept}") from None
    with lock:
        yield kept
        (kept / _MANIFEST).unlink()
        _remove_chains(kept)


def _remove_chains(folder: Path) -> None:
    for kind in ("trades", "results", "progress", "progress.draft"):
        for path in folder.glob(f"chain-*.{kind}"):
            path.unlink()


def _fingerprint(request: Request, tape: Tape, terms: Terms) -> str:
    files = [
        (str(part.path.resolve()).encode(errors="replace"), part.member, part.size, stamp)
        for part in tape.inputs.parts
        for stamp in [part.path.stat().st_mtime_ns]
    ]
    state = request.state and bytes(request.state.resolve())
    return event_id(files, asdict(tape.options), terms, state)


def _manifest(folder: Path, run: Run, tape: Tape, terms: Terms) -> _Manifest:
    path, fingerprint = folder / _MANIFEST, _fingerprint(run.request, tape, terms)
    if not path.exists():
        write_atomically(
            path, [_MANIFEST_FORMAT.pack(_read(folder, run, tape, terms, fingerprint))]
        )
    try:
        manifest = _MANIFEST_FORMAT.unpack(path.read_bytes())
    except InputError as error:
        raise InputError(f"{path}: {error}; delete the folder to start again") from error
    if manifest.fingerprint != fingerprint:
        raise InputError(
            f"{folder} holds an unfinished backfill of other files or settings: repeat that "
            "command, delete the folder, or give --resume another"
        )
    if run.state and manifest.warming:
        run.state.resume(manifest.warming)
    return manifest


def _read(folder: Path, run: Run, tape: Tape, terms: Terms, fingerprint: str) -> _Manifest:
    try:
        plan = _split(folder, run, tape, tape.stream(), "reading")
    except NeedsSorting:
        plan = _split(folder, run, tape, iter(tape), "sorting")
    tally, warming = tape.tally, run.state.warming() if run.state else None
    opening = list(introduction(run.request, tape, terms.markets))
    summary = opening, list(reading_notes(tape)), tally.rows, tally.bad, dict(tally.left_out)
    return _Manifest(fingerprint, plan, *summary, warming)


def _split(
    folder: Path, run: Run, tape: Tape, source: Generator[TradeBatch, None, None], label: str
) -> Plan:
    _remove_chains(folder)
    planner = Planner(folder)
    with ExitStack() as stack:
        batches: Iterable[TradeBatch] = stack.enter_context(prefetch(source, _BATCHES_AHEAD))
        stack.callback(tape.cancel)
        stack.enter_context(progress_bar(label, tape.progress))
        if run.state:
            batches = run.state.warmed(cast(Engine, planner), batches)
        for batch in batches:
            planner.add(batch)
    return planner.finish()


def _run_chains(folder: Path, plan: Plan, terms: Terms, pool: Pool) -> None:
    chains, total = Chains(folder, plan, terms), plan.task_count()
    resumed = f"; resuming after {chains.done:,}" if chains.done else ""
    say(f"{counted(total, 'task')} in {counted(len(plan.tasks), 'chain')}{resumed}")
    with progress_bar("replaying", lambda: chains.done / total):
        chains.run(pool)
