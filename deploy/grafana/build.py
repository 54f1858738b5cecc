"""The dashboards. After a change, run `python deploy/grafana/build.py` and commit the JSON."""

import json
import sys
from pathlib import Path

from panels import Json, annotation, colours, dashboard, graph, stat, table, variable, words

CHOSEN = 'source=~"$source"'
ONE = 'source="$source", symbol="$symbol"'
SOURCES = variable("source", "jumpmon_trades_total", several=True)

UNDECIDED = {-1: ("undecided", "text")}
VERDICTS = {
    "jumps": ("Jumps", words({1: ("present", "orange"), 0: ("absent", "green")} | UNDECIDED)),
    "activity": (
        "Activity",
        words({1: ("infinite", "orange"), 0: ("finite", "green")} | UNDECIDED),
    ),
    "brownian": (
        "Brownian part",
        words({1: ("present", "green"), 0: ("absent", "orange")} | UNDECIDED),
    ),
}
FEED_STATE = words({1: ("up", "green"), 0: ("down", "red"), 2: ("faulty", "red")})
SYMBOL_STATE = words({0: ("watched", "green"), 1: ("warming up", "blue"), 2: ("stale", "red")})
RED_UNLESS_ZERO = colours("green", (1, "red"))
SEVERITY_COLOURS = {"critical": "red", "warning": "orange", "notice": "blue"}


def either(series: str) -> str:
    """A series of jumps and its twin of moves, told apart by a label. KIND stands for the word."""
    kinds = (
        f'label_replace({series.replace("KIND", kind)}, "type", "{kind}", "", "")'
        for kind in ("jump", "move")
    )
    return f"({' or '.join(kinds)})"


def alerts(labels: str, shown: tuple[str, ...]) -> list[Json]:
    return [
        annotation(
            f"Alerts: {severity}",
            either(f'jumpmon_last_KIND_timestamp_seconds{{{labels}, severity="{severity}"}}'),
            "{{symbol}}: {{type}}",
            colour,
            on=severity in shown,
        )
        for severity, colour in SEVERITY_COLOURS.items()
    ]


def last(series: str) -> str:
    return f"last_over_time({series}[$__range])"


def per_second(series: str, by: str) -> str:
    return f"sum by ({by}) (rate({series}[$__rate_interval]))"


def state(labels: str) -> str:
    return f"clamp_max(2 * jumpmon_stale{{{labels}}} + jumpmon_warming_up{{{labels}}}, 2)"


def count_alerts(labels: str) -> str:
    return f"round(sum({either(f'increase(jumpmon_KINDs_total{{{labels}}}[$__range])')}))"


def last_alerts() -> Json:
    raised = either(last(f"jumpmon_last_KIND_timestamp_seconds{{{CHOSEN}}}"))
    recent = f"({raised} > time() - $__range_s)"
    change = f"(exp({either(last(f'jumpmon_last_KIND_return_bp{{{CHOSEN}}}'))} / 1e4) - 1)"
    return table(
        "Each symbol's last jump and move of each severity",
        "source, symbol, type, severity",
        {
            "Raised": (f"{recent} * 1000", {"unit": "dateTimeAsIso"}),
            "Change": (f"{change} and {recent}", {"unit": "percentunit", "decimals": 2}),
        },
    )


def feed_state(width: int = 4) -> Json:
    faulty = f"max without (state) (jumpmon_feed_fault{{{CHOSEN}}})"
    return stat("Feeds", f"jumpmon_feed_up{{{CHOSEN}}} * (1 + {faulty})", width=width, **FEED_STATE)


def verdicts(heading: str, metric: str) -> Json:
    columns = {
        title: (last(f'{metric}{{{CHOSEN}, question="{question}"}}'), field)
        for question, (title, field) in VERDICTS.items()
    }
    return table(heading, "source, symbol", columns, 12)


