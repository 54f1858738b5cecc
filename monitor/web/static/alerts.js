// The list of alerts: followed as they happen, or read from a past day.

import { ask, cause } from "./api.js";
import { action, announce, change } from "./controls.js";
import { byId, count, element, reconcile, size, tag } from "./format.js";
import { clock, dayAndClock, endOfDay, formatTime, parseTime, worded, zone } from "./time.js";

const PAUSE_MS = 200; // a storm of alerts must not become a storm of requests
const RETRY_MS = 1000;
const WAIT_MS = 30_000; // the monitor answers within 20 s even if nothing happens

let latest = [];
let before = null; // the end of the past alerts shown; null for the latest
let shown = [];
let request = new AbortController();
let choose;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const isOpen = (alert) => alert.page && !alert.retracted && !alert.acknowledged && !alert.muted;
const sentence = (alert) => worded(alert.parts, dayAndClock);

export async function followAlerts(chooseSymbol) {
  choose = chooseSymbol;
  let [seen, seenLevel, known] = ["", "", null];
  for (;;) {
    const level = byId("level").value;
    if (level !== seenLevel) [seen, known] = ["", null];
    request = new AbortController();
    const timer = setTimeout(() => request.abort(), WAIT_MS);
    try {
      const answer = await ask("alerts", { level, seen }, request.signal);
      latest = answer.alerts;
      const pages = known ? latest.filter((alert) => isOpen(alert) && !known.has(alert.id)) : [];
      if (!before) show(latest, known != null);
      [seen, seenLevel, known] = [answer.revision, level, new Set(latest.map((alert) => alert.id))];
      announce(pages, sentence);
    } catch (error) {
      if (error.name !== "AbortError") await pause(RETRY_MS);
    }
    clearTimeout(timer);
    await pause(PAUSE_MS);
  }
}

async function showBefore(time) {
  before = time;
  byId("latest").hidden = !time;
  if (!time) {
    byId("date").value = "";
    return show(latest, false);
  }
  try {
    const answer = await ask("alerts", { level: byId("level").value, before: time });
    if (before === time) show(answer.alerts, false);
  } catch (error) {
    byId("alerts").replaceChildren(element("p", "empty", cause(error)));
  }
}

export const redrawAlerts = () => showBefore(before);

function show(alerts, fresh) {
  shown = alerts;
  const key = (alert) => `${alert.id} ${alert.retracted} ${alert.acknowledged} ${zone} ${stamp(alert)}`;
  reconcile(byId("alerts"), alerts, key, (alert) => card(alert, fresh));
  if (!alerts.length) byId("alerts").append(element("p", "empty", "No alerts."));
  byId("older").disabled = !alerts.length;
  byId("acknowledge").disabled = !alerts.some(isOpen);
}

const stamp = (alert) => dayAndClock(parseTime(alert.time));

function card(alert, fresh) {
  const tone = alert.retracted ? "plain" : ["notice", "warning", "critical"].includes(alert.label) ? alert.label : "plain";
  const name = alert.symbol ?? (alert.symbols ? `${count(alert.symbols.length)} symbols` : alert.source);
  const open = element(
    "button",
    "",
    element(
      "span",
      "",
      element("bdi", "", name),
      alert.return_bp != null && element("b", "", size(alert.return_bp)),
      tag(alert.label === "back" ? "good" : tone, alert.retracted ? "retracted" : alert.label),
      element("time", "quiet", clock(parseTime(alert.time))),
    ),
    element("span", "message", ...unbrokenTimes(alert), element("span", "source", ` (${alert.source})`)),
  );
  const symbol = alert.symbol ?? alert.worst_symbol ?? alert.symbols?.[0];
  const at = alert.extreme_time ?? alert.time;
  if (symbol) open.addEventListener("click", () => choose({ source: alert.source, symbol, at }));
  const state = alert.acknowledged ? "acknowledged" : alert.muted && "muted";
  return element(
    "div",
    `alert ${tone}${alert.retracted ? " struck" : ""}${fresh ? " fresh" : ""}`,
    open,
    state && tag("plain", state),
    isOpen(alert) && action("Acknowledge", () => change("acknowledge", { ids: [alert.id] })),
  );
}

function unbrokenTimes({ parts }) {
  return parts.map((part) => (typeof part === "string" ? part : element("span", "whole", dayAndClock(part))));
}

byId("level").addEventListener("change", () => {
  request.abort();
  redrawAlerts();
});
byId("date").addEventListener("change", ({ target }) =>
  showBefore(target.value ? formatTime(endOfDay(target.value)) : null),
);
byId("older").addEventListener("click", () =>
  showBefore(shown.map((alert) => alert.time).sort()[0]),
);
byId("latest").addEventListener("click", () => showBefore(null));
byId("acknowledge").addEventListener("click", () =>
  change("acknowledge", { ids: shown.filter(isOpen).map((alert) => alert.id) }),
);
addEventListener("changed", redrawAlerts);
