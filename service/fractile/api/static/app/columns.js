// A file's columns and row types, each with a drop-down that changes how it is read.

import { changed } from "./choices.js";
import { html, optionsOf } from "./dom.js";
import { counted, quantity } from "./format.js";
import { ROW_MEANINGS, fieldName } from "./words.js";

// A file with more columns has one for each product or date.
const MOST_COLUMNS = 200;

/** `reading` is the plan's account of the file, or a refusal's, which has `headings` in place of `columns`. */
export function columnTable(role, source, reading) {
  const pivoted = ["wide", "transposed"].includes(reading.layout);
  const all = columnsOf(role, source, reading);
  const listed = all.filter((column) => !(pivoted && column.field === "quantity"));
  const columns = listed.slice(0, MOST_COLUMNS);
  const fields = reading.fields.map((name) => [name, fieldName(name)]).sort((a, b) => a[1].localeCompare(b[1]));
  const selects = columns.map((column) =>
    html(
      "select",
      {
        "aria-label": `Read the ${role} column ${column.label} as`,
        onchange: ({ target }) => choose(column, target.value),
      },
      optionsOf([["", "Not read"], ...fields], column.field),
    ),
  );
  const mark = () => selects.forEach((select) => select.classList.toggle("off", !select.value));

  function choose(column, name) {
    if (column.field) source.columns.set(column.field, "");
    if (name) source.columns.set(name, column.key);
    columns.forEach((other, at) => {
      if (other !== column && other.field === name) other.field = selects[at].value = "";
    });
    column.field = name;
    mark();
    changed();
  }

  mark();
  return [
    html("h4", {}, "Columns"),
    html(
      "ul",
      { class: "mappings" },
      columns.map((column, at) => mapping(column.label, noteOn(column), selects[at])),
    ),
    pivoted &&
      html("p", { class: "hint" }, `${counted(all.length - listed.length, "more column")} hold the quantities sold.`),
    listed.length > columns.length &&
      html("p", { class: "hint" }, `${quantity(listed.length - columns.length)} more are not listed.`),
  ];
}

export function rowTypeTable(role, source, { row_types: types = [] }) {
  if (!types.length || !ROW_MEANINGS[role]) return null;
  const entry = ({ column, value, count, read_as: readAs }) => {
    const meaning = source.meanings.get(value) ?? readAs;
    const known = meaning in ROW_MEANINGS[role];
    const onchange = ({ target }) => {
      if (target.value) source.meanings.set(value, target.value);
      else source.meanings.delete(value);
      target.classList.toggle("wanted", !target.value);
      changed();
    };
    const select = html(
      "select",
      { "aria-label": `Read ${role} rows with ${column} ${value} as`, class: !known && "wanted", onchange },
      optionsOf([...(known ? [] : [["", "Not known: choose"]]), ...Object.entries(ROW_MEANINGS[role])], meaning),
    );
    return mapping(value, `${column}, ${counted(count, "row")}`, select);
  };
  return [html("h4", {}, "Row types"), html("ul", { class: "mappings" }, types.map(entry))];
}

const mapping = (name, note, select) =>
  html("li", {}, html("span", { title: name }, html("b", {}, name), note && html("small", {}, note)), select);

const noteOn = ({ suggested, sample }) => (suggested ? `May be: ${fieldName(suggested)}` : sample);

/** The columns with their fields. `key` names one to the service: by its heading or, if that is not its own, its place. */
function columnsOf(role, { table, columns: chosen }, reading) {
  const stated = reading.headings ?? [...reading.columns.map((column) => column.heading), ...reading.ignored_columns];
  // The survey has the file's own order and a sample, if it took the same row for the headings.
  const named = (headings) => JSON.stringify(headings.filter(Boolean).sort());
  const surveyed = table.headings && named(table.headings) === named(stated);
  const headings = surveyed ? table.headings : stated;
  const times = new Map();
  for (const heading of headings) times.set(heading, (times.get(heading) ?? 0) + 1);
  const suggestions = new Map(reading.unread_columns?.map((column) => [column.heading, column.suggested_field]));
  const columns = headings.map((heading, at) => {
    // A plan lists the columns in an order of its own, so without the survey a place would name the wrong one.
    const own = heading && (times.get(heading) === 1 || !surveyed);
    const key = own ? heading : `column ${at + 1}`;
    const label = own ? heading : `${heading} (${key})`.trim();
    return {
      heading,
      key,
      label,
      sample: surveyed && table.samples[at],
      suggested: suggestions.get(heading),
      field: "",
    };
  });
  const byKey = new Map(columns.map((column) => [column.key, column]));
  for (const [name, key] of chosen) if (byKey.has(key)) byKey.get(key).field = name;
  const guessed = Object.entries(surveyed ? table.kinds[role].columns : {});
  for (const { heading, field } of reading.columns ??
    guessed.map(([field, at]) => ({ heading: headings[at], field }))) {
    const column = byKey.get(heading) ?? columns.find((each) => each.heading === heading && !each.field);
    if (column && !chosen.has(field)) column.field ||= field;
  }
  return columns.filter((column) => column.heading || column.sample || column.field);
}
