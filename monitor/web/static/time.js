// Every time on the page is in one zone, which the user chooses and the browser remembers.

export const OWN_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
export const ZONES = [...new Set([OWN_ZONE, "UTC", ...Intl.supportedValuesOf("timeZone")])];

export let zone;
let format;

export function setZone(name) {
  zone = ZONES.includes(name) ? name : OWN_ZONE;
  // Swedish dates are written as ISO 8601 is.
  format = new Intl.DateTimeFormat("sv-SE", { timeZone: zone, dateStyle: "short", timeStyle: "medium" });
}

export const day = (ms) => format.format(ms).slice(0, 10);
export const clock = (ms) => format.format(ms).slice(11);
export const dayAndClock = (ms) => (day(ms) === day(Date.now()) ? clock(ms) : format.format(ms));
export const parseTime = (text) => Date.parse(`${text.slice(0, 23)}Z`);
export const formatTime = (ms) => new Date(ms).toISOString().replace("Z", "000000Z");
export const offsetMs = (ms) => Date.parse(`${day(ms)}T${clock(ms)}Z`) - Math.floor(ms / 1000) * 1000;

export const worded = (parts, show = clock) =>
  parts.map((part) => (typeof part === "string" ? part : show(part))).join("");

export function endOfDay(date) {
  const midnight = Date.parse(date) + 86_400_000;
  return midnight - offsetMs(midnight - offsetMs(midnight));
}

setZone(localStorage.getItem("zone"));
