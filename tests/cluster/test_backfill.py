"""`jumpmon replay --workers`, `--cluster` and `--resume`."""

import multiprocessing
import sys
from concurrent.futures import Future
from pathlib import Path

import pytest

from connectors.errors import InputError, OperationalError
from monitor.cluster import extras
from monitor.cluster.backfill import command, pools, splitting
from monitor.cluster.backfill.command import BackfillOptions, run_backfill
from monitor.cluster.backfill.task import run_task
from monitor.replay.command import run_replay
from monitor.replay.request import Request
from monitor.store import Store
from tests.cluster.tapes import XNYS, batches, moves, per_symbol, read_events, write_tape
from tests.support.processes import JUMPMON, free_port, wait_for

NODE = Path(__file__).with_name("dask_node.py")


class InlinePool:
    """Runs tasks in this process; Ctrl-C comes after `limit` of them."""

    def __init__(self):
        self.tasks, self.largest, self.limit = 0, 0, None

    def room(self):
        return 1

    def submit(self, task):
        if self.tasks == self.limit:
            raise KeyboardInterrupt
        self.tasks, self.largest = self.tasks + 1, max(self.largest, len(task))
        future = Future()
        future.set_result(run_task(task))
        return future

    def outcome(self, future):
        return future.result()

    def close(self):
        pass


@pytest.fixture
def pool(monkeypatch):
    pool = InlinePool()
    monkeypatch.setattr(command, "LocalPool", lambda _: pool)
    return pool


def request(path, folder, **flags):
    return Request(**{"files": [path], "calendar": "XNYS", "events": folder / "out.jsonl"} | flags)


def assert_same(path, expected):
    events = read_events(path)
    assert len({event.id for event in events}) == len(events)
    assert per_symbol(events) == per_symbol(expected)
    assert moves(events) == moves(expected)


def test_local_workers_with_one_killed(tape, expected, tmp_path, monkeypatch, capsys):
    outcome, killed = pools.LocalPool.outcome, []

    def kill_one_then(self, future):
        if not killed:
            killed.append(next(iter(self._executor._processes.values())))
            killed[0].kill()
        return outcome(self, future)

    monkeypatch.setattr(pools.LocalPool, "outcome", kill_one_then)
    run_backfill(request(tape, tmp_path), BackfillOptions(workers=2))
    assert "a worker process died" in "".join(capsys.readouterr())
    assert_same(tmp_path / "out.jsonl", expected)
    assert killed[0] not in multiprocessing.active_children()


def test_dask_with_one_worker_killed_in_a_task(tape, expected, tmp_path, start):
    port, marker, out = free_port(), tmp_path / "hanging", tmp_path / "out.jsonl"
    nodes = [
        start(sys.executable, NODE, "scheduler", port),
        start(sys.executable, NODE, "worker", port),
        start(sys.executable, NODE, "worker", port, marker),
    ]
    wait_for(lambda: all("ready" in node.log.read_text() for node in nodes), "the cluster")
    flags = "--calendar", "XNYS", "--events", out, "--cluster", f"127.0.0.1:{port}"
    replay = start(*JUMPMON, "replay", tape, *flags)
    wait_for(marker.exists, "a task to hang")
    nodes[2].kill()
    assert replay.wait(200) == 0
    assert_same(out, expected)
    assert not any("not on loopback" in node.log.read_text() for node in nodes)


def test_an_interrupted_backfill_resumes(tape, expected, tmp_path, pool, monkeypatch, capsys):
    spread, pool.limit = BackfillOptions(resume=tmp_path / "work"), 9
    with pytest.raises(KeyboardInterrupt):
        run_backfill(request(tape, tmp_path), spread)
    assert not (tmp_path / "out.jsonl").exists()
    with (spread.resume / "chain-0.results").open("ab") as file:
        file.write(b"half of a task that was cut off")

    with pytest.raises(InputError, match="other files or settings"):
        run_backfill(request(tape, tmp_path, interval="30s"), spread)

    pool.limit = None
    monkeypatch.setattr(command, "TaskWriter", None)  # nothing is read again
    run_backfill(request(tape, tmp_path), spread)
    assert f"{pool.tasks} tasks in 7 chains; resuming after 9" in capsys.readouterr().err
    assert_same(tmp_path / "out.jsonl", expected)
    assert [path.name for path in spread.resume.iterdir()] == ["lock"]


