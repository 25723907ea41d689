// The list of rounds, and one round with its trades, its unserved bids and its place on the chain.

import { badge, code, columns, download, facts, h, heading, note, section, tiles } from "../dom.js";
import * as format from "../format.js";
import { batchLink, link, neighbours, roundLink } from "../links.js";
import { NUMBER, pagedTable } from "../tables.js";
import { periodFilter } from "./period.js";
import { reasonsTable } from "./reasons.js";
import { tradesTable } from "./trades.js";
import { unservedTable } from "./unserved.js";

export async function rounds(context) {
  const { run, api, about } = context;
  const [form, filter] = periodFilter("rounds", context);
  const hasOrders = about.has.positions;
  const shown = [
    [
      "Round",
      (each) => [roundLink(run, each), " ", each.stable === false && badge("Unstable", "bad")],
    ],
    about.markets.length > 1 && ["Market", (each) => h("bdi", {}, each.market)],
    ["Time", (each) => format.time(each.time)],
    hasOrders && ["Bids", (each) => format.count(each.bids), NUMBER],
    hasOrders && ["Offers", (each) => format.count(each.offers), NUMBER],
    ["Trades", (each) => format.count(each.trades), NUMBER],
    hasOrders && ["Demand", (each) => format.gigabytes(each.demand_gb), NUMBER],
    ["Volume", (each) => format.gigabytes(each.volume_gb), NUMBER],
    ["Mean price", (each) => format.decimal(each.mean_price), NUMBER],
  ];
  const list = pagedTable("Rounds", shown, (page) => api("/rounds", { ...filter, ...page }), {
    empty: "There are no rounds.",
  });
  return [heading("Rounds"), h("section", {}, form, list)];
}

export async function round(context) {
  const { run, api, about, query } = context;
  const found = await api(`/rounds/${encodeURIComponent(query.round)}`, {
    market: query.market,
    detail: false,
  });
  const filter = { market: found.market, round: found.round };
  const hasUnserved = about.has.positions && Object.keys(found.unmatched ?? {}).length > 0;
  return [
    heading(
      `Round ${found.round}`,
      found.stable === false && badge("Unstable", "bad"),
      note(h("bdi", {}, found.market), `, ${format.time(found.time)}`),
      neighbours(found, (number, text) => roundLink(run, { ...filter, round: number }, text)),
    ),
    tiles(
      ["Bids", format.count(found.bids), `for ${format.gigabytes(found.demand_gb)}`],
      ["Offers", format.count(found.offers), "from sellers"],
      ["Trades", format.count(found.trades), `of ${format.gigabytes(found.volume_gb)}`],
      ["Mean price", format.decimal(found.mean_price), "credits a GB"],
    ),
    columns(
      record(found, context),
      hasUnserved && section("Why bids went unserved", reasonsTable(found.unmatched, about)),
    ),
    section("Trades", tradesTable(context, filter, 10)),
    hasUnserved && section("Unserved bids", unservedTable(context, filter)),
  ];
}

function record(found, { run, api, about }) {
  const { commitment, market } = found;
  const batches = found.batches.map((batch, at) => [at > 0 && ", ", batchLink(run, batch)]);
  const snapshot = download(
    api.url(`/rounds/${found.round}`, { market }),
    "Download as JSON",
    `round-${found.round}.json`,
  );
  const audit = about.has.evidence && [
    " (",
    link("checks", { run }, "check them against the evidence"),
    ")",
  ];
  return section(
    "Record",
    facts(
      [
        "Batches",
        about.has.chain ? (batches.length ? batches : "None") : "This run has no ledger.",
      ],
      ["Committed orders", commitment && [format.count(commitment.orders), audit]],
      ["Their Merkle root", code(commitment?.root)],
      ["Snapshot and result", about.has.positions && snapshot],
      ["Map", about.has.positions && link("map", { run, at: found.time }, "Show this round")],
    ),
  );
}
