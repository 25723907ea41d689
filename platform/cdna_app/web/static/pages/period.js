// The form that narrows a list to a period and a market.

import { field, h, select } from "../dom.js";
import { link, pageUrl } from "../links.js";

/** Return the form for the list `page`, and the filter that the page's URL asks for. */
export function periodFilter(page, { run, about, query }) {
  const filter = { since: query.since, until: query.until, market: query.market };
  const input = (name) =>
    h("input", { name, type: "datetime-local", step: 1, value: filter[name]?.replace("Z", "") });
  const markets = Object.fromEntries([
    ["", "All"],
    ...about.markets.map(({ market }) => [market, market]),
  ]);
  let { market } = filter;
  const onsubmit = (event) => {
    event.preventDefault();
    location.hash = pageUrl(page, {
      run,
      market,
      ...Object.fromEntries(new FormData(event.target)),
    });
  };
  const form = h(
    "form",
    { class: "row", onsubmit },
    field("From", input("since")),
    field("Before", input("until")),
    about.markets.length > 1 &&
      field(
        "Market",
        select(markets, market ?? "", (chosen) => (market = chosen)),
      ),
    h("button", {}, "Filter"),
    Object.values(filter).some(Boolean) && link(page, { run }, "Clear"),
  );
  return [form, { ...filter, order: about.state === "finished" ? null : "newest" }];
}
