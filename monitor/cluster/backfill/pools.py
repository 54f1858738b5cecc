"""Where day tasks run: processes on this machine, or a Dask cluster."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import threading
import warnings
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Final

from connectors.access import quotable, split_url
from connectors.errors import InputError, OperationalError
from connectors.throttle import Throttle
from monitor.cluster.backfill.task import run_task
from monitor.cluster.extras import require_extra
from monitor.logs import configure_logging
from monitor.runtime.close_pool import ONE_THREAD

_MAX_RESTARTS: Final = 3  # in a row, without a task finishing
_CONNECT_SECONDS: Final = 10


class LocalPool:
    def __init__(self, workers: int) -> None:
        for name, value in ONE_THREAD.items():
            os.environ.setdefault(name, value)
        self._workers, self._restarts = workers, 0
        self._throttle = Throttle()
        self._executor = self._start()

    def room(self) -> int:
        """How many tasks may be under way: enough that no worker waits for its next."""
        return self._workers + 1

    def submit(self, task: bytes) -> Future[bytes]:
        try:
            return self._executor.submit(run_task, task)
        except BrokenProcessPool:
            self._restarts += 1
            if self._restarts > _MAX_RESTARTS:
                raise OperationalError(
                    "the worker processes keep dying; if memory ran out, lower --workers"
                ) from None
            self._throttle.warning("a worker process died; its tasks run again")
            self._executor = self._start()
            return self.submit(task)

    def outcome(self, future: Future[bytes]) -> bytes | None:
        """None if the task was lost, and must be submitted again."""
        if isinstance(future.exception(), BrokenProcessPool):
            return None
        self._restarts = 0
        return future.result()

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)

    def _start(self) -> ProcessPoolExecutor:
        # Not forked: the reader's threads are running by now.
        context = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(self._workers, context, _follow_parent)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    configure_logging()  # or a warning would land among the events on standard output

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class DaskPool:
    """Dask itself runs a lost worker's tasks again."""

    def __init__(self, address: str) -> None:
        require_extra("dask", "--cluster")
        self._address = address if "://" in address else f"tcp://{address}"
        try:
            split_url(self._address, ("tcp", "tls"))
        except InputError:
            raise InputError("--cluster takes an address like tcp://host:8786") from None
        import distributed

        warnings.filterwarnings("ignore", "Sending large graph")  # a day of trades, sent once
        for name in ("distributed", "distributed.client"):  # tracebacks of what we report ourselves
            logging.getLogger(name).setLevel(logging.CRITICAL)
        connect: Any = distributed.Client
        try:
            self._client = connect(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            raise self._failure("cannot be reached", error) from error
        self._executor = self._client.get_executor(pure=False)
        self._throttle = Throttle(burst=1, every_seconds=60)

    def room(self) -> int:
        try:
            if self._client.status != "running":
                raise ConnectionError("the connection to its scheduler was lost")
            threads: int = sum(self._client.nthreads().values())
        except (OSError, RuntimeError) as error:
            raise self._failure("failed", error) from error
        if not threads:
            self._throttle.warning("the Dask cluster has no workers; waiting for one")
        return max(2 * threads, 1)

    def submit(self, task: bytes) -> Future[bytes]:
        try:
            future: Future[bytes] = self._executor.submit(run_task, task)
        except Exception as error:
            raise self._failure("failed", error) from error
        return future

    def outcome(self, future: Future[bytes]) -> bytes | None:
        try:
            return future.result()
        except CancelledError as error:
            raise self._failure("dropped a task; its scheduler may be gone", error) from error
        except Exception as error:  # a worker may raise anything
            raise self._failure("failed (does each worker have this jumpmon?)", error) from error

    def close(self) -> None:
        self._client.close()

    def _failure(self, what: str, error: Exception) -> OperationalError:
        reason = quotable(f"{type(error).__name__}: {error}".removesuffix(": "))
        return OperationalError(f"the Dask cluster at {self._address} {what}: {reason}")


Pool = LocalPool | DaskPool