def desk() -> Json:
    nearness = f"abs(jumpmon_statistic{{{CHOSEN}}}) / jumpmon_threshold"
    market = f"jumpmon_last_market_move_timestamp_seconds{{{CHOSEN}}}"
    return dashboard(
        "desk",
        [SOURCES],
        [
            *alerts(CHOSEN, ("critical", "warning")),
            annotation("Market-wide moves", market, "Many symbols moved", "purple"),
        ],
        stat(
            "Critical, all sources", count_alerts('severity="critical"'), thresholds=RED_UNLESS_ZERO
        ),
        stat(
            "Warning, all sources",
            count_alerts('severity="warning"'),
            thresholds=colours("green", (1, "orange")),
        ),
        stat("Symbols", f"count(jumpmon_stale{{{CHOSEN}}})"),
        stat("Warming up", f"sum(jumpmon_warming_up{{{CHOSEN}}})"),
        stat("Stale", f"sum(jumpmon_stale{{{CHOSEN}}})", thresholds=RED_UNLESS_ZERO),
        feed_state(),
        last_alerts(),
        table(
            "Symbols",
            "source, symbol",
            {
                "Volatility": (f"jumpmon_volatility_ratio{{{CHOSEN}}}", {"unit": "percentunit"}),
                "Price": (f"jumpmon_price{{{CHOSEN}}}", {}),
                "Share of threshold": (nearness, {"unit": "percentunit", "decimals": 0}),
                "State": (state(CHOSEN), SYMBOL_STATE),
            },
        ),
        graph(
            "The symbol nearest to a jump, as a share of its threshold",
            "percentunit",
            {"{{source}}": f"max by (source) ({nearness})"},
            12,
            min=0,
        ),
        graph(
            "Annualised volatility across symbols",
            "percentunit",
            {
                "median": f"quantile(0.5, jumpmon_volatility_ratio{{{CHOSEN}}})",
                "highest": f"max(jumpmon_volatility_ratio{{{CHOSEN}}})",
            },
            12,
            min=0,
        ),
        verdicts("Verdicts at the last close", "jumpmon_close_verdict"),
        verdicts("Standing verdicts, over 20 sessions", "jumpmon_standing_verdict"),
    )


def symbol() -> Json:
    def variation(measures: str) -> dict[str, str]:
        return {"{{measure}}": f'jumpmon_variation{{{ONE}, measure=~"{measures}"}}'}

    powers = graph("Truncated power variations", "sci", variation("power_.*"), 12)
    powers["fieldConfig"]["defaults"]["custom"]["scaleDistribution"] = {"type": "log", "log": 10}
    return dashboard(
        "symbol",
        [
            variable("source", "jumpmon_trades_total"),
            variable("symbol", 'jumpmon_stale{source="$source"}'),
        ],
        alerts(ONE, tuple(SEVERITY_COLOURS)),
        stat("Price", last(f"jumpmon_price{{{ONE}}}"), "none", 6),
        stat("State", state(ONE), width=6, **SYMBOL_STATE),
        stat("Trades this session", f"jumpmon_session_trades{{{ONE}}}", "locale", 6),
        stat("Jumps and moves, all sources", count_alerts('symbol="$symbol"'), width=6),
        graph("Price", "none", {"price": f"jumpmon_price{{{ONE}}}"}, 24),
        graph(
            "Jump statistic",
            "none",
            {
                "statistic": f"jumpmon_statistic{{{ONE}}}",
                "threshold": f"jumpmon_threshold{{{ONE}}}",
                "−threshold": f"-jumpmon_threshold{{{ONE}}}",
            },
            12,
        ),
        graph(
            "Annualised volatility",
            "percentunit",
            {"volatility": f"jumpmon_volatility_ratio{{{ONE}}}"},
            12,
            min=0,
        ),
        graph("Variance so far this session", "sci", variation(".*_variance|.*_variation"), 12),
        powers,
        stat(
            "Last close",
            f"{last(f'jumpmon_close_timestamp_seconds{{{ONE}}}')} * 1000",
            "dateTimeAsIso",
            6,
        ),
        *(
            stat(title, last(f'jumpmon_close_verdict{{{ONE}, question="{key}"}}'), width=6, **field)
            for key, (title, field) in VERDICTS.items()
        ),
        table(
            "Tests at the last close",
            "test",
            {
                "p-value": (last(f"jumpmon_close_p_value{{{ONE}}}"), {"decimals": 4}),
                "Statistic": (last(f"jumpmon_close_statistic{{{ONE}}}"), {"decimals": 3}),
            },
            24,
        ),
    )


