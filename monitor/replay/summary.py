"""What a replay says on standard error: what it recognised, what to doubt, and the totals."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC

from connectors.files import Tape
from connectors.files.read_plan import ReadPlan
from connectors.files.row_counts import RowCounts
from connectors.files.time_zones import load_zone
from monitor.engine import Engine, Market
from monitor.events import SEVERITIES
from monitor.text import counted, write_lines
from monitor.times import format_time

_MANY_ROWS = 100


def say(*lines: str) -> None:
    write_lines(lines, sys.stderr)


def recognised(tape: Tape) -> str:
    """Layout, zone, unit, symbols and span, in one line. The last two need a finished pass."""
    plans, tally = tape.plans, tape.tally
    parts = [_some(map(_layout, plans), "; ")]
    if tape.bars:
        parts.append(str(tape.bars))
    parts.append(_some(f"{plan.unit} in {_zone(plan)}" for plan in plans))
    if tally.first_ns is not None and tally.last_ns is not None:
        named = any(plan.symbol for plan in plans) and not tape.options.symbol
        origin = " (from the file name; --symbol sets it)" if named else ""
        parts.append(
            f"{counted(len(tape.symbols), 'symbol')}: {_some(sorted(tape.symbols))}{origin}"
        )
        parts.append(f"{_moment(tally.first_ns)} to {_moment(tally.last_ns)} UTC")
    where = plans[0].label if len(plans) == 1 else f"{len(plans):,} files"
    return f"read {where}: {'; '.join(parts)}"


def _layout(plan: ReadPlan) -> str:
    table = plan.table
    kind = "quotes, by their midpoint" if plan.kind == "quotes" else plan.kind
    name = "plain" if table.layout.name == plan.kind else table.layout.name
    forms = [table.format]
    forms += ["decimal commas"] if table.decimal == "," else []
    forms += [f"{counted(table.title_lines, 'title line')} skipped"] if table.title_lines else []
    return f"{name} {kind} ({', '.join(forms)})"


def _zone(plan: ReadPlan) -> str:
    if plan.states_zone and not plan.overrides_utc:
        return "UTC" if plan.claims_utc else "their stated offsets"
    return str(plan.zone)


def reading_notes(tape: Tape) -> Iterator[str]:
    tally, options = tape.tally, tape.options
    if tally.bad:
        more = "; ..." if tally.bad > len(tally.first_bad) else ""
        listed = "; ".join(tally.first_bad) + more
        bad = counted(tally.bad, "bad row")
        yield f"warning: {bad} skipped (--strict stops at the first): {listed}"
    if tally.utc_overridden:
        claiming = counted(tally.utc_overridden, "stamp")
        yield f"note: {claiming} claimed UTC, and --timezone made them {options.timezone} time"
    if options.timezone and (left := [x for x in tape.plans if _keeps_utc(x, options.timezone)]):
        vendors = _some(plan.table.layout.name for plan in left)
        yield f"note: --timezone was not applied to {vendors} stamps, which are true UTC"
    if marked := [plan for plan in tape.plans if plan.foreign_mark]:
        yield (
            f"warning: the stamps of {_some(plan.label for plan in marked)} are marked "
            f"{marked[0].foreign_mark}, but were read as {marked[0].zone} time: "
            "if that is wrong, name their place with --timezone"
        )
    if coarse := [plan.label for plan in tape.plans if plan.lacks_seconds]:
        yield (
            f"warning: the stamps of {_some(coarse)} have no seconds, which a spreadsheet may have "
            "dropped: use the original file, or an --interval of 1m or more"
        )
    if tally.repeated_hour:
        yield (
            f"warning: {counted(tally.repeated_hour, 'row')} could be in either pass of the hour "
            "that autumn repeats, as the stamps never step back; they were left in one"
        )
    if tally.past_midnight:
        yield (
            "warning: the times seem to run past midnight, but all were given one date: "
            "split the file there, or give it a date column"
        )
    if tally.out_of_order:
        early = counted(tally.out_of_order, "row")
        yield f"note: put in time order ({early} stamped before the row above)"
    if options.date and all(plan.stamps.day_ns is None for plan in tape.plans):
        yield "note: --date was not used, since the rows have dates of their own"
    if absent := _absent(options.symbols, tape.symbols):
        yield f"warning: no rows for {_some(absent)}"
    for first, second in tape.twins[:3]:
        yield f"warning: {first} and {second} begin with the same rows, and both were read"
    spellings = Counter(name.upper() for name in tape.symbols)
    if alike := [name for name in tape.symbols if spellings[name.upper()] > 1]:
        alike.sort(key=str.upper)
        yield f"warning: {_some(alike)} differ only in case, and were kept apart"
    if tape.empty_files:
        yield f"warning: no rows in {_some(tape.empty_files)}"
    if tape.inputs.passed_over:
        yield f"note: passed over {_some(tape.inputs.passed_over)}"


def _keeps_utc(plan: ReadPlan, timezone: str) -> bool:
    return plan.table.layout.true_utc and plan.claims_utc and load_zone(timezone) is not UTC


def _absent(wanted: Sequence[str], found: Sequence[str]) -> list[str]:
    present = {name.upper() for name in found}
    return [name for name in wanted if name.upper() not in present and not set(name) & set("*?[")]


def markets_line(markets: Sequence[Market], origin: str, bars: bool) -> str:
    calendars = _some(market.calendar for market in markets)
    modes = _some(f"{market.mode} mode" for market in markets)
    intervals = "as the bars" if bars else _some(f"{x.interval_ns / 1e9:g}s" for x in markets)
    return f"calendar {calendars}{origin}; {modes}; interval {intervals}"


def rejections(engine: Engine) -> tuple[int, Counter[str]]:
    """How many rows the engine received, and how many it rejected for each reason."""
    counts = engine.counts().values()
    return sum(x.received for x in counts), sum((Counter(x.rejected) for x in counts), Counter())


def doubts(engine: Engine) -> Iterator[str]:
    received, rejected = rejections(engine)
    if (outside := rejected["out_of_hours"]) > received / 2:
        calendars = _some(market.calendar for market in engine.markets)
        yield (
            f"warning: {outside / received:.0%} of the rows fall outside the hours of {calendars}: "
            "check --calendar and the zone. --timezone sets it, also for local time that claims UTC"
        )
    regular = [x for x in engine.markets if x.hours == "regular" and not x.schedule.round_the_clock]
    if regular and outside >= min(_MANY_ROWS, 1 + received / 20):
        yield (
            f"note: {outside:,} rows are outside regular hours: --hours extended watches those "
            "before the open and after the close"
        )
    if (off_market := rejected["condition"]) > received / 4:
        yield (
            f"note: {off_market:,} of {received:,} rows have US sale conditions that set no last "
            "price, such as average prices: --column conditions= keeps them"
        )
    for reason, least, advice in (
        (
            "duplicate",
            received / 4,
            "repeat an id: if that column is no trade id, add --column id=",
        ),
        ("corrected", received / 4, "are marked as corrected: --column correction= keeps them"),
        ("symbol_limit", 0, "are past the limit on symbols: raise max_symbols in a config"),
        ("unwatched", 0, "are of symbols that match no [[market]] of the config"),
    ):
        if rejected[reason] > least:
            yield f"warning: {rejected[reason]:,} of {received:,} rows {advice}"


def totals(engine: Engine, tally: RowCounts | None, events: Mapping[str, int]) -> str:
    received, rejected = rejections(engine)
    rows = [f"{received - rejected.total():,} accepted"]
    if rejected:
        rows.append(f"{rejected.total():,} rejected ({_by_reason(rejected)})")
    if tally and tally.left_out:
        rows.append(f"{tally.left_out.total():,} left out ({_by_reason(tally.left_out)})")
    if tally and tally.bad:
        rows.append(f"{tally.bad:,} bad")
    jumps = Counter[str]({severity: events.get(severity, 0) for severity in SEVERITIES})
    found = [counted(jumps.total(), "jump") + (f" ({_by_reason(+jumps)})" if +jumps else "")]
    for kind, noun in (("retraction", "retraction"), ("market", "market-wide move")):
        found += [counted(events[kind], noun)] if events.get(kind) else []
    found.append(counted(events.get("session", 0), "close"))
    read = counted(tally.rows if tally else received, "row")
    return f"{read}: {', '.join(rows)}; {', '.join(found)}"


def _by_reason(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in counts.most_common())


def _some(texts: Iterable[str], separator: str = ", ") -> str:
    distinct = list(dict.fromkeys(texts))
    more = f" and {len(distinct) - 5:,} more" if len(distinct) > 5 else ""
    return separator.join(distinct[:5]) + more


def _moment(time_ns: int) -> str:
    return format_time(time_ns)[:19].replace("T", " ")
