// What the search box found. One exact answer leads straight to its page.

import { get } from "../api.js";
import { h, heading, note } from "../dom.js";
import * as format from "../format.js";
import { pageUrl } from "../links.js";
import { table } from "../tables.js";

const ID_PARAMETERS = { user: "user", trade: "id", batch: "batch", round: "round" };

const urlOf = ({ run, kind, id, market }) =>
  pageUrl(kind, { run, [ID_PARAMETERS[kind]]: id, market: kind === "round" ? market : null });

export async function search({ query, signal }) {
  const find = async (run) => (await get("api/search", { q: query.q, run }, signal)).items;
  let found = await find(query.run);
  if (!found.length && query.run) found = await find(null);
  const exact = found.filter((each) => each.exact);
  if (exact.length === 1) location.replace(urlOf(exact[0]));
  const columns = [
    ["Found", (each) => h("a", { href: urlOf(each) }, h("bdi", { class: "name" }, each.label))],
    ["Kind", (each) => format.capitalised(each.kind)],
    ["Run", (each) => h("bdi", {}, each.run)],
  ];
  const nothing = note(
    "Nothing was found. Give the start of a user's id, an address, a trade such as main-17, a round's number, or a transaction's hash.",
  );
  return [
    heading(["Search for ", h("q", {}, h("bdi", {}, query.q))]),
    h("section", {}, found.length ? table("Results", columns, found) : nothing),
  ];
}
