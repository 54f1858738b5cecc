"""A replay's closes on every core, once there are enough of them to pay for starting processes.

The workers are plain subprocesses. `multiprocessing` would either fork a process that has threads,
or import the user's script again, which a notebook or an unguarded script does not survive.
"""

from __future__ import annotations

import gc
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from itertools import cycle
from typing import Any, Final

import msgspec

from monitor.engine import DaySnapshot, Result
from monitor.logs import configure_logging_at_first_use
from monitor.native.libraries import prepare
from monitor.runtime.closing import SessionLine, session_lines, session_of

IN_PROCESS: Final = 100  # closes: fewer are done before a worker has started
_DAYS_A_JOB: Final = 32
_RESULTS_A_JOB: Final = 2000  # so that alerts do not wait for a job to fill
_JOBS_AHEAD: Final = 32  # so that the engine goes on while a day's closes are worked off
_MOST_WORKERS: Final = 8  # one engine keeps no more busy
_PIPE_BYTES: Final = 2**20  # so that a worker need not wait for a thread of ours to get the GIL
_MARK: Final = b"jumpmon bytes "
ONE_THREAD: Final = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def worker_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_WORKERS)


def worker_options() -> dict[str, Any]:
    """For a worker's `Popen`: our own import path, and out of reach of the terminal's Ctrl-C."""
    env = {**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    return {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": env, "process_group": 0}


def with_pooled_sessions(results: Iterable[Result]) -> Iterator[Result | SessionLine]:
    """Yield what `with_sessions` would, once `decoded`, but take `results` some way ahead."""
    remaining, closes, workers = iter(results), 0, worker_count()
    for result in remaining:
        yield result
        if isinstance(result, DaySnapshot):
            yield session_of(result)
            closes += 1
            if closes >= IN_PROCESS and workers > 1:
                break
    jobs: deque[_Job] = deque()
    with closing(_Pool(workers - 1)) as pool:
        for some in _in_jobs(remaining):
            days = [x for x in some if isinstance(x, DaySnapshot)]
            jobs.append(_Job(some, days, pool.submit(days)))
            yield from _finished(jobs, _JOBS_AHEAD)
        yield from _finished(jobs, 0)


@dataclass(slots=True)
class _Job:
    results: list[Result]
    days: list[DaySnapshot]
    answer: Future[list[SessionLine]]
    lines: list[SessionLine] | None = None  # if it was worked out in this process


def _finished(jobs: deque[_Job], most_left: int) -> Iterator[Result | SessionLine]:
    """Rather than wait for a worker, this process does the last job that none has begun."""
    while jobs and (len(jobs) > most_left or jobs[0].answer.done()):
        unbegun = (x for x in reversed(jobs) if x.lines is None and x.answer.cancel())
        if not jobs[0].answer.done() and (job := next(unbegun, None)):
            job.lines = session_lines(job.days)
            continue
        job = jobs.popleft()
        lines = iter(job.answer.result() if job.lines is None else job.lines)
        for result in job.results:
            yield result
            if isinstance(result, DaySnapshot):
                yield next(lines, None) or session_of(result)


def _in_jobs(results: Iterable[Result]) -> Iterator[list[Result]]:
    some: list[Result] = []
    days = 0
    for result in results:
        some.append(result)
        days += isinstance(result, DaySnapshot)
        if days == _DAYS_A_JOB or len(some) == _RESULTS_A_JOB:
            yield some
            some, days = [], 0
    if some:
        yield some


class _Pool:
    """Two threads for each worker, so that its next job is at hand when it ends one."""

    def __init__(self, workers: int) -> None:
        self._workers = [_Worker() for _ in range(max(workers, 1))]
        turns, self._own = cycle(self._workers), threading.local()
        self._threads = ThreadPoolExecutor(
            2 * len(self._workers), "close", lambda: setattr(self._own, "worker", next(turns))
        )

    def submit(self, days: list[DaySnapshot]) -> Future[list[SessionLine]]:
        """Their `session` events; or none, if the worker died or could not start."""
        return self._threads.submit(lambda: self._own.worker.ask(days) if days else [])

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._processes():  # first, or a stalled one would hold its threads
            process.kill()
        self._threads.shutdown()
        for process in self._processes():  # a thread may have started one meanwhile
            with suppress(OSError), process:
                process.kill()

    def _processes(self) -> list[subprocess.Popen[bytes]]:
        return [worker.process for worker in self._workers if worker.process]


class _Worker:
    """Starts at its first job, and answers in the order asked."""

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._sending, self._receiving = threading.Lock(), threading.Lock()

    def ask(self, days: list[DaySnapshot]) -> list[SessionLine]:
        with suppress(OSError, EOFError), ExitStack() as stack:
            with self._sending:
                self.process = self.process or _start_worker()
                _send(self.process.stdin, [day.to_bytes() for day in days])
                stack.enter_context(self._receiving)
            return _receive(self.process.stdout)
        return []


def _start_worker() -> subprocess.Popen[bytes]:
    command = sys.executable, "-P", "-c", f"import {__name__} as x; x.work()"
    return subprocess.Popen(command, pipesize=_PIPE_BYTES, **worker_options())


def _send(pipe: Any, parts: list[bytes]) -> None:
    data = msgspec.msgpack.encode(parts)
    pipe.write(b"\n%b%d\n%b" % (_MARK, len(data), data))
    pipe.flush()


def _receive(pipe: Any) -> list[bytes]:
    """Passes over anything that Python's start-up printed, as a `sitecustomize` may."""
    for line in pipe:
        if line.startswith(_MARK):
            with suppress(msgspec.DecodeError):  # it was cut off
                return msgspec.msgpack.decode(pipe.read(int(line[len(_MARK) :])), type=list[bytes])
    raise EOFError


def work() -> None:
    """A worker. It ends when its input does, so it never outlives the replay."""
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    configure_logging_at_first_use()
    prepare("statistics", quiet=True)
    gc.set_threshold(100_000)  # imports make many objects, and the tests little garbage
    with suppress(EOFError):
        while True:
            days = [DaySnapshot.from_bytes(data) for data in _receive(sys.stdin.buffer)]
            _send(sys.stdout.buffer, session_lines(days))
