// The order lines: by supplier, with the doubtful ones first.

import { sparkline } from "./chart.js";
import { announce, button, byId, fill, html, optionsOf } from "./dom.js";
import { counted, money, outlook, quantity, rough, sum } from "./format.js";
import { openLine } from "./line.js";
import { Table, compareText } from "./table.js";
import { showTab } from "./tabs.js";
import { spaced } from "./words.js";

const NO_SUPPLIER = "No supplier";
const supplierOf = (line) => line.supplier ?? NO_SUPPLIER;

/** 2 for a line with no order, and 1 for one with a warning. */
export const doubtOf = (line) => (line.error ? 2 : Number(line.warnings.length > 0));
export const isOrdered = (line) => line.quantity > 0;

const VIEWS = {
  action: ["To order or check", (line) => isOrdered(line) || doubtOf(line) || line.wanted_quantity > 0],
  ordered: ["To order", isOrdered],
  doubtful: ["To check", doubtOf],
  all: ["All items", () => true],
};

const COLUMNS = [
  { title: "Item", value: (line) => line.sku, cell: itemCell },
  { title: "Check", value: doubtOf, descending: true, cell: doubtCell, kind: "flags" },
  { title: "Sales", cell: (line) => line.chart && sparkline(line.chart), minor: true },
  {
    title: "Position",
    about: "Stock and open orders, less what is reserved or owed",
    value: (line) => line.position,
    format: rough,
    minor: true,
  },
  { title: "Reorder at", value: (line) => line.reorder_point, format: rough, minor: true },
  { title: "Order", value: (line) => line.quantity, format: quantity, cell: orderCell, kind: "strong" },
  { title: "Value", value: (line) => line.order_value, format: money, total: totalValue },
  {
    title: "Fill rate",
    about: "The share of demand that is served",
    value: (line) => line.fill_rate,
    format: outlook,
    minor: true,
  },
];

const [search, view, supplier, grouped] = ["search", "show", "supplier", "grouped"].map(byId);
const table = new Table(byId("order-table"), {
  caption: "the orders",
  columns: COLUMNS,
  empty: "No lines match. Try another search, or show all items.",
  rowClass: (line) => [null, "doubt", "fault"][doubtOf(line)],
  onRowClick: (line) => openLine(table.rows, table.rows.indexOf(line), { onShow: markLine, onClose: returnToLine }),
});
let lines = [];
let searched = new Map();
let groups = null;
let records = new Map();

export function showOrders(plan) {
  lines = plan.lines.toSorted((a, b) => doubtOf(b) - doubtOf(a) || (b.order_value ?? 0) - (a.order_value ?? 0));
  searched = new Map(
    lines.map((line) => [line, folded([line.sku, line.description, line.supplier, line.location].join(" "))]),
  );
  records = new Map(plan.suppliers?.map((record) => [record.supplier, record]));
  // The lines are in order already, so a supplier's first is its most doubtful.
  const doubts = new Map([...Map.groupBy(lines, supplierOf)].map(([name, own]) => [name, doubtOf(own[0])]));
  const byName = (a, b) => (a === NO_SUPPLIER) - (b === NO_SUPPLIER) || compareText(a, b);
  groups = { of: supplierOf, compare: (a, b) => doubts.get(b) - doubts.get(a) || byName(a, b), heading: groupHeading };
  const names = [...doubts.keys()].sort(byName);
  fill(supplier, optionsOf([["", "All suppliers"], ...names.map((name) => [name, name])], supplier.value));
  const views = Object.entries(VIEWS).map(([name, [label, has]]) => [
    name,
    `${label} (${quantity(lines.filter(has).length)})`,
  ]);
  fill(view, optionsOf(views, lines.some(VIEWS.action[1]) ? view.value : "all"));
  byId("order-table").classList.toggle("no-flags", !lines.some(doubtOf));
  filter();
}

/** Goes to the orders, with only some lines in sight. */
export function narrowOrders({ to = "all", from = "" }) {
  [search.value, view.value, supplier.value] = ["", to, from];
  showTab("orders");
  filter();
  view.focus();
}

export function resetOrders() {
  search.value = view.value = supplier.value = "";
}

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function filter() {
  const words = folded(search.value).split(/\s+/).filter(Boolean);
  // A search in the first view finds any item, since one that is missing from the orders is what a buyer looks for.
  const [, inView] = VIEWS[words.length && view.value === "action" ? "all" : view.value];
  const shown = lines.filter(
    (line) =>
      inView(line) &&
      (!supplier.value || supplierOf(line) === supplier.value) &&
      words.every((word) => searched.get(line).includes(word)),
  );
  table.show(shown, grouped.checked ? groups : null);
  return shown.length;
}

for (const control of [search, view, supplier, grouped]) {
  control.addEventListener("input", () => announce(`${counted(filter(), "line")} shown.`));
}

const unmark = () => byId("order-table").querySelector(".current")?.classList.remove("current");

function markLine(line) {
  unmark();
  const row = table.reveal(line);
  row?.classList.add("current");
  row?.scrollIntoView({ block: "nearest" });
}

function returnToLine(line) {
  unmark();
  table.reveal(line)?.querySelector("button").focus();
}

function groupHeading(name, own) {
  const short = records.get(name)?.short_of_minimum;
  return html(
    "div",
    {},
    html("b", {}, name),
    html("span", {}, counted(own.length, "line")),
    short > 0 && html("span", { class: "badge doubt" }, `${money(short)} under minimum`),
  );
}

function totalValue(own) {
  return own.some((line) => line.order_value != null) && money(sum(own, (line) => line.order_value));
}

function itemCell(line) {
  const about = [line.description, line.location, !grouped.checked && line.supplier].filter(Boolean).join(" · ");
  // The row takes the click, so the button needs no action of its own.
  return [
    button(line.sku || "No code", null, { class: "link", "aria-haspopup": "dialog" }),
    " ",
    html("span", { class: "about" }, about),
  ];
}

function doubtCell({ error, warnings }) {
  if (error) return html("span", { class: "badge fault" }, "Not planned");
  const more = warnings.length > 1 ? ` +${warnings.length - 1}` : "";
  return warnings.length > 0 && html("span", { class: "badge doubt" }, spaced(warnings[0].code) + more);
}

function orderCell({ quantity: ordered, wanted_quantity: wanted }) {
  return [quantity(ordered), wanted != null && html("small", {}, ` cut from ${quantity(wanted)}`)];
}