def test_shared_chains_small_tasks_and_unsorted_input(expected, tmp_path, pool, monkeypatch):
    monkeypatch.setattr(splitting, "MAX_CHAINS", 2)
    monkeypatch.setattr(splitting, "_MAX_TASK_BYTES", 100_000)
    monkeypatch.setattr("connectors.files.tape.BLOCK_BYTES", 100_000)
    path = write_tape(tmp_path / "shuffled.csv", batches()[20:] + batches()[:20])
    run_backfill(request(path, tmp_path), BackfillOptions(workers=1))
    assert pool.tasks > 6
    assert_same(tmp_path / "out.jsonl", expected)


def test_state_totals_and_report_are_a_single_replays(tmp_path, pool, capsys):
    days = (
        write_tape(tmp_path / "1.csv", batches()[:13]),
        write_tape(tmp_path / "2.csv", batches()[13:26]),
    )

    def replay_both_days(name, run, **last):
        for path, flags in zip(days, ({}, last), strict=True):
            run(request(path, tmp_path, state=tmp_path / name, **flags))
        with Store(tmp_path / name) as store:
            grids = [day.to_bytes() for _, day in store.days()]
            return per_symbol(store.events()), grids, capsys.readouterr().err.splitlines()[-1]

    page = tmp_path / "report.html"
    single = replay_both_days("single", run_replay)
    spread = replay_both_days(
        "spread", lambda x: run_backfill(x, BackfillOptions(workers=2)), report=page
    )
    assert spread == single and len(single[1]) == 14
    assert "ONETICK" in page.read_text()


@pytest.mark.parametrize("folder_moves_on", [False, True])
def test_resuming_costs_the_state_folder_nothing_it_has_learnt(tmp_path, pool, folder_moves_on):
    stored = write_tape(tmp_path / "stored.csv", batches()[:4])
    overlapping = write_tape(tmp_path / "overlapping.csv", batches()[3:6])
    spread, single, resumed = (
        BackfillOptions(resume=tmp_path / "work"),
        tmp_path / "a",
        tmp_path / "b",
    )
    if not folder_moves_on:
        run_replay(request(stored, tmp_path, state=resumed))
    pool.limit = 2
    with pytest.raises(KeyboardInterrupt):
        run_backfill(request(overlapping, tmp_path, state=resumed), spread)
    if folder_moves_on:
        run_replay(request(stored, tmp_path, state=resumed))
    pool.limit = None
    run_backfill(request(overlapping, tmp_path, state=resumed), spread)

    def learnt(folder):
        with Store(folder) as store:
            engine = store.load_engine([XNYS])
            return {key: engine.export_symbol(*key) for key in engine.symbols()}

    for path in [stored] if folder_moves_on else [stored, overlapping]:
        run_replay(request(path, tmp_path, state=single))
    assert learnt(resumed) == learnt(single)


@pytest.mark.parametrize(
    ("flags", "spread", "message"),
    [
        ({}, BackfillOptions(workers=0), "from 1 to"),
        ({}, BackfillOptions(workers=2, cluster="127.0.0.1:1"), "not both"),
        ({}, BackfillOptions(cluster="http://127.0.0.1"), "an address like"),
        ({"files": [Path("-")]}, BackfillOptions(resume=Path("work")), "standard input"),
        ({"state": Path("work")}, BackfillOptions(resume=Path("work")), "apart from --state"),
        ({"speed": 10}, BackfillOptions(workers=2), "--speed needs a single engine"),
        ({"layout": "journal"}, BackfillOptions(workers=2), "journal needs a single engine"),
    ],
)
def test_bad_flags(tape, tmp_path, flags, spread, message, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        run_backfill(request(tape, tmp_path, **flags), spread)


def test_a_folder_with_other_files_is_left_alone(tape, tmp_path, pool):
    with pytest.raises(InputError, match="a folder of its own"):
        run_backfill(request(tape, tmp_path), BackfillOptions(resume=tape.parent))


def test_no_scheduler(tape, tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 0.2)
    with pytest.raises(OperationalError, match="cannot be reached"):
        run_backfill(request(tape, tmp_path), BackfillOptions(cluster=f"127.0.0.1:{free_port()}"))


def test_a_missing_extra_is_named(tape, tmp_path, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"pip install '.\[dask\]' in a clone of jumpmon"):
        run_backfill(request(tape, tmp_path), BackfillOptions(cluster="127.0.0.1:1"))
