// The list of the chain's batches, and one batch with its rounds and its trades.

import { code, columns, facts, h, heading, section } from "../dom.js";
import * as format from "../format.js";
import { batchLink, link, neighbours, roundLink } from "../links.js";
import { NUMBER, pagedTable, table } from "../tables.js";
import { tradesTable } from "./trades.js";

export async function batches({ run, api }) {
  const shown = [
    ["Batch", (each) => batchLink(run, each.batch)],
    ["Transaction", (each) => batchLink(run, each.batch, code(format.shortHash(each.tx)))],
    ...["block", "trades", "reports", "bytes"].map((name) => [
      format.capitalised(name),
      (each) => format.count(each[name]),
      NUMBER,
    ]),
  ];
  const list = pagedTable("Batches", shown, (page) => api("/batches", page), {
    empty: "Nothing is recorded yet.",
  });
  return [heading("Batches"), h("section", {}, list)];
}

export async function batch(context) {
  const { run, api, about, query } = context;
  const found = await api(`/batches/${encodeURIComponent(query.batch)}`);
  const shown = [
    ["Round", (each) => roundLink(run, each)],
    about.markets.length > 1 && ["Market", (each) => h("bdi", {}, each.market)],
    ["Time", (each) => format.time(each.time)],
    ["Trades", (each) => format.count(each.trades), NUMBER],
  ];
  const onChain = facts(
    ["Block", format.count(found.block)],
    ["Transaction", code(found.tx)],
    ["Merkle root", code(found.root)],
    ["Head after it", code(found.head)],
    [
      "Content",
      `${format.plural(found.trades, "trade")} and ${format.plural(found.reports, "report")}, in ${format.plural(found.bytes, "byte")}`,
    ],
    ["Audit", link("checks", { run }, "Verify the whole chain")],
  );
  return [
    heading(
      `Batch ${found.batch}`,
      neighbours(found, (number, text) => batchLink(run, number, text)),
    ),
    columns(
      section("On the chain", onChain),
      section("Rounds", h("div", { class: "short" }, table("Rounds", shown, found.rounds))),
    ),
    section("Trades", tradesTable(context, { batch: found.batch })),
  ];
}
