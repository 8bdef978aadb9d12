// Shows the one task in progress, and lets the buyer cancel it.

import { announce, byId } from "./dom.js";

let running = null;

export const cancel = () => running?.abort();

byId("cancel").addEventListener("click", () => {
  cancel();
  announce("Cancelled.");
  byId("submit").focus();
});

/** Runs `task(watch)` in place of any other. The bar is true while files go up; the service reports nothing after that. */
export async function withProgress(label, task) {
  cancel();
  const mine = (running = new AbortController());
  const [bar, text, time] = ["progress-bar", "progress-text", "progress-time"].map(byId);
  const onSent = (share) => {
    text.textContent = share < 1 ? "Sending the files" : label;
    if (share < 1) bar.value = share;
    else bar.removeAttribute("value");
  };
  const started = Date.now();
  const clock = setInterval(() => (time.textContent = `${Math.round((Date.now() - started) / 1000)} s`), 1000);
  time.textContent = "";
  onSent(1);
  announce(`${label}.`);
  byId("progress").hidden = false;
  try {
    const result = await task({ signal: mine.signal, onSent });
    mine.signal.throwIfAborted();
    return result;
  } finally {
    clearInterval(clock);
    if (running === mine) byId("progress").hidden = true;
  }
}
