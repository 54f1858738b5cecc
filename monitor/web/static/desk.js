// Keeps the page current: alerts as they happen, the rest once a second.

import { followAlerts, redrawAlerts } from "./alerts.js";
import { ask, cause } from "./api.js";
import { drawChart } from "./chart.js";
import { showMutes } from "./controls.js";
import { byId } from "./format.js";
import { ZONES, clock, setZone, zone } from "./time.js";
import { showFeeds, showSymbol, showSymbols } from "./views.js";

const REFRESH_MS = 1000;

let shown = null;
let answeredAt = null;
let latestRefresh = 0;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const charted = (symbol) =>
  JSON.stringify([symbol?.symbol, symbol?.at, symbol?.chart, symbol?.marks, symbol?.moves]);
const redraw = () => drawChart(byId("chart"), shown, byId("readout"));

// The chosen symbol and instant live in the address, so that they can be bookmarked and linked to.
function chosenSymbol() {
  const query = new URLSearchParams(location.hash.slice(1));
  return query.has("symbol") ? Object.fromEntries(query) : null;
}

function choose({ source, symbol, at }) {
  location.hash = new URLSearchParams({ source, symbol, ...(at && { at }) });
  byId("pattern").value = symbol;
}

async function refresh() {
  const turn = ++latestRefresh;
  let overview, chosen, symbol;
  try {
    overview = await ask("overview", { search: byId("search").value, order: byId("order").value });
    chosen = chosenSymbol() ?? overview.symbols[0];
    const { source, at = "" } = chosen ?? {};
    symbol = chosen && (await ask("symbol", { source, symbol: chosen.symbol, at }));
  } catch (error) {
    if (turn === latestRefresh) showOffline(error);
    return;
  }
  if (turn !== latestRefresh) return;
  answeredAt = Date.now();
  showOffline(null);
  showFeeds(overview.feeds);
  showMutes(overview.mutes);
  showSymbols(overview, chosen, choose);
  showSymbol(symbol, chosen);
  const changed = charted(symbol) !== charted(shown);
  shown = symbol;
  if (changed) redraw();
}

// A frozen page must never pass for a calm market.
function showOffline(error) {
  const since = answeredAt ? ` This page is as it was at ${clock(answeredAt)}.` : "";
  byId("offline").textContent = error ? `${cause(error)}${since} Trying again.` : "";
  byId("offline").hidden = !error;
  document.body.classList.toggle("offline", Boolean(error));
}

async function followMarket() {
  for (;;) {
    if (!document.hidden) await refresh();
    await pause(REFRESH_MS);
  }
}

byId("search").addEventListener("input", refresh);
byId("order").addEventListener("change", refresh);
byId("today").addEventListener("click", () => choose({ source: shown.source, symbol: shown.symbol }));
byId("zone").append(...ZONES.map((name) => new Option(name.replaceAll("_", " "), name, false, name === zone)));
byId("zone").addEventListener("change", ({ target }) => {
  localStorage.setItem("zone", target.value);
  setZone(target.value);
  redraw();
  redrawAlerts();
  refresh();
});
addEventListener("changed", refresh);
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", refresh);
new ResizeObserver(redraw).observe(byId("chart"));
followAlerts(choose);
followMarket();
