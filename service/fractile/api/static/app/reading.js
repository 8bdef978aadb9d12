// How each file was read, or as much of it as a refusal tells.

import { advice } from "./advice.js";
import { SALES_OPTIONS, changed, sources } from "./choices.js";
import { columnTable, rowTypeTable } from "./columns.js";
import { controlFor } from "./controls.js";
import { button, byId, fill, html } from "./dom.js";
import { tableName } from "./exports.js";
import { capitalised, counted, day } from "./format.js";
import { showTab } from "./tabs.js";
import { ROLES } from "./words.js";

export function showFile(role) {
  byId("line").close();
  showTab("reading");
  byId(`file-${role}`)?.focus();
}

export function showReading({ files, warnings }) {
  const notes = warnings.map(({ detail }) => html("li", {}, advice(detail, showFile)));
  fill(
    byId("reading"),
    html("p", { class: "lead" }, "How each column and each type of row was read. Change any that is wrong."),
    notes.length > 0 &&
      html("div", { class: "callout doubt" }, html("h3", {}, "Worth a look"), html("ul", { class: "notes" }, notes)),
    files.map((reading) => card(reading.file, reading)),
  );
}

/** The refused file comes first. The others stay in reach, as far as the survey knows them: one may be the cause. */
export function showRefusedFile(file) {
  const others = ROLES.filter((role) => sources.has(role) && role !== file?.name);
  const folded = (role) => {
    const { headings, kinds } = sources.get(role).table;
    const summary = html("summary", {}, `Review the ${role} file`);
    // Only a plan can tell the columns of products or dates in a wide sales file.
    const known = kinds && (role !== "sales" || "quantity" in kinds.sales.columns);
    return html("details", {}, summary, card(role, known ? { headings, fields: kinds[role].fields } : {}));
  };
  fill(byId("reading"), file && card(file.name, file), others.map(folded));
}

function card(role, reading) {
  const source = sources.get(role);
  if (!source) return null;
  const { table } = source;
  // The date order holds for all files, and stands with the sales if there are any.
  const ofDates = role === "sales" ? SALES_OPTIONS : sources.has("sales") ? [] : ["date_order"];
  const options = ["decimal", ...(table.sheet ? [] : ["encoding"]), ...ofDates];
  const undo = () => {
    for (const corrections of [source.columns, source.meanings, source.settings]) corrections.clear();
    changed();
    document.forms.plan.requestSubmit();
  };
  const corrected = source.columns.size + source.meanings.size + source.settings.size > 0;
  return html(
    "section",
    { class: "card", id: `file-${role}`, tabindex: -1, "aria-label": `The ${role} file` },
    html(
      "div",
      { class: "titled" },
      html("div", {}, html("h3", {}, capitalised(role)), html("p", { class: "hint" }, facts(table, reading))),
      corrected && button("Undo my corrections", undo, { class: "link" }),
    ),
    reading.fields && [rowTypeTable(role, source, reading), columnTable(role, source, reading)],
    html("h4", {}, "Format"),
    html(
      "div",
      { class: "remedies" },
      options.map((name) => controlFor(name, role)),
      html("button", { form: "plan" }, "Plan again"),
    ),
  );
}

function facts(table, { rows, header_row: headerRow, periods, period, first_date: first, last_date: last }) {
  return [
    tableName(table),
    rows != null && counted(rows, "row"),
    headerRow > 1 && `headings in row ${headerRow}`,
    periods && counted(periods, period),
    first && last && `${day(first)} to ${day(last)}`,
  ]
    .filter(Boolean)
    .join(" · ");
}
