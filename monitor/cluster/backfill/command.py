"""`jumpmon replay` with --workers, --cluster or --resume: read and split, run the chains, merge."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

import msgspec

from connectors.batch import TradeBatch
from connectors.errors import InputError, OperationalError
from connectors.files import ReadOptions, Tape, read_trades
from connectors.files.row_counts import RowCounts
from monitor.cluster.backfill.chains import Chains
from monitor.cluster.backfill.merge import merged_engine, merged_results
from monitor.cluster.backfill.pools import DaskPool, LocalPool, Pool
from monitor.cluster.backfill.splitting import TaskIndex, TaskWriter
from monitor.cluster.backfill.task import TaskSettings
from monitor.engine import Market
from monitor.engine.kernel import compile_kernel
from monitor.engine.settings import DEFAULT_MAX_SYMBOLS
from monitor.events import event_id
from monitor.formats import Format
from monitor.replay.command import introduction
from monitor.replay.progress import progress_bar
from monitor.replay.reading_notes import reading_notes
from monitor.replay.request import Request
from monitor.replay.results import ReplayResults
from monitor.replay.summary import say
from monitor.replay.warm_start import WarmStart
from monitor.runtime.time_order import in_time_order
from monitor.store import is_journal
from monitor.store.disk import explained, lock_folder, write_atomically
from monitor.text import counted

_MANIFEST: Final = "backfill"
_MAX_WORKERS: Final = 256
_BATCHES_AHEAD: Final = 4
_FIRST_FIELDS: Final = (  # noqa: SIM905
    "symbols calendar mode interval grid false_alerts_per_day alpha window cutoff "
    "returns_per_session sessions_per_year layout columns symbol timezone date date_order "
    "time_unit decimal encoding bar_ns bar_stamp strict"
).split()


@dataclass(frozen=True, slots=True)
class BackfillOptions:
    """Each field is the flag of that name."""

    workers: int | None = None
    cluster: str | None = None
    resume: Path | None = None


class _Manifest(msgspec.Struct, frozen=True):
    """Written once the input is split. With it, a second run reads nothing."""

    fingerprint: str
    index: TaskIndex = msgspec.field(name="plan")
    introduction: list[str]
    notes: list[str]
    rows: int
    bad: int
    left_out: dict[str, int]
    warming: WarmStart | None

    def tally(self) -> RowCounts:
        tally = RowCounts(rows=self.rows, bad=self.bad)
        tally.left_out.update(self.left_out)
        return tally


_MANIFEST_FORMAT: Final = Format("the manifest", _Manifest)


def run_backfill(request: Request, options: BackfillOptions) -> None:
    _check(request, options)
    with ExitStack() as stack:
        pool: Pool = (
            DaskPool(options.cluster) if options.cluster else LocalPool(options.workers or 1)
        )
        stack.enter_context(closing(pool))
        tape = stack.enter_context(read_trades(request.files, request.read_options()))
        markets = request.markets_of(tape)
        settings = TaskSettings(markets, request.max_symbols, request.keeps_days)
        folder = stack.enter_context(_work_folder(options.resume))
        results = ReplayResults(request, markets, stack)
        manifest = _manifest(folder, results, tape, settings)
        say(*manifest.introduction)
        if not options.cluster:
            compile_kernel()  # or on a first run every worker would compile it
        _run_chains(folder, manifest.index, settings, pool)
        results.collect(merged_results(folder, manifest.index, settings))
        results.deliver(
            merged_engine(folder, manifest.index, settings), manifest.tally(), manifest.notes
        )


def _check(request: Request, options: BackfillOptions) -> None:
    request.check()
    if options.workers is not None and options.cluster is not None:
        raise InputError("give --workers for this machine or --cluster for Dask, not both")
    if options.workers is not None and not 1 <= options.workers <= _MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {_MAX_WORKERS}")
    if options.cluster == "":
        raise InputError("--cluster takes an address like tcp://host:8786")
    if options.resume and Path("-") in request.files:
        raise InputError("--resume needs files: standard input cannot be read again")
    if options.resume and request.state and options.resume.resolve() == request.state.resolve():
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


def _fingerprint(request: Request, tape: Tape, settings: TaskSettings) -> str:
    files = [
        (str(part.path.resolve()).encode(errors="replace"), part.member, part.size, stamp)
        for part in tape.inputs.parts
        for stamp in [part.path.stat().st_mtime_ns]
    ]
    markets = [_hashed(market, Market()) for market in settings.markets]
    task = msgspec.structs.asdict(settings) | {"markets": markets}
    if settings.max_symbols == DEFAULT_MAX_SYMBOLS:
        task["max_symbols"] = 10_000  # the default of version 1, whose folders must resume
    state = request.state and bytes(request.state.resolve())
    return event_id(files, _hashed(tape.options, ReadOptions()), task, state)


def _hashed(given: object, default: object) -> dict[str, Any]:
    """A setting added since version 1 counts only if it is used, so that old folders resume."""
    fields, defaults = msgspec.to_builtins((given, default))
    return {k: v for k, v in fields.items() if k in _FIRST_FIELDS or v != defaults[k]}


def _manifest(
    folder: Path, results: ReplayResults, tape: Tape, settings: TaskSettings
) -> _Manifest:
    path, fingerprint = folder / _MANIFEST, _fingerprint(results.request, tape, settings)
    if not path.exists():
        write_atomically(
            path, [_MANIFEST_FORMAT.pack(_read(folder, results, tape, settings, fingerprint))]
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
    if results.state and manifest.warming:
        results.state.resume(manifest.warming)
    return manifest


def _read(
    folder: Path, results: ReplayResults, tape: Tape, settings: TaskSettings, fingerprint: str
) -> _Manifest:
    def split(batches: Iterable[TradeBatch], sorting: bool) -> TaskIndex:
        _remove_chains(folder)
        writer = TaskWriter(folder)
        with progress_bar("sorting" if sorting else "reading", tape.progress):
            for batch in state.warmed(writer.restore_symbol, batches) if state else batches:
                writer.add(batch)
        return writer.finish()

    state = results.state
    index, tally = in_time_order(tape, split, _BATCHES_AHEAD), tape.tally
    opening = list(introduction(results.request, tape, settings.markets))
    summary = opening, list(reading_notes(tape)), tally.rows, tally.bad, dict(tally.left_out)
    return _Manifest(fingerprint, index, *summary, state.warming() if state else None)


def _run_chains(folder: Path, index: TaskIndex, settings: TaskSettings, pool: Pool) -> None:
    chains, total = Chains(folder, index, settings), index.task_count()
    resumed = f"; resuming after {chains.done:,}" if chains.done else ""
    say(f"{counted(total, 'task')} in {counted(len(index.tasks), 'chain')}{resumed}")
    with progress_bar("replaying", lambda: chains.done / total):
        chains.run(pool)
