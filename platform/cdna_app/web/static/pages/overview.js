// A run's totals, and its demand, offloading, price and payments over time.

import { poll } from "../api.js";
import { timeChart } from "../charts.js";
import { code, columns, facts, fill, h, heading, note, problem, section, tiles } from "../dom.js";
import * as format from "../format.js";
import { link, pageUrl } from "../links.js";
import { NUMBER, pagedTable } from "../tables.js";
import { stateBadge } from "./home.js";
import { reasonsTable } from "./reasons.js";
import { userColumns } from "./users.js";

const PARTIES = ["buyers", "sellers", "secondary_operator", "primary_operator"];
const REFRESH_MS = 5000;
const TOP_USERS = 10;

export async function overview(context) {
  const { run, api, about, signal } = context;
  const [totals, trouble, drawers] = [h("div"), h("div"), []];

  function chart(title, axis, lines, remark) {
    const drawn = timeChart(title, axis, signal);
    const caption = note();
    drawn.onPick = ({ time, until }) =>
      (location.hash = pageUrl("rounds", { run, since: time, until }));
    drawers.push(({ items, step_s }) => {
      fill(caption, remark(format.duration(step_s || 1)));
      drawn.draw(items, lines);
    });
    return section(title, caption, drawn);
  }

  const delivered = {
    name: "Delivered",
    value: (step) => step.delivered_gb,
    fill: "tozeroy",
    fillcolor: "#0072b222",
  };
  const demand = { name: "Demand", value: (step) => step.demand_gb };
  const net = (party) => ({
    name: format.capitalised(format.words(party)),
    value: (step) => step.net?.[party],
  });
  const charts = columns(
    about.has.positions
      ? [
          chart("Demand", {}, [delivered, demand], (step) => `GB in each ${step}`),
          chart(
            "Share offloaded",
            { tickformat: ".0%", hoverformat: ".1%" },
            [{ name: "Offloaded", value: (step) => step.offload_share }],
            () => "The part of the demand that sellers delivered",
          ),
        ]
      : [
          chart(
            "Volume",
            {},
            [delivered, { name: "Agreed", value: (step) => step.volume_gb }],
            (step) => `GB in each ${step}`,
          ),
          chart(
            "Trades",
            {},
            [{ name: "Trades", value: (step) => step.trades }],
            (step) => `In each ${step}`,
          ),
        ],
    chart(
      "Price",
      {},
      [{ name: "Mean price", value: (step) => step.mean_price }],
      () => "Credits a GB, weighted by volume",
    ),
    chart(
      "Who paid whom",
      {},
      PARTIES.map(net),
      (step) => `Credits settled in each ${step}. Below zero is paid.`,
    ),
  );

  async function refresh() {
    const [summary, series] = await Promise.all([api(""), api("/series")]);
    if (!totals.contains(document.activeElement)) fill(totals, headline(summary, context));
    charts.hidden = !series.items.length;
    fill(trouble, charts.hidden && note("No round has been recorded yet."));
    if (!charts.hidden) for (const draw of drawers) draw(series);
    return summary;
  }

  async function follow() {
    const now = await api("/about");
    if (now.state !== about.state || now.has.chain !== about.has.chain) location.reload();
    await refresh();
  }

  const summary = await refresh();
  if (about.state !== "finished")
    poll(() => follow().catch((error) => fill(trouble, problem(error))), REFRESH_MS, signal);
  return [
    heading(
      "Overview",
      stateBadge(about),
      about.first && note(`${format.time(about.first)} to ${format.time(about.last)}`),
    ),
    summary.why_no_trades && h("p", { class: "problem" }, summary.why_no_trades),
    totals,
    trouble,
    charts,
    columns(summary.unmatched && unserved(summary, context), topUsers(context)),
    details(summary, context),
  ];
}

function headline(summary, { run, about }) {
  const linked = (page, text) => text && link(page, { run }, text);
  const cost = summary.net && format.decimal(-summary.net.secondary_operator, 2);
  return tiles(
    [
      "Demand",
      linked(about.has.positions ? "map" : "rounds", format.gigabytes(summary.demand_gb)),
      `in ${format.count(summary.bids)} bids`,
    ],
    summary.offload_share == null
      ? [
          "Delivered",
          linked("trades", format.gigabytes(summary.delivered_gb)),
          `of ${format.gigabytes(summary.volume_gb)} agreed`,
        ]
      : [
          "Offloaded",
          linked("rounds", format.percent(summary.offload_share)),
          `${format.gigabytes(summary.delivered_gb)} delivered`,
        ],
    [
      "Trades",
      linked("trades", format.count(summary.trades)),
      `in ${format.plural(summary.rounds ?? 0, "round")}`,
    ],
    [
      "Users",
      linked("users", format.count(summary.users)),
      `in ${format.plural(about.markets.length, "market")}`,
    ],
    ["Mean price", linked("trades", format.decimal(summary.mean_price)), "credits a GB"],
    ["Cost to the operator", linked("trades", cost), "credits"],
  );
}

function unserved(summary, { run, about }) {
  const onMap = (reason, text) => (about.has.positions ? link("map", { run, reason }, text) : text);
  return section("Why bids went unserved", reasonsTable(summary.unmatched, about, onMap));
}

function topUsers({ run, api }) {
  const { name, role, trades, standing } = userColumns(run);
  const net = ["Net credits", (user) => format.signed(user.net), NUMBER];
  const fetchPage = async () => ({
    ...(await api("/users", { sort: "trades", limit: TOP_USERS })),
    next: null,
  });
  const busiest = pagedTable("Busiest users", [name, role, trades, standing, net], fetchPage);
  return section("Busiest users", busiest, h("p", {}, link("users", { run }, "All users")));
}

function details(summary, { run, api, about }) {
  const distinct = (name) =>
    [...new Set(about.markets.map((market) => market[name]))].join(", ") || null;
  const folded = (title, content) => h("details", {}, h("summary", {}, title), content);
  const sentences = [...(summary.measured ?? []), ...(summary.assumed ?? [])];
  const settings = Object.entries(about.settings ?? {}).map(([name, value]) => [
    name,
    JSON.stringify(value),
  ]);
  return section(
    `About this ${about.kind}`,
    facts(
      ["Scheme", distinct("scheme")],
      ["Trust model", distinct("trust_model")],
      ["Accounting", distinct("accounting")],
      ["Seed", summary.seed],
      ["Digest", code(summary.digest)],
      ["Contract", code(about.contract)],
      ["Head of the chain", summary.chain && link("checks", { run }, code(summary.chain.head))],
      ["Report", about.has.report && h("a", { href: api.url("/report") }, "report.html")],
    ),
    sentences.length > 0 &&
      folded(
        "What was measured and assumed",
        h(
          "ul",
          {},
          sentences.map((text) => h("li", {}, text)),
        ),
      ),
    settings.length > 0 && folded("Settings", facts(...settings)),
  );
}
