"""Speed and memory, each beside its peer in the same run.

    python -m benchmarks [ROW...] [--quick] [--huge] [--bars FILE]

Use an idle machine. Exits with 1 if a target is missed at full size.
"""

import argparse
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Bench, cpu_ticks, hardware

# Each is the module `speed_<row>`, whose docstring describes the work and the peer.
ROWS = (
    "engine",
    "replay",
    "bars",
    "latency",
    "intake",
    "market",
    "list",
    "start",
    "idle",
    "memory",
    "cluster",
    "huge",
)


def main():
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    parser.add_argument("--huge", action="store_true", help="add 100 million trades (5 GB of disk)")
    parser.add_argument("--bars", type=Path, help="real XNYS minute bars, as Parquet, for `bars`")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"there is no row {min(unknown)!r}")
    rows = [*(options.rows or ROWS[:-1]), *(["huge"] if options.huge else [])]
    # pyarrow sizes its thread pool by the first two, which would hold the peers to fewer cores.
    for name in ("OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OPENBLAS_NUM_THREADS"):
        os.environ.pop(name, None)
    print(hardware())
    if options.quick:
        print("Quick sizes: start-up costs dominate, so no target is judged.")
    missed = False
    for row in dict.fromkeys(rows):
        module = import_module(f"benchmarks.speed_{row}")
        print(f"\n{row}: {module.__doc__.strip()}\n", flush=True)
        before = cpu_ticks()
        with tempfile.TemporaryDirectory(prefix="jumpmon-bench-") as folder:
            for figure in module.measure(Bench(Path(folder), options.quick, options.bars)):
                print(figure.line(judged=not options.quick), flush=True)
                missed |= figure.missed and not options.quick
        busy, stolen = (now - then for now, then in zip(cpu_ticks(), before, strict=True))
        print(
            f"  The host kept back {stolen / max(busy + stolen, 1):.1%} of the CPU time asked for."
        )
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
