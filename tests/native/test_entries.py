"""Calls into machine code."""

import resource
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import monitor.verdicts  # noqa: F401
from monitor import stats
from monitor.native import ENTRIES, start_of
from monitor.native.libraries import library_of
from monitor.stats.arithmetic import largest_size
from tests.support.needs import ROOT

VALUES = np.array([1.0, -7.0, 3.0, 99.0, 5.0])[:3]


@pytest.mark.parametrize(
    "values",
    [
        VALUES,
        VALUES[::-1],
        np.repeat(VALUES, 2)[::2],
        VALUES.astype(np.float32),
        VALUES.astype(np.int64),
        VALUES.astype(">f8"),
        VALUES.view(np.ma.MaskedArray),
        VALUES.tolist(),
    ],
)
def test_any_array_is_read_as_numpy_reads_it(values):
    assert largest_size(values) == 7


@pytest.mark.parametrize("arguments", [(), (VALUES, 1), (np.ones((2, 2)),), (1.0,), (None,)])
def test_wrong_arguments_raise(arguments):
    with pytest.raises(TypeError):
        largest_size(*arguments)


def test_the_start_of_an_array_is_numpys():
    for array in (VALUES, VALUES[1:], np.zeros((0, 5)), np.zeros(3, np.uint8)):
        assert start_of(array) == array.ctypes.data


def test_calls_keep_neither_memory_nor_references():
    r = np.random.default_rng(0).standard_normal(200_000)  # 5 MB of scratch a call
    stats.activity_index(r)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, sys.getrefcount(r)
    for _ in range(400):
        stats.activity_index(r)
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before[0] < 200_000  # kB
    assert sys.getrefcount(r) == before[1]


@pytest.mark.parametrize("count", [43_000, 43_689, 43_690, 43_700, 66_000, 140_000])
def test_scratch_arrays_are_sound_on_both_sides_of_the_arenas_end(count):
    """It takes three arrays, and the arena holds 131,072 floats."""
    r = np.random.default_rng(count).standard_normal(count)
    q = np.abs(r[1:] + r[:-1]).sum() / ((np.abs(r[1:]) + np.abs(r[:-1])) / 2).sum()
    first = stats.activity_index(r)
    assert first.statistic == pytest.approx(np.log(2) / np.log(q), rel=1e-10)
    assert stats.activity_index(r) == first


def test_threads_do_not_disturb_each_other():
    days = list(np.random.default_rng(0).standard_t(3, (40, 5000)))
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(stats.gaussian_part, days)) == list(map(stats.gaussian_part, days))


_AS_PYTHON = """
import numpy as np
from monitor import native
from monitor.verdicts import close_day
from tests.verdicts.days import day_of_returns

def both(function, expected, machine_code=native.machine_code):
    code = machine_code(function, expected)

    def run(args):
        copies = [x.copy() if isinstance(x, np.ndarray) else x for x in args]
        if (result := code(args)) is not NotImplemented and not busy:
            busy.append(function)
            same = function(*copies)
            busy.pop()
            for ours, pythons in zip((result or 0, *args), (same or 0, *copies)):
                np.testing.assert_allclose(ours, pythons, 1e-6, 1e-12, err_msg=function.__name__)
            checked.add(function.__name__)
        return result

    return run

busy, checked, native.machine_code = [], set(), both
rng = np.random.default_rng(0)
for count, untraded in ((36, 0), (190, 0), (390, 0), (401, 0.02), (900, 0.5)):
    traded = rng.random(count + 1) >= untraded
    close_day(day_of_returns(1e-4 * rng.standard_t(1.8, count) * traded[1:], traded=traded))
print(*sorted(checked))
"""


def test_each_loop_of_a_close_gives_the_same_as_python_which_checks_every_index():
    command = [sys.executable, "-c", _AS_PYTHON]
    run = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    loops = [x.__name__ for x in ENTRIES.values() if library_of(x) == "statistics"]
    assert run.stdout.split() == sorted(loops), run.stderr
