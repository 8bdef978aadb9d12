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
// A second sales file is no stock count, though it has some of a count's columns.
const LEAST_SHARE_OF_BEST_ROLE = 0.5;
// A newer export replaces the one in its role, but a file of another kind does not.
const LEAST_SHARE_OF_HOLDER = 0.7;
// Only a role's best few tables can be in the best assignment, as the other roles take at most three.
const CANDIDATES = 4;

/** Pairs of one of `roles` and one of `tables`, such that all fit best together. `held` has each role's table so far. */
export function bestAssignment(roles, tables, held) {
  const [role, ...others] = roles;
  if (!role) return { worth: 0, pairs: [] };
  const likeliest = tables
    .filter((table) => mayTake(table, role, held.get(role)))
    .sort((a, b) => fit(b, role) - fit(a, role));
  const assignments = likeliest.slice(0, CANDIDATES).map((table) => {
    const rest = bestAssignment(
      others,
      tables.filter((each) => each !== table),
      held,
    );
    const worth = rest.worth + fit(table, role) + ITEMS_WORTH * (role === "items" && !held.has(role));
    return { worth, pairs: [[role, table], ...rest.pairs] };
  });
  return [...assignments, bestAssignment(others, tables, held)].reduce((best, each) =>
    each.worth > best.worth ? each : best,
  );
}

const fit = (table, role) =>
  (table.kinds?.[role].score ?? 0) + NAME_WORTH * NAMES[role].test(table.alone ? table.file.name : table.sheet);

function mayTake(table, role, holder) {
  const best = Math.max(...Object.keys(NAMES).map((each) => fit(table, each)));
  return (
    fit(table, role) >=
    Math.max(LEAST_FIT, LEAST_SHARE_OF_BEST_ROLE * best, holder ? LEAST_SHARE_OF_HOLDER * fit(holder, role) : 0)
  );
}
