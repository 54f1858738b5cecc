"""Logs never mix with the results."""

import json
import subprocess
import sys

from tests.support.needs import ROOT


def test_a_connectors_first_line_configures_the_log():
    script = (
        "from monitor.logs import configure_logging_at_first_use as later; later();"
        "from connectors.throttle import Throttle; Throttle(source='a').warning('lost')"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert (run.stdout, json.loads(run.stderr)["event"]) == ("", "lost")
