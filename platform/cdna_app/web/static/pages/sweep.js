// A sweep: each case's means with their intervals, and each run's results.

import { h, heading, note, section, tiles } from "../dom.js";
import * as format from "../format.js";
import { NUMBER, PROSE, pagedTable } from "../tables.js";
import { stateBadge } from "./home.js";

const MEASURES = [
  ["offload_share", "Offloaded", format.percent],
  ["served_share", "Bids served", format.percent],
  ["delivered_gb", "Delivered", format.gigabytes],
  ["mean_price", "Mean price", format.decimal],
  ["trades", "Trades", format.count],
];

const valueText = (value) => (typeof value === "object" ? JSON.stringify(value) : String(value));

export async function sweep({ api, about }) {
  const found = await api("");
  const keys = Object.keys(found.vary).filter((key) => key !== "seed");
  const estimate = ([name, title, write]) => {
    const cell = ({ measures: { [name]: each } }) =>
      each?.mean == null
        ? null
        : [write(each.mean), each.margin !== null && h("small", {}, `± ${write(each.margin)}`)];
    return [title, cell, NUMBER];
  };
  const cases = [
    ...keys.map((key) => [key, (each) => valueText(each.case[key])]),
    ["Runs", (each) => format.count(each.runs), NUMBER],
    ...MEASURES.map(estimate),
  ];
  const runs = [
    ...[...keys, "seed"].map((key) => [key, (each) => valueText(each[key])]),
    ...MEASURES.map(([name, title, write]) => [title, (each) => write(each[name]), NUMBER]),
    [
      "Digest",
      (each) =>
        each.error ||
        (each.digest && h("code", { title: each.digest }, format.shortHash(each.digest))),
      PROSE,
    ],
  ];
  const report = about.has.report && [
    " The ",
    h("a", { href: api.url("/report") }, "report"),
    " has figures and paired differences.",
  ];
  const options = { empty: "No run has ended yet." };
  return [
    heading("Sweep", stateBadge(about)),
    tiles(
      ["Runs", format.count(found.done), `of ${format.count(found.runs)}`],
      ["Failed", found.failed > 0 && format.count(found.failed)],
      ...keys.map((key) => [key, format.count(found.vary[key].length), "values"]),
    ),
    section(
      "Cases",
      note("Means over the seeds, with 95% intervals.", report),
      pagedTable("Cases", cases, (page) => api("/estimates", page), options),
    ),
    section(
      "Runs",
      pagedTable("Runs", runs, (page) => api("/results", page), options),
    ),
  ];
}
