"""The report as one HTML page, with nothing outside it and no script in it."""

from __future__ import annotations

from collections import Counter
from typing import Final

from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor.outputs import session_text
from monitor.outputs.alert_text import own_severity
from monitor.report.drawing import styled
from monitor.report.sections import symbol_sections
from monitor.report.summary import Summary
from monitor.simulate.model import MARK
from monitor.store import Store
from monitor.text import counted, plain, signed_size

LISTED_SYMBOLS: Final = 500
LISTED_DAYS: Final = 20


def render(store: Store, summary: Summary) -> str:
    with styled():
        sections = symbol_sections(store, summary)
    names = Counter(tally.symbol for tally in summary.symbols)
    template = _environment().get_template("report.html")
    return template.render(
        summary=summary,
        dates=summary.dates,
        sections=sections,
        shared_names={name for name, count in names.items() if count > 1},
        simulated=any(name.startswith(MARK) for name in names),
        listed_symbols=LISTED_SYMBOLS,
        listed_days=LISTED_DAYS,
    )


def _price(price: float) -> str:
    return f"{price:,.2f}" if price >= 10 else f"{price:.6g}"


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("monitor.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(session_text=session_text, severity=own_severity)
    environment.filters.update(
        counted=counted,
        plain=plain,
        thousands="{:,}".format,
        size=lambda size: signed_size(size).replace("-", "−") if size else "",
        percent=lambda share: f"{share:+.2%}".replace("-", "−"),
        price=_price,
    )
    return environment
