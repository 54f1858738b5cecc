"""Everything wrong with a config at once, each fault with its line and the nearest valid form.

The structs are the only schema. Free text is never repeated, since it could be a pasted secret.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Final, TypeVar

import msgspec
from msgspec import inspect as schema

from monitor.config.syntax import KeyPath

T = TypeVar("T")

_WORDS: Final[dict[type, str]] = {
    schema.StrType: "text in quotes",
    schema.IntType: "a whole number",
    schema.FloatType: "a number",
    schema.BoolType: "true or false",
    schema.CustomType: "a path in quotes",
}
_LONGEST_WORD: Final = 24
PATH_KEYS: Final = ("state", "path", "actions", "ca_file", "cert_file", "key_file")


@dataclass(frozen=True, slots=True)
class Problem:
    key_path: KeyPath
    message: str

    def line(self, lines: dict[KeyPath, int]) -> int:
        parents = (self.key_path[:length] for length in range(len(self.key_path), 0, -1))
        return next((lines[key_path] for key_path in parents if key_path in lines), 0)

    def describe(self, lines: dict[KeyPath, int]) -> str:
        line = f"line {number}" if (number := self.line(lines)) else ""
        where = ", ".join(filter(None, (line, _table_name(self.key_path))))
        return f"{where}: {self.message}" if where else self.message


def convert(raw: dict[str, Any], struct: type[T]) -> T:
    return msgspec.convert(raw, struct, dec_hook=_to_path)


def _to_path(_: type, text: str) -> Path:
    if not text:
        raise ValueError("state must name a folder")
    return Path(text)


def find_problems(raw: dict[str, Any], struct: type) -> list[Problem]:
    root = schema.type_info(struct)
    assert isinstance(root, schema.StructType)
    return list(_check_table(raw, root, (), dict(_homes(root))))


def nearest(word: str, valid: Iterable[str]) -> str | None:
    by_lower = {name.lower(): name for name in valid}
    word = word.strip().lower()
    close = get_close_matches(word, by_lower, n=1, cutoff=0.6)
    close = close or [name for name in by_lower if word and name.startswith(word)]
    return by_lower[close[0]] if close else None


def _table_name(key_path: KeyPath) -> str:
    match key_path:
        case (str(name), int(index), *_):
            return f"[[{name}]] {index + 1}"
        case (str(name), _, *_):
            return f"[{name}]"
    return ""


def _homes(root: schema.StructType) -> Iterator[tuple[str, str]]:
    """Where each key belongs, for one that stands under the wrong heading."""
    for field in root.fields:
        table = getattr(field.type, "item_type", field.type)
        if isinstance(table, schema.StructType):
            heading = f"[{field.name}]" if table is field.type else f"[[{field.name}]]"
            yield from ((inner.name, f"under {heading}") for inner in table.fields)
    for field in root.fields:
        if not isinstance(getattr(field.type, "item_type", field.type), schema.StructType):
            yield field.name, "at the top of the file, before any table"


def _check_table(
    raw: dict[str, Any], table: schema.StructType, key_path: KeyPath, homes: dict[str, str]
) -> Iterator[Problem]:
    types = {field.encode_name: field.type for field in table.fields}
    problems: list[Problem] = []
    for key, value in raw.items():
        if key in types:
            problems += _check_value(value, types[key], (*key_path, key), homes)
        else:
            problems.append(Problem((*key_path, key), _unknown_key(key, types, homes)))
    misspelt = {nearest(key, types) for key in raw if key not in types}
    for field in table.fields:
        if field.required and field.encode_name not in {*raw, *misspelt}:
            problems.append(
                Problem(key_path, f"{field.name} is missing: give {_wanted(field.type)}")
            )
    yield from problems or _check_rules(raw, table, key_path)


def _check_rules(
    raw: dict[str, Any], table: schema.StructType, key_path: KeyPath
) -> Iterator[Problem]:
    """The struct's own checks, placed at the key that their message names or quotes."""
    try:
        convert(raw, table.cls)
    except msgspec.ValidationError as error:
        message = str(error).partition(" - at `$")[0]
        key = re.split(r"\W", message)[0]
        for quoted, value in raw.items():
            if message.startswith(f"{value!r} "):
                key, message = quoted, f"{quoted}: {message}"
        yield Problem((*key_path, key), message)


def _unknown_key(key: str, valid: Iterable[str], homes: dict[str, str]) -> str:
    unknown = f"unknown key {key[:40]!r}"
    if key in homes and f"{key}s" not in valid and f"{key}_env" not in valid:
        return f"{unknown}; it belongs {homes[key]}"
    if close := nearest(key, valid):
        return f"{unknown}; did you mean {close!r}?"
    return f"{unknown}; the keys here are {', '.join(valid)}"


def _check_value(
    value: Any, kind: schema.Type, key_path: KeyPath, homes: dict[str, str]
) -> Iterator[Problem]:
    key = key_path[-1]
    options = getattr(kind, "types", (kind,))
    item = next((option.item_type for option in options if hasattr(option, "item_type")), None)
    if isinstance(kind, schema.StructType):
        if isinstance(value, dict):
            yield from _check_table(value, kind, key_path, homes)
        else:
            yield Problem(key_path, f"{key} must be one table, headed [{key}]")
    elif isinstance(item, schema.StructType):
        if isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            for index, entry in enumerate(value):
                yield from _check_table(entry, item, (*key_path, index), homes)
        else:
            yield Problem(key_path, f"head each {key} with double brackets: [[{key}]]")
    elif item is not None and isinstance(value, list):
        for entry in value:
            if not _fits(entry, item):
                yield Problem(key_path, f"each of {key} {_complaint(entry, item)}")
    elif key in PATH_KEYS and isinstance(value, str) and not value.isprintable():
        yield Problem(key_path, f"{key}: write a Windows path in single quotes")
    elif not _fits(value, kind):
        yield Problem(key_path, f"{key} {_complaint(value, kind)}")


def _fits(value: Any, kind: schema.Type) -> bool:
    match kind:
        case schema.UnionType(types):
            return any(_fits(value, option) for option in types)
        case schema.LiteralType(values):
            return value in values and not isinstance(value, bool | float)
        case schema.VarTupleType(item_type=item):
            return isinstance(value, list) and all(_fits(entry, item) for entry in value)
    accepted: dict[type, tuple[type, ...]] = {
        schema.StrType: (str,),
        schema.CustomType: (str,),
        schema.IntType: (int,),
        schema.FloatType: (int, float),
        schema.BoolType: (bool,),
        schema.NoneType: (),
    }
    return type(value) in accepted.get(type(kind), (type(value),))


def _complaint(value: Any, kind: schema.Type) -> str:
    complaint = f"must be {_wanted(kind)}"
    options = getattr(kind, "types", (kind,))
    choices = [str(choice) for option in options for choice in getattr(option, "values", ())]
    if choices and isinstance(value, str) and len(value) <= _LONGEST_WORD:
        close = nearest(value, choices)
        if close != value:
            return f"{complaint}, not {value!r}" + (f"; did you mean {close!r}?" if close else "")
    if isinstance(value, str) and re.fullmatch(r"[\d._]+|true|false", value):
        return f"{complaint}, without quotes"
    return complaint


def _wanted(kind: schema.Type) -> str:
    match kind:
        case schema.UnionType(types):
            options = (option for option in types if not isinstance(option, schema.NoneType))
            return " or ".join(map(_wanted, options))
        case schema.LiteralType(values):
            return f"one of {', '.join(map(str, values))}"
        case schema.VarTupleType():
            return 'a list, like ["one", "two"]'
    return _WORDS.get(type(kind), "of another type")
