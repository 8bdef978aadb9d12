// Works out which table is the items, the sales, the receipts and the counts.

// Words in the name of a file or sheet. They tip a close call, and lose to headings that plainly say otherwise.
const NAMES = {
  items: /item|product|art[ií]cul|arti[ck]|material|catalog|stock|inventory/i,
  sales: /sale|sold|demand|ledger|movement|invoice|verk[aä]uf|absatz|vent[ae]/i,
  receipts: /receipt|receiv|purchas|deliver|(^|[^a-z])(pos?|grn)([^a-z]|$)|einkauf|eingang|achat|compra/i,
  counts: /(^|[^a-z])count|stock.?take|inventur|z[aä]hl|comptage|recuento/i,
};
const NAME_WORTH = 4;
// A table with one column that is understood, and no telling name, is better left for the buyer to place.
const LEAST_FIT = 2;
// No plan can be made without items.
const ITEMS_WORTH = 2;
// Only a role's best few tables can be in the best assignment, as the other roles take at most three.
const CANDIDATES = 4;

/** The table for each of `roles` that has one, such that all fit best together. */
export function bestAssignment(roles, tables) {
  const [role, ...others] = roles;
  if (!role) return { fit: 0, pairs: [] };
  let best = bestAssignment(others, tables);
  const likeliest = tables.toSorted((a, b) => fitOf(b, role) - fitOf(a, role)).slice(0, CANDIDATES);
  for (const table of likeliest.filter((each) => fitOf(each, role) >= LEAST_FIT)) {
    const rest = bestAssignment(others, tables.filter((each) => each !== table));
    const fit = rest.fit + fitOf(table, role);
    if (fit >= best.fit && (fit > best.fit || best.pairs[0]?.[0] !== role)) {
      best = { fit, pairs: [[role, table], ...rest.pairs] };
    }
  }
  return best;
}

/** A table may take a role only if it fits that at least half as well as its best: a second sales file is no count. */
function fitOf(table, role) {
  const fit = (each) => (table.kinds?.[each].score ?? 0) + NAME_WORTH * NAMES[each].test(table.sheet ?? table.file.name);
  const best = Math.max(...Object.keys(NAMES).map(fit));
  return 2 * fit(role) >= best ? fit(role) + ITEMS_WORTH * (role === "items") : 0;
}
