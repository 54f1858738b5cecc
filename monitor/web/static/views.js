// The parts of the page, each drawn from the monitor's latest answer.

import { byId, count, duration, element, fixed, percent, price, reconcile, tag } from "./format.js";
import { worded } from "./time.js";

export const keyOf = (item) => JSON.stringify([item.source, item.symbol]);

const QUESTIONS = { jumps: "Jumps", activity: "Jump activity", brownian: "Brownian part" };
const VERDICT_TONES = {
  jumps: { present: "warning", absent: "good" },
  activity: { infinite: "warning", finite: "good" },
  brownian: { absent: "warning", present: "good" },
};
const QUIET_FEED_SECONDS = 10;

export function showFeeds(feeds) {
  byId("feeds").replaceChildren(...feeds.map(feedPill));
  document.body.classList.toggle("one-source", feeds.length === 1);
  const madeUp = feeds.filter((feed) => feed.simulated).map((feed) => feed.name);
  const which = madeUp.length < feeds.length ? `Prices from ${madeUp.join(", ")}` : "These prices";
  byId("simulated").hidden = !madeUp.length;
  byId("simulated").replaceChildren(element("b", "", "SIMULATED"), `${which} are made up.`);
  document.title = madeUp.length ? "jumpmon (SIMULATED)" : "jumpmon";
}

function feedPill(feed) {
  const rejected = Object.entries(feed.rejected).filter(([, trades]) => trades);
  const total = rejected.reduce((sum, [, trades]) => sum + trades, 0);
  const facts = [
    feed.subscribed ? "connected" : feed.error ? `down: ${feed.error}` : "connecting",
    feed.fault && feed.fault !== "down" && feed.fault.replace("_", " "),
    feed.quiet_seconds > QUIET_FEED_SECONDS && `quiet for ${duration(feed.quiet_seconds)}`,
    `${count(feed.trades)} trades`,
    total && `${count(total)} rejected`,
    feed.malformed && `${count(feed.malformed)} malformed`,
  ];
  const tone = feed.fault ? "critical" : feed.subscribed ? "good" : feed.error ? "critical" : "warning";
  const details = element("span", "quiet", ` ${facts.filter(Boolean).join(" · ")}`);
  const pill = element("li", tone, element("b", "", feed.name), details);
  pill.title = rejected.map(([reason, trades]) => `${reason}: ${count(trades)}`).join("\n");
  return pill;
}

export function showSymbols({ symbols, counts, feeds }, chosen, choose) {
  const facts = [
    count(counts.symbols),
    counts.warming_up && `${count(counts.warming_up)} warming up`,
    counts.stale && `${count(counts.stale)} stale`,
  ];
  byId("counts").textContent = facts.filter(Boolean).join(" · ");
  byId("more").textContent =
    counts.found > symbols.length
      ? `The first ${symbols.length} of ${count(counts.found)}. Search for the rest.`
      : "";
  reconcile(byId("symbols"), symbols, keyOf, (item) => button("row", item, choose), (row, item) => {
    const source = feeds.length > 1 && tag(item.simulated ? "made-up" : "plain", item.source);
    row.setAttribute("aria-current", chosen != null && keyOf(item) === keyOf(chosen));
    row.replaceChildren(
      element("span", "", element("bdi", "", item.symbol), source, ...stateTags(item)),
      element("span", "", price(item.price)),
      element("span", "quiet", percent(item.volatility)),
      element("span", item.jumps ? "" : "quiet", item.jumps ? count(item.jumps) : "–"),
    );
  });
  const nothing = counts.symbols ? "No symbol matches." : "Symbols appear as they trade.";
  if (!symbols.length) byId("symbols").append(element("p", "empty", nothing));
}

function stateTags(item) {
  return [
    item.stale && tag("critical", `stale ${duration(item.silent_seconds)}`),
    item.muted && tag("warning", "muted"),
    item.warming_up && tag("notice", "warming up"),
    !item.in_hours && tag("plain", "closed"),
  ];
}

export function showSymbol(item, chosen) {
  const name = element("bdi", "", chosen?.symbol ?? "No symbol yet");
  const tags = item?.watched
    ? [item.simulated && tag("made-up", "simulated"), ...stateTags(item)]
    : [chosen && tag("plain", "not watched")];
  byId("name").replaceChildren(name, ...tags.filter(Boolean));
  const missing = item?.chart.missing ? "that alert's day is not stored · " : "";
  byId("session").textContent = item
    ? `${missing}${item.source} · ${item.calendar} · ${item.chart.session}`
    : "";
  byId("today").hidden = !(item?.chart.past && item.watched);
  const figures = item?.chart.past ? pastFigures(item.chart.prices) : item && {
    Price: price(item.price),
    Volatility: percent(item.volatility),
    Statistic: fixed(item.statistic),
    Threshold: item.threshold == null ? "–" : `±${fixed(item.threshold)}`,
    Trades: count(item.trades),
  };
  byId("figures").replaceChildren(
    ...Object.entries(figures ?? {}).map(([term, value]) =>
      element("div", "", element("dt", "", term), element("dd", "", value)),
    ),
  );
  byId("close-title").textContent = item?.chart.past ? "That day's close" : "Last close";
  showClose(item?.close);
  showStanding(item?.chart.past ? null : item?.standing);
}

function pastFigures(prices) {
  const levels = { First: prices[0], High: Math.max(...prices), Low: Math.min(...prices), Last: prices.at(-1) };
  return Object.fromEntries(Object.entries(levels).map(([term, value]) => [term, price(value)]));
}

function showClose(close) {
  byId("closed").textContent = close
    ? `${close.session} · ${count(close.trades)} trades${close.partial ? " · part of the day" : ""}`
    : "";
  byId("close-summary").textContent = worded(close?.parts.summary ?? []);
  showVerdicts(byId("verdicts"), close);
  if (!close) byId("verdicts").append(element("p", "empty", "Verdicts come at the first close."));
}

function showStanding(standing) {
  const shown = standing?.sessions > 1 ? standing : null;
  const [low, high] = (shown?.activity_interval ?? []).map((end) => end.toFixed(2));
  byId("standing-heading").hidden = !shown;
  byId("standing-title").textContent = shown ? `Last ${shown.sessions} sessions` : "";
  byId("standing-index").textContent = low
    ? `activity index ${shown.activity_index.toFixed(2)} (${low} to ${high})`
    : "";
  showVerdicts(byId("standing"), shown);
}

function showVerdicts(list, close) {
  const questions = Object.keys(close?.verdicts ?? {});
  const reason = (question) => worded(close.parts?.[question] ?? [close.reasons[question] ?? ""]);
  const key = (question) => `${question} ${close.verdicts[question]} ${reason(question)}`;
  reconcile(list, questions, key, (question) => {
    const verdict = close.verdicts[question];
    return element(
      "div",
      `verdict ${VERDICT_TONES[question]?.[verdict] ?? "plain"}`,
      element("span", "", QUESTIONS[question] ?? question),
      element("b", "", verdict),
      element("p", "", reason(question)),
    );
  });
}

function button(className, item, choose) {
  const node = element("button", className);
  node.addEventListener("click", () => choose(item));
  return node;
}
