"""What a replay says about its files: how they were read, and what to doubt in that."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC

from connectors.files import Tape
from connectors.files.datetime_text import DAY_NS
from connectors.files.read_plan import ReadPlan
from connectors.files.time_zones import load_zone
from monitor.replay.summary import some
from monitor.text import counted
from monitor.times import format_time


def recognised(tape: Tape) -> str:
    """Layout, zone, unit, symbols and span, in one line. The last two need a finished pass."""
    plans, tally = tape.plans, tape.tally
    parts = [some(map(_layout, plans), "; ")]
    if tape.bars:
        parts.append(str(tape.bars))
    parts.append(some(f"{plan.unit} in {_zone(plan)}" for plan in plans))
    if tally.first_ns is not None and tally.last_ns is not None:
        named = any(plan.symbol for plan in plans) and not tape.options.symbol
        origin = " (from the file name; --symbol sets it)" if named else ""
        parts.append(
            f"{counted(len(tape.symbols), 'symbol')}: {some(sorted(tape.symbols))}{origin}"
        )
        parts.append(f"{_moment(tally.first_ns)} to {_moment(tally.last_ns)} UTC")
    where = plans[0].label if len(plans) == 1 else f"{len(plans):,} files"
    return f"read {where}: {'; '.join(parts)}"


def _layout(plan: ReadPlan) -> str:
    table = plan.table
    kind = "quotes, by their midpoint" if plan.kind == "quotes" else plan.kind
    name = "plain" if table.layout.name == plan.kind else table.layout.name
    forms = [table.format]
    forms += ["symbols side by side"] if len(table.series) > 1 else []
    forms += [table.encoding] if table.encoding else []
    forms += ["decimal commas"] if table.decimal == "," else []
    forms += [f"{counted(table.title_lines, 'title line')} skipped"] if table.title_lines else []
    return f"{name} {kind} ({', '.join(forms)})"


def _zone(plan: ReadPlan) -> str:
    if plan.states_zone and not (plan.overrides_utc and plan.claims_utc):
        return "UTC" if plan.claims_utc else "their stated zones"
    return str(plan.zone)


def reading_notes(tape: Tape) -> Iterator[str]:
    tally, options = tape.tally, tape.options
    if guesses := [_guesses(plan) for plan in tape.plans if plan.table.guessed]:
        yield f"note: going by their content, {some(guesses, '; ')} (--column sets others)"
    if doubted := [plan for plan in tape.plans if plan.table.encoding_doubt]:
        yield f"warning: {doubted[0].label}: {doubted[0].table.encoding_doubt}"
    elif garbled := [name for name in tape.symbols if re.search(r"[\x80-\xff]{3}|\ufffd", name)]:
        yield f"warning: {some(garbled)} may be garbled: --encoding names the files' code page"
    if leaping := [plan.label for plan in tape.plans if plan.prices_leap and not plan.symbol]:
        yield (
            f"warning: the prices of {some(leaping)} leap about as if several series shared a "
            "symbol: --column suffix=NAME adds a column that tells them apart"
        )
    if tally.rival_bars:
        yield (
            f"warning: {counted(tally.rival_bars, 'bar')} had the symbol and time of another, but "
            "not its price: if bids and asks, or two contracts, are mixed, replay them apart"
        )
    if tally.fresh_starts:
        yield (
            f"warning: the rows of {some(tally.fresh_starts)} go back in time to a very different "
            "price, as if another symbol began: if so, add --column symbol=NAME"
        )
    if tally.bad:
        more = "; ..." if tally.bad > len(tally.first_bad) else ""
        listed = "; ".join(tally.first_bad) + more
        bad = counted(tally.bad, "bad row")
        yield f"warning: {bad} skipped (--strict stops at the first): {listed}"
    if tally.utc_overridden:
        claiming = counted(tally.utc_overridden, "stamp")
        yield (
            f"note: {claiming} claimed UTC, and --timezone made them {options.timezone} time: "
            "leave it out if they are true UTC"
        )
    if options.timezone and (left := [x for x in tape.plans if _keeps_utc(x, options.timezone)]):
        vendors = some(plan.table.layout.name for plan in left)
        yield f"note: --timezone was not applied to {vendors} stamps, which are true UTC"
    if marked := [plan for plan in tape.plans if plan.foreign_mark]:
        yield (
            f"warning: the stamps of {some(plan.label for plan in marked)} are marked "
            f"{marked[0].foreign_mark}, but were read as {marked[0].zone} time"
        )
    if coarse := [plan.label for plan in tape.plans if plan.lacks_seconds]:
        yield (
            f"warning: the stamps of {some(coarse)} have no seconds, which a spreadsheet may have "
            "dropped: use the original file, or --layout bars if these are bars' closes, "
            "or an --interval of 1m or more"
        )
    if tally.repeated_hour:
        yield (
            f"warning: {counted(tally.repeated_hour, 'row')} could be in either pass of the hour "
            "that autumn repeats, as the stamps never step back; they were left in one"
        )
    if tally.last_ns is not None and tally.last_ns < DAY_NS:
        yield "warning: the stamps fall on 1970-01-01: if they count from midnight, add --date"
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
        yield f"warning: no rows for {some(absent)}"
    for first, second in tape.twins[:3]:
        yield f"warning: {first} and {second} begin with the same rows, and both were read"
    spellings = Counter(name.upper() for name in tape.symbols)
    if alike := [name for name in tape.symbols if spellings[name.upper()] > 1]:
        alike.sort(key=str.upper)
        yield f"warning: {some(alike)} differ only in case, and were kept apart"
    if tape.empty_files:
        yield f"warning: no rows in {some(tape.empty_files)}"
    if tape.inputs.passed_over:
        yield f"note: passed over {some(tape.inputs.passed_over)}"


def _guesses(plan: ReadPlan) -> str:
    table = plan.table
    return ", ".join(f"{table.names[table.roles[x]]!r} is the {x}" for x in table.guessed)


def _keeps_utc(plan: ReadPlan, timezone: str) -> bool:
    return plan.table.layout.true_utc and plan.claims_utc and load_zone(timezone) is not UTC


def _absent(wanted: Sequence[str], found: Sequence[str]) -> list[str]:
    present = {name.upper() for name in found}
    return [name for name in wanted if name.upper() not in present and not set(name) & set("*?[")]


def _moment(time_ns: int) -> str:
    return format_time(time_ns)[:19].replace("T", " ")
