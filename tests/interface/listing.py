"""Lists what other programs may rely on: Python names, flags, keys, fields, metrics and routes.

At a release, and only then: `python -m tests.interface.listing > tests/interface/released.json`.
"""

import inspect
import json
import re
import tempfile
from importlib import import_module
from pathlib import Path

import msgspec.inspect
import typer

import monitor
from connectors.source import FeedHealth
from monitor.cli import COMMANDS
from monitor.config import Config
from monitor.engine import Engine, Market
from monitor.events import Event
from monitor.outputs.prometheus import Metrics
from monitor.web import Desk, WebServer
from tests.support.markets import Scrape, jump, market_move, session, trades

ROOT = Path(monitor.__file__).parents[1]
PACKAGES = ("monitor", "connectors")
PROTOCOLS = {"__enter__", "__exit__", "__aenter__", "__aexit__", "__iter__", "__len__", "__call__"}


def python_names():
    """Each name in a package's `__all__`, and each public member of a class, with its arguments."""
    found = {}
    for path in sorted(path for top in PACKAGES for path in (ROOT / top).rglob("__init__.py")):
        if "__all__" not in path.read_text():
            continue
        package = import_module(".".join(path.parent.relative_to(ROOT).parts))
        for name in package.__all__:
            value = getattr(package, name)
            found[f"{package.__name__}.{name}"] = arguments(value)
            for member in members(value):
                found[f"{package.__name__}.{name}.{member}"] = arguments(getattr(value, member, 0))
    return found


def members(value):
    ours = [each for each in getattr(value, "__mro__", ()) if each.__module__.startswith(PACKAGES)]
    names = {name for each in ours for name in [*vars(each), *inspect.get_annotations(each)]}
    return sorted(name for name in names if not name.startswith("_") or name in PROTOCOLS)


def arguments(value):
    """As in a `def`, with a bare = for a default: "a b= * c=". None for what is not called."""
    if not (inspect.isroutine(value) or inspect.isclass(value)):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:  # an exception that adds nothing to the built-in one
        return "*args"
    words = []
    for each in parameters:
        if each.kind is each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        words.append(stars + each.name + ("" if each.default is each.empty else "="))
    return " ".join(words)


def flags():
    for name in COMMANDS:
        app = typer.Typer(add_completion=False)
        function = name.replace("-", "_")
        app.command()(getattr(import_module(f"monitor.cli.{function}"), function))
        for each in typer.main.get_command(app).params:
            if each.param_type_name == "argument":
                yield f"{name} ARGUMENT"
            else:
                value = "" if each.is_flag else " VALUE"
                yield from (f"{name} {flag}{value}" for flag in each.opts + each.secondary_opts)


def keys(kind, path=""):
    """The dotted keys under a msgspec type, and the words that a key of fixed choices takes."""
    match kind:
        case msgspec.inspect.StructType():
            for field in kind.fields:
                key = ".".join(filter(None, [path, kind.tag, field.encode_name]))
                yield key
                yield from keys(field.type, key)
        case msgspec.inspect.UnionType():
            for each in kind.types:
                yield from keys(each, path)
        case msgspec.inspect.CollectionType():
            yield from keys(kind.item_type, path)
        case msgspec.inspect.LiteralType():
            yield from (f"{path}={value}" for value in kind.values)


def metrics_and_routes():
    engine, feeds = Engine(Market(calendar="XNYS")), {"mqtt": FeedHealth()}
    engine.process(trades(["IBM"], range(-1, 3600, 2)))
    metrics = Metrics(engine, feeds)
    metrics.observe_events([jump(), market_move(), session()])
    metrics.watch_output("slack")
    metrics.watch_queue("store")
    metrics.watch_state(Path(tempfile.gettempdir()))
    text = metrics.render()
    series = {f"{each.name}{{{','.join(sorted(each.labels))}}}" for each in Scrape(text).samples}
    series |= set(re.findall(r"^# TYPE (.*)", text, re.MULTILINE))
    routes = WebServer("0", metrics, Desk(engine, feeds))._application().router.routes()
    return {
        "metrics": sorted(name for name in series if not name.startswith("jumpmon_process_")),
        "routes": sorted({f"{route.method} {route.resource.canonical}" for route in routes}),
    }


def listing():
    return {
        "python": python_names(),
        "flags": sorted(set(flags())),
        "config": sorted(set(keys(msgspec.inspect.type_info(Config)))),
        "events": sorted(set(keys(msgspec.inspect.type_info(Event)))),
        **metrics_and_routes(),
    }


if __name__ == "__main__":
    print(json.dumps(listing(), indent=0))
