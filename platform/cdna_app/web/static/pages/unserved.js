// Lists of bids that found no seller, each of which can be asked why.

import { h, later, note } from "../dom.js";
import * as format from "../format.js";
import { link, roundLink, userLink } from "../links.js";
import { NUMBER, PROSE, pagedTable } from "../tables.js";
import { reasonLabel } from "./reasons.js";

/** Return a table of the unserved bids that pass `filter`, which names a user or a round. */
export function unservedTable({ run, api, about }, filter) {
  const onMap = (bid) => {
    const query = { run, at: bid.time, centre: bid.position?.join() };
    return bid.position && link("map", query, format.position(bid.position, about.coordinates));
  };
  const columns = [
    filter.user
      ? ["Time", (bid) => roundLink(run, bid, format.time(bid.time))]
      : ["Buyer", (bid) => userLink(run, bid.buyer)],
    ["Demand", (bid) => format.gigabytes(bid.demand_gb), NUMBER],
    ["Place", onMap],
    ["Reason", (bid) => explained(api, bid), `${PROSE} wide`],
  ];
  const fetchPage = (page) => api("/unmatched", { ...filter, ...page });
  return pagedTable("Unserved bids", columns, fetchPage, {
    empty: "No bid went unserved.",
    rows: 10,
  });
}

function explained(api, bid) {
  const details = h("details", {}, h("summary", {}, reasonLabel(bid.reason)));
  const explain = async () =>
    note((await api("/why", { user: bid.buyer, at: bid.time })).explanation);
  details.addEventListener("toggle", () => details.append(later(explain)), { once: true });
  return details;
}
