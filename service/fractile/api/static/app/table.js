// A table that sorts by its headings and draws one page at a time, so that its length costs nothing.

import { announce, button, fill, html } from "./dom.js";
import { quantity } from "./format.js";

const PAGE_ROWS = 100;
const collator = new Intl.Collator("en", { numeric: true, sensitivity: "base" });

export const compareText = collator.compare;

/**
 * A column has a `title`, and a `value(row)` to sort by or a `cell(row)` to show, or both. With a `format` it holds
 * figures. `minor` ones give way on a narrow screen. A `total(rows)` stands beside each group's heading. The first
 * column heads its row.
 */
export class Table {
  #sort = null;
  #page = 0;
  #source = [];
  #groups = null;
  /** All the rows, in the order shown. */
  rows = [];

  constructor(container, { caption, columns, empty, onRowClick, rowClass }) {
    Object.assign(this, { columns, empty, onRowClick, rowClass });
    this.heads = columns.map((column) => this.#head(column));
    this.table = html(
      "table",
      {},
      html("caption", { class: "unseen" }, caption),
      html("thead", {}, html("tr", {}, this.heads)),
    );
    this.range = html("span", {});
    this.turners = [-1, 1].map((step) => button(step < 0 ? "Previous" : "Next", () => this.#turn(step)));
    this.pager = html("nav", { class: "pager", "aria-label": `Pages of ${caption}` }, this.range, this.turners);
    fill(container, html("div", { class: "sheet" }, this.table), this.pager);
  }

  /** `groups` may have `of(row)`, which gives a row's group, `compare` for two groups, and `heading(group, rows)`. */
  show(rows, groups = null) {
    [this.#source, this.#groups] = [rows, groups];
    this.#arrange();
  }

  /** Turns to a row's page, and gives its element if the table still has it. */
  reveal(row) {
    const at = this.rows.indexOf(row);
    if (at < 0) return null;
    const page = Math.floor(at / PAGE_ROWS);
    if (page !== this.#page) this.#draw(page);
    return this.table.querySelectorAll("tr.row")[at % PAGE_ROWS];
  }

  #head(column) {
    const sort = () => {
      const again = this.#sort?.column === column;
      const first = column.format || column.descending ? -1 : 1;
      // A third press brings back the order that the rows came in.
      this.#sort = again && this.#sort.direction !== first ? null : { column, direction: again ? -first : first };
      this.#arrange();
    };
    return html(
      "th",
      { scope: "col", class: classOf(column), title: column.about },
      column.value ? button(column.title, sort) : column.title,
    );
  }

  #arrange() {
    const { column, direction } = this.#sort ?? {};
    this.heads.forEach((head, at) => {
      if (this.columns[at] === column) head.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      else head.removeAttribute("aria-sort");
    });
    this.rows = column ? sorted(this.#source, column.value, direction) : this.#source;
    if (this.#groups) {
      this.members = Map.groupBy(this.rows, this.#groups.of);
      this.rows = [...this.members.keys()].sort(this.#groups.compare).flatMap((group) => this.members.get(group));
    }
    this.#draw(0);
  }

  #turn(step) {
    if (this.turners[Number(step > 0)].getAttribute("aria-disabled") === "true") return;
    this.#draw(this.#page + step);
    this.table.scrollIntoView();
    this.table.querySelector("tbody button")?.focus({ preventScroll: true });
    announce(this.range.textContent);
  }

  #draw(page) {
    this.#page = page;
    const start = page * PAGE_ROWS;
    const shown = this.rows.slice(start, start + PAGE_ROWS);
    const bodies = [...Map.groupBy(shown, this.#groups?.of ?? (() => null))].map(([group, rows]) =>
      html(
        "tbody",
        {},
        this.#groups && this.#groupRow(group),
        rows.map((row) => this.#row(row)),
      ),
    );
    const nothing = html(
      "tbody",
      {},
      html("tr", {}, html("td", { class: "empty", colspan: this.columns.length }, this.empty)),
    );
    for (const body of [...this.table.tBodies]) body.remove();
    this.table.append(...(shown.length ? bodies : [nothing]));
    this.pager.hidden = this.rows.length <= PAGE_ROWS;
    this.range.textContent = `${quantity(start + 1)} to ${quantity(start + shown.length)} of ${quantity(this.rows.length)}`;
    this.turners[0].setAttribute("aria-disabled", page === 0);
    this.turners[1].setAttribute("aria-disabled", start + shown.length >= this.rows.length);
  }

  #groupRow(group) {
    const rows = this.members.get(group);
    const totals = this.columns.slice(1).map((column) => html("td", { class: classOf(column) }, column.total?.(rows)));
    return html("tr", { class: "group" }, html("th", { scope: "rowgroup" }, this.#groups.heading(group, rows)), totals);
  }

  #row(row) {
    const cells = this.columns.map((column, at) => {
      const content = column.cell ? column.cell(row) : (column.format ?? String)(column.value(row));
      return html(at ? "td" : "th", { scope: !at && "row", class: classOf(column) }, content);
    });
    const classes = ["row", this.onRowClick && "opens", this.rowClass?.(row)].filter(Boolean).join(" ");
    return html("tr", { class: classes, onclick: () => this.onRowClick?.(row) }, cells);
  }
}

const classOf = ({ format, minor, kind }) =>
  [format && "figure", minor && "minor", kind].filter(Boolean).join(" ") || null;

/** Rows with no value come last, whichever the direction. */
function sorted(rows, valueOf, direction) {
  const keyed = rows.map((row) => [valueOf(row), row]);
  keyed.sort(([a], [b]) => {
    if (a == null || b == null) return (a == null) - (b == null);
    return direction * (typeof a === "string" ? compareText(a, b) : a - b);
  });
  return keyed.map(([, row]) => row);
}
