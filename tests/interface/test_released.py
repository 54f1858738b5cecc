"""A program written against the last release keeps working: things may be added, never taken."""

import json
from itertools import takewhile
from pathlib import Path

import pytest

from tests.interface.listing import arguments, listing

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())


@pytest.fixture(scope="module")
def today():
    return listing()


def accepts_old_calls(old, new):
    if old is None or new is None:
        return old == new
    old, new = old.split(), new.split()
    was, now = ([*takewhile(lambda word: word[0] != "*", words)] for words in (old, new))
    same_order = [word.rstrip("=") for word in now[: len(was)]] == [w.rstrip("=") for w in was]
    none_lost = all(word == "*" or word in new or f"{word}=" in new for word in old)
    none_demanded = all(word in old or word[0] == "*" or word.endswith("=") for word in new)
    return same_order and none_lost and none_demanded


@pytest.mark.parametrize("part", RELEASED)
def test_nothing_released_is_gone(today, part):
    assert [name for name in RELEASED[part] if name not in today[part]] == []


def test_released_calls_still_fit(today):
    pairs = {
        name: (old, today["python"].get(name, old)) for name, old in RELEASED["python"].items()
    }
    assert {name: pair for name, pair in pairs.items() if not accepts_old_calls(*pair)} == {}


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        (lambda a, b=1, *, c=2: None, True),
        (lambda a=0, b=1, c=2, *, d=3: None, True),
        (lambda a, b=1: None, False),
        (lambda x, b=1, *, c=2: None, False),
        (lambda a, d=3, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
        ("no longer a function", False),
    ],
)
def test_an_optional_argument_may_be_added_and_nothing_else_may_change(new, fits):
    assert accepts_old_calls("a b= * c=", arguments(new)) is fits
