"""A `session` event in a trader's words, for the terminal and the HTML report."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Final, NamedTuple

from monitor.events import Session
from monitor.text import counted, duration

if TYPE_CHECKING:
    from monitor.verdicts import Standing

QUESTIONS: Final = {"jumps": "Jumps", "activity": "Jump activity", "brownian": "Brownian part"}
_MEANINGS: Final = {
    ("jumps", "present"): "The price jumped.",
    ("jumps", "absent"): "The price moved without jumping.",
    ("activity", "finite"): "A few separate jumps.",
    ("activity", "infinite"): "A swarm of small jumps.",
    ("brownian", "present"): "Ordinary diffusion underlies the moves.",
    ("brownian", "absent"): "No continuous part shows.",
}
# Each test under the hypothesis that a small p-value rejects.
_TEST_TITLES: Final = {
    "big_jump_test": "No big jump (Lee-Hannig)",
    "qq_test": "No small jumps (Lee-Hannig QQ)",
    "barndorff_nielsen_shephard": "No jumps (bipower ratio)",
    "preaveraged_no_jumps": "No jumps (pre-averaged)",
    "preaveraged_jumps": "Some jumps (pre-averaged)",
    "finite_activity": "Finite activity (Ait-Sahalia-Jacod)",
    "infinite_activity": "Infinite activity (Ait-Sahalia-Jacod)",
    "kong_liu_jing": "Brownian part (Kong-Liu-Jing)",
    "activity_index": "Brownian part (activity index)",
    "characteristic_slopes": "One stable law (slopes)",
    "gaussian_part": "No Brownian part (Gaussian weight)",
}
_REJECTIONS: Final = {"condition": "sale condition", "non_positive": "price not above 0"}


class Verdict(NamedTuple):
    question: str
    answer: str
    meaning: str  # empty when undecided
    reason: str


class Outcome(NamedTuple):
    """A test's result as text. If it did not run, `reason` stands for the numbers."""

    title: str
    statistic: str
    z: str
    p_value: str
    grid: str
    reason: str


def verdicts(session: Session | Standing) -> list[Verdict]:
    answers = {key: session.verdicts.get(key, "undecided") for key in QUESTIONS}
    return [
        Verdict(
            QUESTIONS[key],
            answer,
            _MEANINGS.get((key, answer), ""),
            sentence(session.reasons.get(key, "")),
        )
        for key, answer in answers.items()
    ]


def standing_heading(standing: Standing) -> str:
    heading = f"Standing verdicts, over the last {counted(standing.sessions, 'session')}."
    if standing.activity_interval is None:
        return heading
    low, high = standing.activity_interval
    return (
        f"{heading} Activity index {standing.activity_index:.2f} (95%: {low:.2f} to {high:.2f}), "
        "where a continuous price has 2."
    )


def outcomes(session: Session) -> list[Outcome]:
    names = [name for name in {**_TEST_TITLES, **session.tests} if name in session.tests]
    return [_outcome(name, session.tests[name]) for name in names]


def _outcome(name: str, test: dict[str, Any]) -> Outcome:
    seconds, trades = test.get("grid_seconds"), test.get("grid_trades")
    grid = f"{trades} trades" if trades else duration(seconds, exact=True) if seconds else ""
    name = name.removeprefix("trade_time_")  # the grid tells them apart
    return Outcome(
        _TEST_TITLES.get(name, name.replace("_", " ").capitalize()),
        number(test.get("statistic")),
        number(test.get("z")),
        p_value(test.get("p_value")),
        grid,
        "" if test.get("statistic") is not None else sentence(test.get("reason") or "no result"),
    )


def measures(session: Session) -> list[tuple[str, str]]:
    """Volatilities are the day's own, not annualised."""
    value = session.measures.get
    rows = [
        ("Realized volatility", day_volatility(value("realized_variance"))),
        ("Jump share of variance", _formatted(value("jump_share"), ".0%")),
        ("Bipower volatility", day_volatility(value("bipower_variation"))),
        ("Big jumps", _formatted(value("big_jumps"), ",.0f")),
        ("Truncated volatility", day_volatility(value("truncated_variance"))),
        ("Small jumps", _formatted(value("small_jumps"), ",.0f")),
        ("Noise-robust volatility", day_volatility(value("noise_robust_variance"))),
        ("Skewness", number(value("skewness"))),
        ("Downside volatility", day_volatility(value("semivariance_down"))),
        ("Kurtosis", number(value("kurtosis"))),
    ]
    return [(name, text) for name, text in rows if text]


def row_noun(session: Session) -> str:
    """What the session's `trades` counts."""
    return "bar" if session.quality.get("bars") else "trade"


def count_heading(nouns: Iterable[str]) -> str:
    """For a column of the counts of sessions with these `row_noun`s."""
    return " or ".join(f"{noun}s" for noun in sorted(set(nouns), reverse=True)).capitalize()


def trade_counts(session: Session) -> str:
    reasons = sorted((-count, reason) for reason, count in session.rejected.items() if count)
    listed = ", ".join(f"{-count:,} {rejection(reason)}" for count, reason in reasons)
    parts = [counted(session.trades, row_noun(session))]
    for key, noun in (("bad_prints", "bad print"), ("gaps", "gap"), ("retractions", "retraction")):
        if count := session.quality.get(key):
            parts.append(counted(count, noun))
    return ", ".join(parts) + (f"; rejected: {listed}" if listed else "")


def rejection(reason: str) -> str:
    return _REJECTIONS.get(reason, reason.replace("_", " "))


def _formatted(value: float | None, spec: str) -> str:
    return "" if value is None else format(value, spec)


def day_volatility(variance: float | None) -> str:
    return "" if variance is None else f"{math.sqrt(max(variance, 0)):.2%}"


def number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.2f}" if abs(value) < 1e4 else f"{value:.1e}"


def p_value(value: float | None) -> str:
    if value is None:
        return ""
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def sentence(text: str) -> str:
    """A reason as a sentence; some start with a code, such as "too_short: "."""
    text = re.sub(r"^\w+:", lambda code: code[0].replace("_", " "), text)
    return text and f"{text[0].upper()}{text[1:].rstrip('.')}."