def operations() -> Json:
    def by_source(legend: str, name: str, by: str = "source") -> dict[str, str]:
        return {legend: per_second(f"jumpmon_{name}_total{{{CHOSEN}}}", by)}

    def quantile(level: float, name: str, by: str = "le") -> str:
        buckets = per_second(f"jumpmon_{name}_latency_seconds_bucket", by)
        return f"histogram_quantile({level}, {buckets})"

    heard = f"(jumpmon_feed_last_message_timestamp_seconds{{{CHOSEN}}} > 0)"
    silence = f"jumpmon_feed_clock_timestamp_seconds{{{CHOSEN}}} - ignoring (symbol) group_right "
    silence += "jumpmon_last_trade_timestamp_seconds"
    reconnects = f"round(sum(increase(jumpmon_feed_connects_total{{{CHOSEN}}}[$__range])))"
    failed = 'round(sum(increase(jumpmon_deliveries_total{result="failed"}[$__range])))'
    dropped = "round(sum(increase(jumpmon_dropped_total[$__range])))"
    owned = "max by (topic, partition) (jumpmon_kafka_partition_owned)"
    return dashboard(
        "operations",
        [SOURCES],
        alerts(CHOSEN, ("critical",)),
        feed_state(6),
        stat("Last message", f"time() - {heard}", "s", 6, decimals=0),
        stat("Reconnects", reconnects),
        stat("Failed deliveries", failed, thresholds=RED_UNLESS_ZERO),
        stat("Dropped from queues", dropped, thresholds=RED_UNLESS_ZERO),
        graph("Trades received", "cps", by_source("{{source}}", "trades"), min=0),
        graph("Feed lag", "s", {"{{source}}": f"jumpmon_feed_lag_seconds{{{CHOSEN}}}"}),
        graph("Trades rejected", "cps", by_source("{{reason}}", "rejected_trades", "reason")),
        graph(
            "Faults in the feed",
            "cps",
            by_source("{{source}} malformed", "feed_malformed")
            | by_source("{{source}} redelivered", "feed_redelivered")
            | by_source("{{source}} bad prints", "bad_prints")
            | by_source("{{source}} retractions", "retractions"),
        ),
        graph("Gaps", "cps", by_source("{{reason}}", "gaps", "reason")),
        graph(
            "From receipt to events",
            "s",
            {"median": quantile(0.5, "processing"), "99th": quantile(0.99, "processing")},
        ),
        graph(
            "Deliveries",
            "cps",
            {"{{output}} {{result}}": per_second("jumpmon_deliveries_total", "output, result")},
        ),
        graph(
            "From event to delivery, 99th percentile",
            "s",
            {"{{output}}": quantile(0.99, "delivery", "le, output")},
        ),
        graph(
            "Waiting",
            "short",
            {
                "output {{output}}": "jumpmon_outbox_events",
                "queue {{queue}}": "jumpmon_queue_items",
            },
            min=0,
        ),
        graph("Memory", "bytes", {"resident": "jumpmon_process_resident_memory_bytes"}, 12, min=0),
        graph(
            "Processor",
            "percentunit",
            {"of one core": "rate(jumpmon_process_cpu_seconds_total[$__rate_interval])"},
            12,
            min=0,
        ),
        graph(
            "Cluster: messages yet to be read",
            "short",
            {"{{instance}} {{topic}}": "sum by (instance, topic) (jumpmon_kafka_lag_messages)"},
            min=0,
        ),
        graph(
            "Cluster: partitions owned",
            "short",
            {"{{instance}} {{topic}}": "sum by (instance, topic) (jumpmon_kafka_partition_owned)"},
            min=0,
        ),
        graph(
            "Cluster: partitions without an owner",
            "short",
            {"{{topic}}": f"sum by (topic) (1 - {owned})"},
            min=0,
        ),
        table(
            "Longest silences",
            "source, symbol",
            {"Silent for": (f"topk(20, {silence})", {"unit": "s"})},
            24,
        ),
    )


def main(folder: Path) -> None:
    for make in (desk, symbol, operations):
        (folder / f"{make.__name__}.json").write_text(json.dumps(make(), indent=2) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "dashboards")
