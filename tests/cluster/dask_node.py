"""A Dask scheduler or worker that keeps to loopback: `dask_node.py scheduler|worker PORT [FILE]`.

A worker given a FILE creates it inside its first task, and hangs there.
"""

import asyncio
import sys
import time
from pathlib import Path

HOST = "127.0.0.1"


def refuse_other_hosts(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        address = arguments[1]
        if isinstance(address, tuple) and address[0] not in (HOST, "::1"):
            raise RuntimeError(f"{event} {address} is not on loopback")


def hang_in_a_task(marker):
    from monitor.cluster.backfill import task

    def engine(*_, **__):
        marker.touch()
        time.sleep(600)

    task.Engine = engine


async def main(role, port, marker=None):
    from distributed import Scheduler, Worker

    quiet = {"host": HOST, "dashboard": False, "dashboard_address": f"{HOST}:0"}
    if marker:
        hang_in_a_task(Path(marker))
    if role == "scheduler":
        node = Scheduler(port=int(port), protocol="tcp", **quiet)
    else:
        node = Worker(f"tcp://{HOST}:{port}", nthreads=1, memory_limit=0, **quiet)
    async with node:
        print("ready", flush=True)
        await node.finished()


if __name__ == "__main__":
    sys.addaudithook(refuse_other_hosts)
    asyncio.run(main(*sys.argv[1:]))
