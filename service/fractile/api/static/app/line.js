// One line, opened: the order, the reason for it, and the history behind it.

import { advice } from "./advice.js";
import { salesChart } from "./chart.js";
import { byId, figures, fill, html } from "./dom.js";
import { counted, money, outlook, percent, quantity, rough } from "./format.js";
import { showFile } from "./reading.js";
import { fieldName } from "./words.js";

const dialog = byId("line");
const SOURCES = {
  stated: "As stated in the items file.",
  both: "Partly stated in the items file.",
  history: "From the history.",
};
const SHARES = /_factor$|_probability$|_rate$/;
let open = null;

/** Opens one of `lines`, with its neighbours a key away. `onShow` gets each one seen, and `onClose` the last. */
export function openLine(lines, at, { onShow, onClose }) {
  open = { lines, at, onShow, onClose };
  dialog.showModal();
  dialog.scrollTop = 0;
  step(0);
}

function step(by) {
  const line = open.lines[open.at + by];
  if (!line) return;
  open.at += by;
  open.onShow(line);
  byId("line-title").textContent = line.description ?? line.sku;
  byId("line-about").textContent = [line.sku, line.location, line.supplier].filter(Boolean).join(" · ");
  byId("line-previous").setAttribute("aria-disabled", open.at === 0);
  byId("line-next").setAttribute("aria-disabled", open.at === open.lines.length - 1);
  const body = byId("line-body");
  fill(
    body,
    line.error
      ? html("div", { class: "callout fault" }, html("h3", {}, "Not planned"), advice(line.error.detail, showFile))
      : order(line),
    line.warnings.length > 0 &&
      html(
        "div",
        { class: "callout doubt" },
        html("h3", {}, "Check before ordering"),
        html(
          "ul",
          { class: "notes" },
          line.warnings.map(({ detail }) => html("li", {}, advice(detail, showFile))),
        ),
      ),
    line.explanation && [
      html("h3", {}, "Why this order"),
      html("p", { class: "reason" }, line.explanation),
      errorsNote(line),
    ],
    line.chart && salesChart(line.chart, body.clientWidth),
    line.parameters?.length > 0 && [
      html("h3", {}, "What it rests on"),
      html("dl", { class: "grounds" }, line.parameters.map(parameter)),
    ],
  );
}

function order(line) {
  const cut = line.wanted_quantity != null && `cut from ${quantity(line.wanted_quantity)} by the budget`;
  const levels =
    line.reorder_point != null && `min\u00a0${rough(line.reorder_point)}, max\u00a0${rough(line.order_up_to)}`;
  const inStock = line.in_stock_probability != null && `${outlook(line.in_stock_probability)} chance of no stock-out`;
  return figures([
    ["Order", quantity(line.quantity), cut || (line.packs > 0 && counted(line.packs, "pack"))],
    ["Value", money(line.order_value)],
    ["Stock position", rough(line.position), levels],
    ["Fill rate", outlook(line.fill_rate), inStock],
  ]);
}

function errorsNote({
  plain_quantity: plain,
  quantity: ordered,
  wanted_quantity: wanted,
  paired_with: partner,
  recourse_rule: rule,
}) {
  const notes = [
    plain != null &&
      plain !== (wanted ?? ordered) &&
      `With perfect deliveries and records${wanted == null ? "" : ", and no budget"}, the order would be ${rough(plain)}.`,
    partner && `It is planned together with ${partner}.`,
    rule,
  ].filter(Boolean);
  return notes.length > 0 && html("p", { class: "hint" }, notes.join(" "));
}

function parameter({ name, mean, sd, source, explanation, other_sku: other }) {
  const format = SHARES.test(name) ? percent : rough;
  const label = name === "demand" ? "Demand to cover" : fieldName(name);
  return html(
    "div",
    {},
    html("dt", {}, label, other && ` (${other})`),
    html("dd", { class: "figure" }, format(mean), sd > 0 && ` ± ${format(sd)}`),
    html("dd", { class: "hint" }, explanation ?? SOURCES[source]),
  );
}

byId("line-previous").addEventListener("click", () => step(-1));
byId("line-next").addEventListener("click", () => step(1));
byId("line-close").addEventListener("click", () => dialog.close());
dialog.addEventListener("close", () => open.onClose(open.lines[open.at]));
dialog.addEventListener("click", ({ target, clientX }) => {
  if (target === dialog && clientX < dialog.getBoundingClientRect().left) dialog.close();
});
