// All that the buyer has chosen, and the request that it makes.

import { ROLES } from "./words.js";

/** Fires "change" whenever the next plan would differ from the last. */
export const choices = new EventTarget();
export const changed = () => choices.dispatchEvent(new Event("change"));

/** The options that hold for the whole plan, by name, in the service's units. */
export const settings = new Map();

/**
 * The table in each role: a surveyed table with its `file`, and the buyer's corrections to it. Those are `columns` (a
 * heading for each field), `meanings` (one for each row type) and `settings` (the options that hold for one file).
 */
export const sources = new Map();

export const SALES_OPTIONS = ["date_order", "period", "blank_sales", "sales_sign", "sales_from", "sales_to", "demand"];

/** Corrections were made for one table, and would misread another. */
export function assign(role, table) {
  if (sources.get(role)?.table === table) return;
  if (table) sources.set(role, { table, columns: new Map(), meanings: new Map(), settings: new Map() });
  else sources.delete(role);
  if (role === "sales" || !sources.size) for (const name of SALES_OPTIONS) settings.delete(name);
}

export function planForm() {
  const form = new FormData();
  for (const [name, value] of settings) form.append(name, value);
  // As JSON, since a row type may start with a bracket.
  const add = (name, entry) => form.append(name, JSON.stringify([entry]));
  for (const role of ROLES.filter((each) => sources.has(each))) {
    const source = sources.get(role);
    form.append(role, source.table.file);
    if (source.table.sheet) add("sheet", `${role}=${source.table.sheet}`);
    for (const [name, value] of source.settings) add(name, `${role}=${value}`);
    for (const [name, heading] of source.columns) add("columns", `${role}.${name}=${heading}`);
    for (const [value, meaning] of source.meanings) {
      if (role === "sales") add("sales_types", `${value}=${meaning}`);
      else add("statuses", `${role}.${value}=${meaning}`);
    }
  }
  return form;
}
