// Tables. A column is [title, function from an item to its cell], and then optionally NUMBER or PROSE.

import { fill, h, later, note, problem } from "./dom.js";
import { NONE } from "./format.js";

export const NUMBER = "number";
export const PROSE = "prose";
const PAGE_ROWS = 25;

export function row(columns, item) {
  const cell = ([, value, kind]) => h("td", { class: kind }, value(item) ?? NONE);
  return h("tr", {}, columns.filter(Boolean).map(cell));
}

/** Return a table of `items`. A column that is false is left out. */
export function table(label, columns, items) {
  const title = ([text, , kind]) => h("th", { scope: "col", class: kind }, text);
  const head = h("thead", {}, h("tr", {}, columns.filter(Boolean).map(title)));
  const body = h(
    "tbody",
    {},
    items.map((item) => row(columns, item)),
  );
  const attributes = { class: "table", role: "region", "aria-label": label, tabindex: 0 };
  return h("div", attributes, h("table", {}, head, body));
}

/** Return a table of one of the API's lists, which `fetchPage` gets, with a button for more rows. */
export function pagedTable(
  label,
  columns,
  fetchPage,
  { empty = "There are none.", rows = PAGE_ROWS } = {},
) {
  return later(
    async () => {
      let page = await fetchPage({ limit: rows });
      if (!page.items.length) return note(empty);
      const [shown, trouble] = [table(label, columns, page.items), h("div")];
      const more = h("button", { hidden: !page.next, onclick: showMore }, "Show more");

      async function showMore() {
        if (more.ariaBusy === "true") return;
        more.ariaBusy = "true";
        try {
          page = await fetchPage({ limit: PAGE_ROWS, after: page.next });
          shown.querySelector("tbody").append(...page.items.map((item) => row(columns, item)));
          fill(trouble);
        } catch (error) {
          fill(trouble, problem(error));
        }
        more.ariaBusy = "false";
        more.hidden = !page.next;
        if (more.hidden) shown.focus({ preventScroll: true });
      }

      return [shown, trouble, more];
    },
    undefined,
    h("div", { class: "paged" }),
  );
}
