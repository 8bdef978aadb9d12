// The files that the buyer has given, and the drop-downs that say which is which.

import { assign, changed, sources } from "./choices.js";
import { byId, field, fill, html, optionsOf } from "./dom.js";
import { capitalised } from "./format.js";
import { bestAssignment } from "./roles.js";
import { survey } from "./service.js";
import { ROLES } from "./words.js";

// A text file is one table, and a workbook has one for each sheet.
let tables = [];

export const tableName = ({ file, sheet, alone }) => (sheet && !alone ? `${sheet} (${file.name})` : file.name);

/** A file takes the place of an earlier one of the same name, and keeps its corrections if it has the same headings. */
export async function addFiles(files, watch) {
  const added = [];
  for (const original of files) {
    // A copy, since a browser refuses to send a file that has been saved again since it was chosen.
    const file = new File([await original.arrayBuffer()], original.name);
    const found = await survey(file, { signal: watch.signal });
    added.push(...(found.length ? found : [{}]).map((table) => ({ ...table, file, alone: found.length < 2 })));
  }
  watch.signal.throwIfAborted();
  const isReplaced = (table) => files.some((file) => file.name === table.file.name);
  tables = [...tables.filter((table) => !isReplaced(table)), ...added];
  for (const [role, source] of sources) {
    if (!isReplaced(source.table)) continue;
    const successor = added.find((table) => tableName(table) === tableName(source.table));
    if (successor && String(successor.headings) === String(source.table.headings)) source.table = successor;
    else assign(role, successor);
  }
  const held = new Map([...sources].map(([role, { table }]) => [role, table]));
  const open = ROLES.filter((role) => !added.includes(held.get(role)));
  for (const [role, table] of bestAssignment(open, added.filter(isUnused), held).pairs) assign(role, table);
  showRoles();
  changed();
}

export function clearFiles() {
  tables = [];
  for (const role of ROLES) assign(role, undefined);
  showRoles();
}

export function showRoles() {
  const named = tables.map((table, at) => [String(at), tableName(table)]);
  const select = (role) =>
    html(
      "select",
      { id: `role-${role}`, disabled: !tables.length, onchange: (event) => choose(role, tables[event.target.value]) },
      optionsOf([["", "No file"], ...named], String(tables.indexOf(sources.get(role)?.table))),
    );
  fill(
    byId("roles"),
    ROLES.map((role) => field(capitalised(role), select(role))),
  );
  byId("clear").hidden = !tables.length;
  showUnused();
}

function choose(role, table) {
  assign(role, table);
  showUnused();
  changed();
}

const isUnused = (table) => ![...sources.values()].some((source) => source.table === table);

export const unusedNames = () => tables.filter(isUnused).map(tableName);

function showUnused() {
  const unused = unusedNames();
  byId("unused").hidden = !unused.length;
  byId("unused").textContent = `Not used: ${unused.join(", ")}`;
}
