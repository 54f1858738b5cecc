import re
import subprocess
from dataclasses import replace

import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from connectors.errors import InputError
from monitor.engine import Engine, Market
from monitor.outputs.prometheus_export import OpenMetricsExport
from monitor.times import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS
from tests.deploy import stack
from tests.support.alerts import HALVED_BP, move
from tests.support.markets import (
    CLOSE_NS,
    NEXT_OPEN_NS,
    OPEN_NS,
    as_events,
    first_hours,
    session,
    trades,
    two_mornings,
)
from tests.support.needs import program


def export(path, batches, step_ns=15 * SECOND_NS, calendar="XNYS", extra=()):
    engine, events = Engine(Market(calendar=calendar)), []
    with OpenMetricsExport(path, engine, step_ns) as exporting:
        for batch in batches:
            for piece in exporting.split(batch):
                events += (new := as_events(engine.process(piece)))
                exporting.observe_events(new)
        exporting.observe_events(extra)
    return events


def samples(path, name):
    """Through prometheus-client's parser, which is stricter than promtool's.

    It takes a histogram's second point for a repeat of its first, so it is spared those.
    """
    text = re.sub(r"(?m)^jumpmon_\w+_latency_seconds_.*\n", "", path.read_text(encoding="utf-8"))
    families = text_string_to_metric_families(text)
    found = [
        each for family in families for each in family.samples if each.name == f"jumpmon_{name}"
    ]
    return [(float(each.timestamp), each.value, each.labels) for each in found]


def test_a_backfilled_day_has_its_true_times_and_fills_every_dashboard(tmp_path):
    tape = two_mornings()
    slide = move(bp=HALVED_BP, source="replay", symbol="BBB", start_ns=NEXT_OPEN_NS)
    events = export(tmp_path / "day.om", [tape], 30 * SECOND_NS, extra=[slide])
    assert events == as_events(Engine(Market(calendar="XNYS")).process(tape))
    command = [program("promtool", "prometheus"), "tsdb", "create-blocks-from", "openmetrics"]
    command += ["--max-block-duration=24h", tmp_path / "day.om", tmp_path / "data"]
    subprocess.run(command, check=True, capture_output=True)
    (tmp_path / "empty.yml").write_text("")
    with stack.prometheus(tmp_path, tmp_path / "empty.yml") as server:
        start, end = OPEN_NS // SECOND_NS, (NEXT_OPEN_NS + HOUR_NS) // SECOND_NS
        assert stack.empty_queries(server.port, "replay", "AAA", start, end) == []
        assert len(stack.empty_queries(server.port, "replay", "nobody", start, end)) > 15
        (table,) = [x for x in stack.DASHBOARDS["desk"]["panels"] if "last jump" in x["title"]]
        change = table["targets"][1]["expr"].replace("$source", "replay")
        change = change.replace("$__range_s", "7200").replace("$__range", "2h")
        rows = stack.query(server.port, change, time=end + 60)
        moved = [float(row["value"][1]) for row in rows if row["metric"]["type"] == "move"]
        assert min(moved) == pytest.approx(-0.5)

        def value(expression, time_ns):
            found = stack.query(server.port, expression, time=time_ns / SECOND_NS)
            return float(found[0]["value"][1]) if found else None

        noon_ns = OPEN_NS + 5 * HOUR_NS // 2
        assert value("jumpmon_trades_total", noon_ns) == (tape.time_ns <= noon_ns).sum()
        planted_ns, raised = (
            OPEN_NS + 2 * HOUR_NS,
            'jumpmon_last_jump_timestamp_seconds{symbol="AAA"}',
        )
        assert value(raised, planted_ns - SECOND_NS) is None
        assert 0 <= value(raised, planted_ns + MINUTE_NS) - planted_ns / SECOND_NS <= 10
        verdict = 'jumpmon_close_verdict{symbol="AAA", question="jumps"}'
        assert (value(verdict, CLOSE_NS - SECOND_NS), value(verdict, CLOSE_NS)) == (None, 1)
        assert value("jumpmon_price", CLOSE_NS + HOUR_NS) is None


def test_the_file_is_strict_openmetrics_however_the_batches_are_cut(tmp_path):
    odd = ('a"b\\', "x y", "le", ',le="1"', "日経", "{}")
    tape = first_hours(0.1, "replay", odd)
    export(tmp_path / "whole.om", [tape])
    export(tmp_path / "cut.om", [tape.take(slice(at, at + 7)) for at in range(0, len(tape) + 7, 7)])
    prices = samples(tmp_path / "whole.om", "price")
    assert {labels["symbol"] for *_, labels in prices} == set(odd)
    assert prices == samples(tmp_path / "cut.om", "price")
    text = (tmp_path / "whole.om").read_text(encoding="utf-8")
    histogram_times = re.findall(r"(?m)^jumpmon_processing_latency_seconds_.* (\S+)$", text)
    assert len(set(histogram_times)) > 20
    assert histogram_times == sorted(histogram_times)


def test_a_stamp_from_the_future_does_not_end_the_sampling(tmp_path):
    tape = trades(["IBM"], range(600), "replay")
    times = tape.time_ns.copy()
    times[100] += 365 * DAY_NS
    export(tmp_path / "day.om", [replace(tape, time_ns=times)])
    counts = {time: count for time, count, _ in samples(tmp_path / "day.om", "trades_total")}
    assert [counts[OPEN_NS / SECOND_NS + second] for second in (150, 300)] == [151, 301]


def test_closes_may_arrive_late_and_in_any_order(tmp_path):
    with OpenMetricsExport(tmp_path / "day.om", Engine()) as exporting:
        exporting.observe_events([session(close_ns=CLOSE_NS + DAY_NS), session()])
    closes = {value for _, value, _ in samples(tmp_path / "day.om", "close_timestamp_seconds")}
    assert closes == {CLOSE_NS / 1e9, (CLOSE_NS + DAY_NS) / 1e9}


def test_a_failed_replay_leaves_an_earlier_export_alone(tmp_path):
    path = tmp_path / "day.om"
    path.write_text("earlier")
    with pytest.raises(KeyError), OpenMetricsExport(path, Engine()):
        raise KeyError
    assert path.read_text() == "earlier"


def test_a_path_that_cannot_be_written_is_refused_before_the_replay(tmp_path):
    with pytest.raises(InputError, match=r"cannot write .*No such file"):
        OpenMetricsExport(tmp_path / "missing" / "day.om", Engine()).__enter__()
