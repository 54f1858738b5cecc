import tracemalloc
from contextlib import suppress
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.files import NeedsSorting, external_sort, read_trades, tape
from connectors.files.prefetch import prefetch
from tests.connectors.files.rows import read, rows_of, write

T = 1_700_000_000


def small_blocks():
    return patch.object(tape, "BLOCK_BYTES", 512)


def file_of(folder, name, seconds, first_price=0):
    """The price numbers the rows, so that their order shows."""
    rows = [(T + second, name, first_price + row) for row, second in enumerate(seconds)]
    text = "time,symbol,price\n" + "".join("{},{},{}\n".format(*row) for row in rows)
    return write(folder, f"{name}.csv", text), [(t * 10**9, s, p, 0) for t, s, p in rows]


seconds = st.lists(st.integers(0, 30), min_size=1, max_size=80)


@given(st.lists(seconds | seconds.map(sorted), min_size=1, max_size=4), st.integers(5, 60))
def test_both_ways_equal_a_stable_sort(tmp_path_factory, files, run_rows):
    folder, expected = tmp_path_factory.mktemp("order"), []
    for number, stamps in enumerate(files):
        path, rows = file_of(folder, f"F{number}", stamps)
        expected += rows[::-1] if read_trades(path).plans[0].newest_first else rows
    expected.sort(key=lambda row: row[0])
    with (
        small_blocks(),
        patch.object(external_sort, "RUN_ROWS", run_rows),
        read_trades(folder) as found,
    ):
        assert rows_of(found) == expected
        with suppress(NeedsSorting):
            assert rows_of(found.stream()) == expected


def test_ordered_files_and_small_slips_need_no_sort(tmp_path):
    slips = [second + (3 if second % 7 == 0 else 0) for second in range(300)]
    slips[40] = 30_000_000  # a stamp a year ahead
    expected = [
        row
        for name, x in (("A", slips), ("B", range(0, 600, 2)))
        for row in file_of(tmp_path, name, x)[1]
    ]
    with small_blocks(), read_trades(tmp_path) as found:
        assert rows_of(found.stream()) == sorted(expected, key=lambda row: row[0])


def test_late_disorder_is_noticed(tmp_path):
    path, rows = file_of(tmp_path, "A", [*range(1, 300), 0])
    with small_blocks(), read_trades(path) as found:
        with pytest.raises(NeedsSorting):
            list(found.stream())
        assert rows_of(found) == [rows[-1], *rows[:-1]]
        assert (found.tally.rows, found.tally.out_of_order) == (300, 1)


def test_newest_first_turns_equal_stamps_too(tmp_path):
    path, rows = file_of(tmp_path, "A", [second // 3 for second in range(300, 0, -1)])
    with small_blocks(), patch.object(external_sort, "RUN_ROWS", 70):
        assert read(path).rows == rows[::-1]


def test_many_files_are_open_only_while_they_overlap(tmp_path):
    apart = [
        row
        for n in range(60)
        for row in file_of(tmp_path / "apart", f"S{99 - n}", [2 * n, 2 * n + 1])[1]
    ]
    assert rows_of(read_trades(tmp_path / "apart").stream()) == apart
    for n in range(60):
        file_of(tmp_path / "together", f"S{n}", [0, 1])
    with pytest.raises(NeedsSorting):
        list(read_trades(tmp_path / "together").stream())


def test_nothing_is_kept_of_an_ordered_file(tmp_path):
    def peak_bytes(count):
        found = read_trades(file_of(tmp_path, "A", range(count))[0])
        tracemalloc.start()
        with patch.object(tape, "BLOCK_BYTES", 1 << 16):
            assert sum(map(len, found.stream())) == count
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(200_000) < 1.5 * peak_bytes(20_000)


def test_reading_ahead_passes_errors_on_and_can_be_left():
    closed = []

    def numbers(count):
        try:
            yield from range(count)
            raise ValueError("broken")
        finally:
            closed.append(count)

    with prefetch(numbers(3), 2) as items, pytest.raises(ValueError, match="broken"):
        list(items)
    with prefetch(numbers(10**9), 2) as items:
        assert next(items) == 0
    assert closed == [3, 10**9]
