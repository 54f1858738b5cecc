"""Many closes at once, in a replay and live: other processes must give what this one would."""

import asyncio
import os
import signal
import subprocess
import sys
import time
from functools import cache

import pytest
from msgspec.structs import replace

from monitor.engine import DaySnapshot
from monitor.runtime import close_pool
from monitor.runtime.closing import decoded, session_lines, with_sessions
from monitor.service import close_queue
from monitor.store import Store
from monitor.verdicts import close
from tests.engine.tapes import DAY, merged, only, run, walk
from tests.support.processes import wait_for


@cache
def results():
    return run(merged(*(walk(DAY, every=60, seed=n, symbol=f"S{n}") for n in range(40))))


@cache
def expected():
    return list(with_sessions(results()))


def pooled():
    return list(map(decoded, close_pool.with_pooled_sessions(results())))


@pytest.fixture(autouse=True)
def two_workers_at_once(monkeypatch):
    for module in (close_pool, close_queue):
        monkeypatch.setattr(module, "IN_PROCESS", 3)
        monkeypatch.setattr(module, "worker_count", lambda: 2)


@pytest.fixture
def started(monkeypatch):
    workers, start = [], subprocess.Popen

    def noting(*args, **options):
        workers.append(start(*args, **options))
        return workers[-1]

    monkeypatch.setattr(subprocess, "Popen", noting)
    return workers


def test_workers_give_the_same_results_in_the_same_order(started, monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('a greeting', end='', flush=True)")
    monkeypatch.syspath_prepend(tmp_path)
    here, session_of = [], close_pool.session_of
    monkeypatch.setattr(close_pool, "session_of", lambda day: here.append(day) or session_of(day))
    assert pooled() == expected()
    assert len(here) == 3
    assert started and all(worker.poll() is not None for worker in started)


@pytest.mark.parametrize("python", ["/bin/false", "/no/such/python"])
def test_without_workers_the_closes_are_done_here(python, monkeypatch):
    monkeypatch.setattr(sys, "executable", python)
    assert pooled() == expected()


def test_several_workers_keep_the_order(started, monkeypatch):
    monkeypatch.setattr(close_pool, "worker_count", lambda: 4)
    monkeypatch.setattr(close_pool, "_DAYS_A_JOB", 2)
    assert pooled() == expected()
    assert 1 < len(started) <= 3


def test_this_process_takes_the_jobs_that_wait_for_a_slow_worker(started, monkeypatch, tmp_path):
    gate = tmp_path / "gate"
    wait = f"import os, time\nwhile not os.path.exists({str(gate)!r}): time.sleep(0.01)"
    (tmp_path / "sitecustomize.py").write_text(wait)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(close_pool, "_DAYS_A_JOB", 4)
    here = []

    def noting(days):
        here.extend(days)
        if len(here) >= 40 - 3 - 2 * 4:  # all but the first three, and the worker's two jobs
            gate.touch()
        return session_lines(days)

    monkeypatch.setattr(close_pool, "session_lines", noting)
    assert pooled() == expected()
    assert len({day.id for day in here}) == len(here) >= 29
    assert len(started) <= 1


def test_an_interruption_does_not_wait_for_a_stalled_worker(started, monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os, time\ntime.sleep(60)\nos._exit(7)")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(close_pool, "_DAYS_A_JOB", 4)

    def interrupted():
        yield from results()
        wait_for(lambda: started, "the worker")
        time.sleep(0.5)  # for its thread to note it
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(close_pool.with_pooled_sessions(interrupted()))
    assert [worker.returncode for worker in started] == [-signal.SIGKILL]


def test_a_few_closes_start_no_process(started, monkeypatch):
    monkeypatch.setattr(close_pool, "IN_PROCESS", 40)
    assert pooled() == expected()
    assert not started


@pytest.mark.parametrize(("starved", "at_once"), [(False, 1), (False, 7), (True, 7)])
def test_a_live_close_reports_each_day_once_and_in_order(
    starved, at_once, started, monkeypatch, tmp_path
):
    monkeypatch.setattr(close_queue, "_STARVED_SECONDS", 0.001 if starved else 600)
    policies, published = [], []
    # Really made idle, they would starve beside the other tests.
    monkeypatch.setattr(os, "sched_setscheduler", lambda _, policy, __: policies.append(policy))

    async def close_all(store):
        queue = close_queue.CloseQueue(store, published.extend, lambda: at_once)
        task = asyncio.create_task(queue.run())
        async with asyncio.timeout(120):
            while len(published) < 40:
                await asyncio.sleep(0.02)
        task.cancel()
        await asyncio.wait([task])

    with Store(tmp_path, write=True) as store:
        store.commit(only(DaySnapshot, results()), {})
        asyncio.run(close_all(store))
    assert published == [x for x in expected() if getattr(x, "type", "") == "session"]
    assert (len(started), policies) == (2 + starved, [os.SCHED_IDLE] * 2)
    assert all(worker.returncode is not None for worker in started)


def test_a_report_that_would_not_decode_becomes_undecided(monkeypatch):
    close_days = close.close_days
    monkeypatch.setattr(
        close, "close_days", lambda days: [replace(x, trades="many") for x in close_days(days)]
    )
    [line] = session_lines(only(DaySnapshot, results())[:1])
    assert set(decoded(line).verdicts.values()) == {"undecided"}
