"""State is saved by name, and its fields are checked."""

import subprocess
import sys

import msgspec
import pytest

from connectors.errors import InputError
from monitor.engine import saving
from monitor.engine.state import SymbolState
from monitor.engine.timing import NEVER
from tests.engine.tapes import engine, walk
from tests.support.needs import ROOT


def saved_with(change):
    watcher = engine()
    watcher.process(walk(600))
    saved = saving.SYMBOL_FORMAT.unpack(watcher.export_symbol("replay", "A"))
    return saving.SYMBOL_FORMAT.pack(msgspec.structs.replace(saved, fields=change(saved.fields)))


def test_state_saved_before_a_field_existed_opens_with_its_default():
    old = saved_with(lambda fields: {k: v for k, v in fields.items() if k != "lost_due_ns"})
    state = saving.load_symbol(saving.SYMBOL_FORMAT.unpack(old)).state
    assert (state.lost_due_ns, state.trades) == (NEVER, 600)


def test_a_field_from_a_later_release_is_refused_by_name():
    with pytest.raises(InputError, match=r"newer jumpmon.*not_yet"):
        engine().restore_symbol(saved_with(lambda fields: fields | {"not_yet": 1}))


def test_a_misspelt_field_fails_at_run_time():
    with pytest.raises(AttributeError):
        SymbolState().tardes = 1


def test_a_misspelt_field_fails_the_type_check():
    code = "from monitor.engine.state import SymbolState\nSymbolState().tardes += 1"
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--config-file=",
        "--follow-imports=silent",
        "-c",
        code,
    ]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert 'has no attribute "tardes"' in result.stdout
