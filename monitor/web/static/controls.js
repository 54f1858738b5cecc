// What the user can change: mutes and acknowledgements, and this browser's sound and notifications.

import { cause, post } from "./api.js";
import { byId, element, reconcile } from "./format.js";
import { dayAndClock } from "./time.js";

let audio = null;

function complain(text) {
  byId("refused").textContent = text;
  byId("refused").hidden = !text;
}

export async function change(path, body) {
  try {
    await post(path, body);
    complain("");
    dispatchEvent(new Event("changed"));
  } catch (error) {
    complain(`That was not done. ${cause(error)}`);
  }
}

export function action(label, act) {
  const button = element("button", "action", label);
  button.addEventListener("click", act);
  return button;
}

export function showMutes(mutes) {
  document.body.classList.toggle("read-only", mutes == null);
  const words = ({ pattern, end_ms }) =>
    `${pattern === "*" ? "Everything" : pattern} is muted until ${dayAndClock(end_ms)}`;
  reconcile(byId("mutes"), mutes ?? [], words, (mute) =>
    element("li", "", words(mute), action("Unmute", () => change("unmute", { pattern: mute.pattern }))),
  );
}

export function announce(pages, sentence) {
  if (pages.length && byId("sound").checked) beep(pages.some((page) => page.severity === "critical"));
  if (!byId("notify").checked) return;
  for (const page of pages.slice(0, 3)) {
    new Notification(`jumpmon ${page.severity}`, { body: sentence(page), tag: page.id });
  }
}

function beep(urgent) {
  audio ??= new AudioContext();
  // A browser plays nothing until the user has touched the page.
  if (!navigator.userActivation?.hasBeenActive && audio.state !== "running") return;
  for (let index = 0; index < (urgent ? 3 : 1); index++) {
    const tone = new OscillatorNode(audio, { frequency: urgent ? 880 : 660 });
    tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
    tone.start(audio.currentTime + 0.3 * index);
    tone.stop(audio.currentTime + 0.3 * index + 0.18);
  }
  audio.resume();
}

byId("mute").addEventListener("submit", (event) => {
  event.preventDefault();
  change("mute", { pattern: byId("pattern").value.trim(), for: byId("length").value });
});

byId("sound").checked = localStorage.getItem("sound") === "true";
byId("sound").addEventListener("change", ({ target }) => {
  localStorage.setItem("sound", target.checked);
  if (target.checked) beep(false);
});
if (byId("sound").checked && !navigator.userActivation?.hasBeenActive) {
  complain("Click anywhere to let this page play sound.");
  addEventListener("click", () => complain(""), { once: true });
}

byId("notify").checked =
  localStorage.getItem("notify") === "true" && window.Notification?.permission === "granted";
byId("notify").addEventListener("change", async ({ target }) => {
  if (target.checked && (await window.Notification?.requestPermission()) !== "granted") {
    target.checked = false;
    complain("The browser allows no notifications here. They need localhost or HTTPS, and your consent.");
  }
  localStorage.setItem("notify", target.checked);
});
