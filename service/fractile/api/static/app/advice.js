// Turns the service's messages, which name options, into a buyer's words with the controls that settle them.

import { changed, sources } from "./choices.js";
import { CONTROLS, controlFor } from "./controls.js";
import { button, html } from "./dom.js";
import { capitalised } from "./format.js";
import { ROLES, fieldName } from "./words.js";

// The options that are set in a file's own table of columns or of row types.
const IN_TABLES = { columns: "column", sales_types: "row type", statuses: "row type" };
const OPTION = /(?:\boptions? |\) and )([a-z_]+)/g;
const TO_SENTENCE_END = String.raw`.*?(?=\.(?: [A-Z]|$)|$)`;
const instruction = (names) => new RegExp(String.raw`([Ss])et the option (${names})\b${TO_SENTENCE_END}`, "g");
const choose = (initial) => (initial === "S" ? "Choose" : "choose");
const labelOf = (name) => CONTROLS[name]?.label ?? (name in IN_TABLES ? `${capitalised(IN_TABLES[name])}s` : null);
// A word with an underscore may also be one of the buyer's own codes, which must stay as it is.
const isOurs = (name) => [...sources].some(([role, { table }]) => table.kinds?.[role].fields.includes(name));

const REWORDINGS = [
  [/^\/[a-z_]+: /, ""],
  [instruction("columns|sales_types|statuses"), (_, s, name) => `${choose(s)} how to read the ${IN_TABLES[name]}s`],
  [instruction("decimal|date_order"), (_, s, name) => `${choose(s)} the ${labelOf(name).toLowerCase()}`],
  [instruction("sheet"), (_, s) => `${choose(s)} the sheet under Exports`],
  [/The option (?:sales_types|statuses) can change that/g, "You can change that under Row types"],
  [/such as (0\.\d+)\)/g, (_, fraction) => `such as ${Math.round(100 * fraction)}%)`],
  [/[Tt]he options? ([a-z_]+)/g, (whole, name) => (labelOf(name) ? `“${labelOf(name)}”` : whole)],
  [/\b(?:holding_rate|as_of|sales_from|sales_to)\b/g, (name) => `“${labelOf(name)}”`],
  [/\bsku\b(?!')/g, "item code"],
  [/(?<=^| )[a-z]+(?:_[a-z]+)+(?=[ ,.:;)]|$)/g, (name) => (isOurs(name) ? fieldName(name).toLowerCase() : name)],
];

export const reworded = (detail) =>
  capitalised(REWORDINGS.reduce((text, [pattern, words]) => text.replace(pattern, words), detail));

/** The file that a message starts by naming, if it is still among the sources. */
const roleOf = (detail) =>
  ROLES.find((role) => sources.has(role) && new RegExp(`^(?:/[a-z_]+: )?${role}(?: \\(|[,:])`).test(detail));

/** A message with its controls. `showFile` leads to a file's columns, where those are not in sight already. */
export function advice(detail, showFile) {
  const role = roleOf(detail);
  const names = [...new Set([...detail.matchAll(OPTION)].map((match) => match[1]))];
  const controls = [
    ...names
      .filter((name) => name in CONTROLS && (role || !CONTROLS[name].perFile))
      .map((name) => controlFor(name, role)),
    suggestedColumn(detail),
    showFile &&
      role &&
      names.some((name) => name in IN_TABLES) &&
      button(`Review the ${role} file`, () => showFile(role)),
  ].filter(Boolean);
  return [html("p", {}, reworded(detail)), controls.length > 0 && html("div", { class: "remedies" }, controls)];
}

/** A button for a message that proposes one reading of a column. A drop-down cannot confirm what it shows already. */
function suggestedColumn(detail) {
  const [, role, name, rest] = detail.match(/option columns to ([a-z]+)\.([a-z_]+)=(.*)/) ?? [];
  const source = sources.get(role);
  if (!source) return null;
  const heading = /^(\.$| to skip)/.test(rest) ? "" : source.table.headings?.find((each) => rest === `${each}.`);
  if (heading === undefined) return null;
  const label = heading ? `Read “${heading}” as ${fieldName(name)}` : `Do not read ${fieldName(name)}`;
  return button(label, () => {
    source.columns.set(name, heading);
    changed();
    document.forms.plan.requestSubmit();
  });
}
