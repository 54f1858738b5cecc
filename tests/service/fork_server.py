"""Starts the real command by a fork, from a process that has already imported it.

Importing is most of a start, and a test that starts it dozens of times learns nothing from that.
"""

import contextlib
import os
import select
import signal
import subprocess
import sys

from tests.support.needs import ROOT
from tests.support.processes import JUMPMON

_PROGRAM = """
import os, sys
import monitor.service.monitor
from monitor.cli import main
from monitor.engine.kernel import compile_kernel

compile_kernel()
for line in sys.stdin:
    folder, out, log, *sys.argv[1:] = line.rstrip("\\n").split("\\0")
    if not (child := os.fork()):
        os.chdir(folder)
        os.dup2(os.open(out, os.O_WRONLY | os.O_APPEND), 1)
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)
        main()
    print(child, flush=True)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


@contextlib.contextmanager
def fork_server():
    """A stand-in for `subprocess.Popen`, for one child at a time."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, "-c", _PROGRAM], env=environment, **pipes) as parent:

        def spawn(command, cwd, stdout, stderr):
            words = [str(cwd), stdout.name, stderr.name, *command[len(JUMPMON) :]]
            parent.stdin.write("\0".join(words).encode() + b"\n")
            return _Child(parent.stdout)

        yield spawn


class _Child:
    def __init__(self, reports):
        self._reports = reports
        self.pid, self.returncode = int(reports.readline()), None

    def wait(self, seconds=None):
        if self.returncode is None and select.select([self._reports], [], [], seconds)[0]:
            self.returncode = int(self._reports.readline())
        return self.returncode

    def poll(self):
        return self.wait(0)

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)
