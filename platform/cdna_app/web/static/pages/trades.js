// The list of trades, and one trade with its receipt and the result of the receipt's checks.

import { badge, code, columns, download, facts, h, heading, later, note, section } from "../dom.js";
import * as format from "../format.js";
import { batchLink, link, roundLink, tradeLink, userLink } from "../links.js";
import { NUMBER, PROSE, pagedTable, table } from "../tables.js";
import { periodFilter } from "./period.js";

const PARTIES = {
  buyer: "Buyer",
  seller: "Seller",
  secondary: "Secondary operator",
  primary: "Primary operator",
};

export function tradesTable({ run, api, about }, filter, rows) {
  const shown = [
    ["Trade", (each) => tradeLink(run, each.id)],
    ["Time", (each) => roundLink(run, each, format.time(each.time))],
    ["Buyer", (each) => userLink(run, each.buyer)],
    ["Seller", (each) => userLink(run, each.seller)],
    ["Volume", (each) => format.bytes(each.volume_bytes), NUMBER],
    ["Price a GB", (each) => format.credits(each.price_micro), NUMBER],
    ["Delivered", (each) => format.percent(each.delivered), NUMBER],
    ["Paid", (each) => format.percent(each.paid), NUMBER],
    about.has.chain && ["Batch", (each) => batchLink(run, each.batch), NUMBER],
  ];
  const fetchPage = (page) => api("/trades", { ...filter, ...page });
  return pagedTable("Trades", shown, fetchPage, { empty: "There are no trades.", rows });
}

export async function trades(context) {
  const [form, filter] = periodFilter("trades", context);
  return [heading("Trades"), h("section", {}, form, tradesTable(context, filter))];
}

export async function trade(context) {
  const found = await context.api(`/trades/${encodeURIComponent(context.query.id)}`);
  return [
    heading(["Trade ", h("bdi", {}, found.id)], note(format.time(found.time))),
    columns(terms(found, context), receipt(found, context), money(found), reports(found, context)),
  ];
}

function terms(found, { run }) {
  const onMap = { run, at: found.time, centre: found.buyer_position?.join() };
  const distance = found.distance_m === null ? null : `${format.count(found.distance_m)} m`;
  const trusted = (user, trust, by) => [
    userLink(run, user),
    h("small", {}, `The ${by}'s trust in it was ${format.decimal(trust)}.`),
  ];
  return section(
    "Terms",
    facts(
      ["Buyer", trusted(found.buyer, found.trust_in_buyer, "seller")],
      ["Seller", trusted(found.seller, found.trust_in_seller, "buyer")],
      ["Volume", format.bytes(found.volume_bytes)],
      ["Price", `${format.decimal(found.price_micro / format.MICRO, 6)} credits a GB`],
      ["Subsidy", format.percent(found.subsidy)],
      ["Seller's share", format.percent(found.revenue_share)],
      ["Channel", found.channel],
      ["Distance", onMap.centre ? link("map", onMap, distance) : distance],
      [
        "Round",
        [roundLink(run, found), " of ", h("bdi", {}, found.market), `, ${found.scheme} scheme`],
      ],
    ),
  );
}

function money(found) {
  const amount = (kind) => (party) => format.netCredits(found[`${party}_${kind}_micro`]);
  const shown = [
    ["Party", (party) => PARTIES[party], PROSE],
    ["Agreed", amount("net"), NUMBER],
    ["Settled", amount("settled"), NUMBER],
  ];
  return section(
    "Money",
    note("Credits received. A trade settles at the agreed amounts times both reported shares."),
    table("Money", shown, Object.keys(PARTIES)),
  );
}

function reports(found, { run, about }) {
  const shown = [
    ["Author", (report) => userLink(run, report.author)],
    ["Said", (report) => `${format.percent(report.share)} ${report.kind}`],
    ["Round", (report) => roundLink(run, report), NUMBER],
    about.has.chain && ["Batch", (report) => batchLink(run, report.batch), NUMBER],
  ];
  const none = note("Neither side has reported. A missing report counts as a full share.");
  return section("Reports", found.reports.length ? table("Reports", shown, found.reports) : none);
}

function receipt(found, { run, api, about }) {
  if (!about.has.chain)
    return section("Receipt", note("This run has no ledger, so its trades have no receipts."));
  const path = `/receipts/${encodeURIComponent(found.id)}`;
  const checked = async () => {
    const { ok, faults, checks } = await api(`${path}/check`);
    const item = (check) =>
      h(
        "li",
        { class: check.ok ? "passed" : "failed" },
        format.capitalised(format.words(check.name)),
        h("small", {}, check.detail),
      );
    return [
      h(
        "p",
        { class: "verdict" },
        ok
          ? [badge("Verified", "good"), " The chain confirms this receipt."]
          : badge("Failed", "bad"),
      ),
      h(
        "ul",
        { class: "checks" },
        checks.map(item),
        faults.map((fault) => h("li", { class: "failed" }, fault)),
      ),
    ];
  };
  return section(
    "Receipt",
    later(checked, "Checking the receipt against the chain…"),
    facts(
      ["Batch", batchLink(run, found.batch)],
      ["Block", format.count(found.block)],
      ["Transaction", batchLink(run, found.batch, code(found.tx))],
    ),
    note(
      download(api.url(path), "Download the receipt", `${found.id}.json`),
      " to check it yourself with ",
      code("cdna audit check-receipt"),
      ".",
    ),
  );
}
