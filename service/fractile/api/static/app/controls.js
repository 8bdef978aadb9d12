// A control for each of the plan's options. One option may have several on the page, and they move together.

import { changed, settings, sources } from "./choices.js";
import { field, html, optionsOf } from "./dom.js";

// The least of 1% catches a fraction, such as 0.95, typed where a percentage belongs.
const PERCENT = { unit: "%", scale: 100, min: 1 };

export const CONTROLS = {
  lead_time_days: { label: "Lead time", unit: "days", min: 0, max: 3660 },
  review_days: { label: "Review period", unit: "days", min: 0.01, max: 3660 },
  service_level: { label: "Service level", ...PERCENT, max: 99.999, example: 95 },
  holding_rate: { label: "Holding rate", ...PERCENT, unit: "%/year", max: 1000, example: 25 },
  order_cost: { label: "Cost per order", min: 0 },
  budget: { label: "Budget", min: 0, blank: "No limit" },
  as_of: { label: "Order date", type: "date" },
  sales_from: { label: "Use sales from", type: "date" },
  sales_to: { label: "Use sales until", type: "date" },
  date_order: {
    label: "Date order",
    values: {
      day_first: "Day first: 31/01/25",
      month_first: "Month first: 01/31/25",
      year_first: "Year first: 25/01/31",
    },
  },
  period: {
    label: "Sales period",
    values: { day: "A date is a day", week: "A date is a week", month: "A date is a month" },
  },
  blank_sales: { label: "Empty sales cells", values: { zero: "Nothing was sold", unknown: "Not known" } },
  sales_sign: { label: "Sign of a sale", values: { positive: "Positive", negative: "Negative" } },
  demand: { label: "Demand", blank: "Forecast", values: { average: "Average of the history" } },
  decimal: { label: "Decimal mark", perFile: true, values: { point: "Point: 1,234.5", comma: "Comma: 1.234,5" } },
  encoding: {
    label: "Character set",
    perFile: true,
    values: {
      "utf-8": "Unicode (UTF-8)",
      cp1252: "Western European (cp1252)",
      cp1250: "Central European (cp1250)",
      cp1251: "Cyrillic (cp1251)",
      cp1253: "Greek (cp1253)",
      cp1254: "Turkish (cp1254)",
      cp1255: "Hebrew (cp1255)",
      cp1256: "Arabic (cp1256)",
      cp1257: "Baltic (cp1257)",
      cp874: "Thai (cp874)",
      cp932: "Japanese (cp932)",
      cp949: "Korean (cp949)",
      gbk: "Chinese, simplified (gbk)",
      cp950: "Chinese, traditional (cp950)",
    },
  },
};

/** `role` is the file, for an option that holds for one. */
export function controlFor(name, role) {
  const { label, unit, values, blank, perFile, scale = 1, type = "number", min, max, example } = CONTROLS[name];
  const store = perFile ? sources.get(role).settings : settings;
  const key = perFile ? `${role}.${name}` : name;
  const rescaled = (value, factor) => (scale === 1 ? value : String(Number((value * factor).toPrecision(12))));
  const value = store.has(name) ? rescaled(store.get(name), scale) : "";
  const oninput = ({ target }) => {
    if (target.value === "") store.delete(name);
    else store.set(name, rescaled(target.value, 1 / scale));
    for (const twin of document.querySelectorAll(`[data-option="${key}"]`)) {
      if (twin !== target) twin.value = target.value;
    }
    changed();
  };
  const shared = { "data-option": key, form: "plan", oninput };
  const title = example && `Such as ${example}`;
  const control = values
    ? html("select", shared, optionsOf([["", blank ?? "Automatic"], ...Object.entries(values)], value))
    : html("input", { ...shared, type, value, min, max, title, step: type === "number" && "any", placeholder: blank });
  return field(label, control, unit);
}
