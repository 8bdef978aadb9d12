// What the history shows: each supplier's record, and the stock records that are worth a count.

import { button, byId, fill, html } from "./dom.js";
import { day, money, percent, quantity, tenths } from "./format.js";
import { narrowOrders } from "./orders.js";
import { Table } from "./table.js";

const about = (text) => text && html("p", { class: "about" }, text);
const figure = (title, name, format, minor = false) => ({ title, value: (row) => row[name], format, minor });

const SUPPLIERS = [
  {
    title: "Supplier",
    kind: "wordy",
    value: (row) => row.supplier,
    cell: ({ supplier, explanation }) => [
      button(supplier, () => narrowOrders({ from: supplier }), { class: "link", title: "Show its orders" }),
      about(explanation),
    ],
  },
  {
    ...figure("Order value", "order_value", money),
    cell: (row) => [
      money(row.order_value),
      row.short_of_minimum > 0 && html("small", {}, ` ${money(row.short_of_minimum)} under minimum`),
    ],
  },
  figure("Past lines", "purchase_lines", quantity, true),
  figure("Complete", "complete_rate", percent, true),
  figure("On time", "on_time_rate", percent, true),
  figure("Right item", "right_product_rate", percent, true),
  figure("Lead days", "lead_time_days", tenths, true),
  { ...figure("Errors cost/year", "yearly_cost_of_errors", money), kind: "strong" },
];

const COUNTS = [
  {
    title: "Item",
    kind: "wordy",
    value: (row) => row.sku,
    cell: (row) => [
      html("b", {}, row.sku),
      " ",
      [row.description, row.location].filter(Boolean).join(" · "),
      about(row.explanation),
    ],
  },
  figure("Last count", "last_count", day),
  { ...figure("Doubt costs/year", "yearly_cost_of_doubt", money), kind: "strong" },
];

export function showRecords({ suppliers = [], count_first: counts = [] }) {
  show(
    "suppliers",
    suppliers,
    "How each supplier has delivered, and what its late, short and wrong deliveries cost you.",
    {
      caption: "the suppliers",
      columns: SUPPLIERS,
      empty: "The files name no suppliers. Add a supplier column to the items or the receipts.",
    },
  );
  show("counts", counts, "The items whose doubtful stock records cost most. A count removes the doubt.", {
    caption: "the items to count",
    columns: COUNTS,
    empty: "No stock record is known to be in doubt. Past stock counts would show which drift.",
  });
}

function show(id, rows, lead, definition) {
  const container = html("div", {});
  fill(byId(id), html("p", { class: "lead" }, lead), container);
  new Table(container, definition).show(rows);
}
