"""The cache saves work, and changes no result."""

import pytest

from monitor import cache
from monitor.cache import cache_name, read_cached, remembered, write_cached
from monitor.engine.calendars import Hours, load_calendar


@pytest.mark.parametrize("damage", [lambda x: x[:-5], lambda x: x[:-1] + b"\xff", lambda x: b""])
def test_a_cached_table_is_used_and_a_damaged_one_is_not(tmp_path, monkeypatch, damage):
    year = [load_calendar("XHKG").session_from(1741098600 * 10**9)]
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert remembered("year", list[Hours], lambda: year) == year
    assert remembered("year", list[Hours], list) == year
    [path] = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert remembered("year", list[Hours], list) == []


@pytest.fixture
def unwritable(tmp_path, monkeypatch):
    """Files stand where the folders should be, since root may write to any folder."""
    for name in ("chosen", "__pycache__"):
        (tmp_path / name).touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "cache.py"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))


def test_where_the_other_folders_cannot_be_written_to_the_users_is(tmp_path, unwritable):
    assert write_cached(name := cache_name("code", 1), b"abc")
    assert [path.name for path in (tmp_path / "home" / "jumpmon").iterdir()] == [name]
    assert (read_cached(name), read_cached(cache_name("code", 2))) == (b"abc", None)


def test_without_any_folder_the_work_is_done_each_time(tmp_path, unwritable):
    (tmp_path / "home").touch()
    assert not write_cached("code", b"abc")
    assert [remembered("number", int, lambda x=x: x) for x in (1, 2)] == [1, 2]
