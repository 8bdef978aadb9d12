// The few figures that stand above the plan.

import { button, byId, figures, fill, html } from "./dom.js";
import { unusedNames } from "./exports.js";
import { counted, day, money, quantity, sum } from "./format.js";
import { doubtOf, isOrdered, narrowOrders } from "./orders.js";
import { showTab } from "./tabs.js";

/** Draws the summary, and gives it as a sentence. */
export function showSummary({ lines, failed, files, warnings, suppliers = [], budget }) {
  const ordered = lines.filter(isOrdered);
  const doubtful = lines.filter(doubtOf).length;
  const unpriced = ordered.filter((line) => line.order_value == null).length;
  const from = new Set(ordered.map((line) => line.supplier).filter(Boolean)).size;
  const value = unpriced && unpriced === ordered.length ? null : sum(ordered, (line) => line.order_value);
  const costed = suppliers.filter((supplier) => supplier.yearly_cost_of_errors != null);
  const valueNote = unpriced
    ? `${counted(unpriced, "line")} with no cost`
    : from > 0 && `from ${counted(from, "supplier")}`;
  const link = (label, action) => button(label, action, { class: "link" });
  const toCheck = failed ? `${quantity(failed)} not planned` : "Show them";
  const tiles = [
    ["Order value", money(value), valueNote],
    ["Lines to order", quantity(ordered.length), `of ${counted(lines.length, "item")}`],
    [
      "Lines to check",
      quantity(doubtful),
      doubtful ? link(toCheck, () => narrowOrders({ to: "doubtful" })) : "No line has a warning",
      failed ? "fault" : doubtful > 0 && "doubt",
    ],
    budget && [
      "Budget",
      money(budget.limit),
      budget.lines_cut ? `${counted(budget.lines_cut, "line")} cut to fit` : "Every line fits",
      budget.lines_cut > 0 && "doubt",
    ],
    costed.length > 0 && [
      "Suppliers' errors cost",
      money(sum(costed, (each) => each.yearly_cost_of_errors)),
      "a year, estimated",
    ],
  ];
  const review = () => {
    showTab("reading");
    byId("tab-reading").focus();
  };
  fill(
    byId("summary"),
    figures(tiles.filter(Boolean)),
    budget?.lines_cut > 0 && html("p", { class: "aside" }, budget.explanation),
    unusedNames().length > 0 &&
      html(
        "p",
        { class: "aside" },
        `Not used: ${unusedNames().join(", ")}. Under Exports, you can say which file is which.`,
      ),
    warnings.length > 0 &&
      html(
        "p",
        { class: "aside" },
        `${counted(warnings.length, "note")} on the files could change these orders. `,
        link("Read the notes", review),
      ),
  );
  const sales = files.find((file) => file.file === "sales");
  const basis = sales?.last_date ? `${counted(sales.periods, sales.period)} of sales, to ${day(sales.last_date)}` : "";
  byId("basis").textContent = `${counted(lines.length, "item")}${basis && ` · ${basis}`}`;
  return `${counted(ordered.length, "line")} to order, and ${quantity(doubtful)} to check.`;
}
