"""What the speed benchmarks share: figures, timed processes and simulated files."""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
JUMPMON = (sys.executable, "-m", "monitor")
MEGABYTE = 1e6


@dataclass(frozen=True)
class Bench:
    folder: Path
    quick: bool
    bars: Path | None = None

    def size(self, full, quick):
        return quick if self.quick else full


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    detail: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def missed(self):
        too_high = self.at_most is not None and self.value > self.at_most
        return too_high or (self.at_least is not None and self.value < self.at_least)

    def line(self, judged):
        target = ""
        for sign, limit in (("<=", self.at_most), (">=", self.at_least)):
            if limit is not None:
                verdict = ("MISSED" if self.missed else "met") if judged else ""
                target = f"target {sign} {limit:g} {verdict}"
        return f"  {self.name:<44}{self.value:>9.2f} {self.unit:<3}{target:<22}{self.detail}"


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((x.split(":")[1].strip() for x in lines if x.startswith("model name")), None)
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return (
        f"{model or platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GB; "
        f"{platform.system()}, Python {platform.python_version()}; "
        f"load {os.getloadavg()[0]:.1f} at the start"
    )


def cpu_ticks():
    """The busy time of all cores so far, and the time that a virtual machine's host kept back."""
    user, nice, system, _, _, hard, soft, stolen = map(
        int, Path("/proc/stat").read_text().split()[1:9]
    )
    return user + nice + system + hard + soft, stolen


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # peak resident, of the largest process


def module(name, *arguments):
    return (sys.executable, "-m", f"benchmarks.{name}", *arguments)


def run(*command):
    """The cost of a whole process, which must succeed."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "cost"
        # By way of a small process: on Linux a child's peak memory starts at its parent's.
        stopwatch = (sys.executable, "-S", ROOT / "benchmarks" / "stopwatch.py", report)
        done = subprocess.run(
            list(map(str, (*stopwatch, *command))),
            cwd=ROOT,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        if done.returncode:
            raise RuntimeError(f"{command} failed: {done.stderr[-2000:]}")
        return Cost(*map(float, report.read_text().split()))


def side_by_side(commands, repeats):
    """Each command's median cost. They take turns, so that a drift of the machine hits all."""
    rounds = [[run(*command) for command in commands] for _ in range(repeats)]
    return [
        Cost(*map(statistics.median, zip(*costs, strict=True)))
        for costs in zip(*rounds, strict=True)
    ]


def seconds_of(job):
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def simulated_csv(path, trades, symbols, days):
    """The hard tape, with ISO stamps. Also fills the page cache."""
    sizes = "--trades", trades, "--symbols", symbols, "--days", days
    run(*JUMPMON, "simulate", "--out", path, *sizes)
    return path


def replay_command(path):
    return (*JUMPMON, "replay", path, "--calendar", "XNYS", "--events", f"{path}.jsonl")


def warm_up(folder):
    """Compile the kernel and cache the calendar, as any first run does."""
    run(*replay_command(simulated_csv(folder / "small.csv", 20_000, 1, 1)))
    return folder / "small.csv"
