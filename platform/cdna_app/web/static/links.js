// Links between the pages.

import { withQuery } from "./api.js";
import { h } from "./dom.js";
import { shortHash } from "./format.js";

export const pageUrl = (page, query) => withQuery(`#/${page}`, query);
export const link = (page, query, ...text) => h("a", { href: pageUrl(page, query) }, text);

/** Show a user's id. It is isolated, so that text in it that runs right to left moves nothing else. */
export const userName = (user) => h("bdi", { class: "name", title: user }, shortHash(user));

export const userLink = (run, user) => link("user", { run, user }, userName(user));
export const tradeLink = (run, id) => link("trade", { run, id }, h("bdi", { class: "name" }, id));
export const roundLink = (run, { market, round }, text = round) =>
  link("round", { run, market, round }, text);
export const batchLink = (run, batch, text = batch) =>
  (batch ?? null) === null ? null : link("batch", { run, batch }, text);

/** Return the links to the things before and after this one. `linkTo` takes a number and a text. */
export function neighbours({ previous, next }, linkTo) {
  const links = [
    previous !== null && linkTo(previous, "← Previous"),
    next !== null && linkTo(next, "Next →"),
  ];
  return h("span", { class: "row end" }, links);
}
