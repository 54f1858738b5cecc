"""From a file to a checked `Config`, and what `jumpmon check` asks of the surroundings."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Final

import msgspec

from connectors.access import read_secret, tls_context
from connectors.errors import InputError
from connectors.opening import open_source
from connectors.sources import SourceConfig
from monitor.config import syntax
from monitor.config.problems import PATH_KEYS, Problem, convert, find_problems
from monitor.config.tables import Config
from monitor.engine.calendars import load_calendar
from monitor.outputs.config import OutputConfig
from monitor.outputs.opening import open_sender

DEFAULT_CONFIG: Final = Path("config.toml")
_MOST_PROBLEMS: Final = 20


def load_config(path: Path | str) -> Config:
    """The checked config in the file at `path`, or an `InputError`. It reads no secret."""
    path = Path(path)
    text = syntax.read_text(path)
    raw = syntax.parse(text, path)
    raw.setdefault("state", "state")
    for table in (raw, *_tables(raw, "source"), *_tables(raw, "market"), *_tables(raw, "output")):
        _anchor_paths(table, path.parent.absolute())
    if problems := [*find_problems(raw, Config), *_calendar_problems(raw)]:
        raise _error(path, problems, text)
    return convert(raw, Config)


def configured_state(path: Path | None) -> Path:
    """The state folder of the config at `path`, or of ./config.toml if there is one."""
    chosen = path or DEFAULT_CONFIG
    return (load_config(chosen) if path or chosen.exists() else Config()).state


def _error(path: Path, problems: list[Problem], text: str) -> InputError:
    lines = syntax.key_lines(text)
    problems = sorted(problems, key=lambda problem: problem.line(lines))
    described = [problem.describe(lines) for problem in problems[:_MOST_PROBLEMS]]
    if len(problems) == 1:
        return InputError(f"{path}: {described[0]}")
    return InputError("\n  ".join([f"{path} has {len(problems)} problems:", *described]))


def _tables(raw: dict[str, Any], name: str) -> list[dict[str, Any]]:
    tables = raw.get(name)
    is_list = isinstance(tables, list) and all(isinstance(table, dict) for table in tables)
    return raw[name] if is_list else []


def _anchor_paths(table: dict[str, Any], folder: Path) -> None:
    for key in PATH_KEYS:
        value = table.get(key)
        if isinstance(value, str) and value and value.isprintable():
            table[key] = str(folder / os.path.expanduser(value))  # noqa: PTH111 (never raises)


def _calendar_problems(raw: dict[str, Any]) -> Iterator[Problem]:
    for index, market in enumerate(_tables(raw, "market")):
        if isinstance(name := market.get("calendar"), str):
            try:
                load_calendar(name)
            except InputError as error:
                yield Problem(("market", index, "calendar"), str(error))


def check_surroundings(config: Config, path: Path) -> None:
    """Raise an `InputError` if `config`, read from `path`, lacks a secret, file or folder."""
    problems = [Problem(("state",), text) for text in _folder_problems(config.state, "state")]
    for name in ("http", "heartbeat"):
        problems += [Problem((name, key), x) for key, x in _secret_problems(getattr(config, name))]
    groups: dict[str, Sequence[SourceConfig | OutputConfig]]
    groups = {"source": config.source, "output": config.output}
    for name, tables in groups.items():
        for index, table in enumerate(tables):
            found = list(_secret_problems(table)) or list(_opening_problems(table))
            problems += [Problem((name, index, key), text) for key, text in found]
    if problems:
        raise _error(path, problems, syntax.read_text(path))


def _secret_problems(table: msgspec.Struct) -> Iterator[tuple[str, str]]:
    for key, variable in msgspec.structs.asdict(table).items():
        if key.endswith("_env") and variable is not None:
            try:
                read_secret(variable, key)
            except InputError as error:
                yield key, str(error)


def _opening_problems(table: SourceConfig | OutputConfig) -> Iterator[tuple[str, str]]:
    try:
        if isinstance(table, SourceConfig):
            if table.kind != "simulated":
                open_source(table, "check")
        elif table.path:
            if Path(table.path).is_dir():
                yield "path", f"path: {table.path} is a folder"
            elif not Path(table.path).exists():
                yield from (("path", x) for x in _folder_problems(Path(table.path).parent, "path"))
        elif table.kind == "apprise":
            open_sender(table)
        elif table.kind != "console":
            table.resolve_url()
            tls_context(table.ca_file, table.cert_file, table.key_file)
    except InputError as error:
        yield "", str(error)


def _folder_problems(folder: Path, key: str) -> Iterator[str]:
    existing = next(part for part in (folder, *folder.parents) if os.path.lexists(part))
    if not existing.is_dir():
        yield f"{key}: {existing} is not a folder"
    elif not os.access(existing, os.W_OK):
        yield f"{key}: this user cannot write in {existing}"
