// The list of users, and one user: its statement, its trust, its trades and its unserved bids.

import { timeChart } from "../charts.js";
import {
  badge,
  code,
  columns,
  facts,
  field,
  fill,
  h,
  heading,
  note,
  problem,
  section,
  select,
  tiles,
} from "../dom.js";
import * as format from "../format.js";
import { pageUrl, roundLink, tradeLink, userLink, userName } from "../links.js";
import { NUMBER, pagedTable } from "../tables.js";
import { reasonsTable } from "./reasons.js";
import { tradesTable } from "./trades.js";
import { unservedTable } from "./unserved.js";

const MOST_SCORES = 1000;
const REPORT_ORDERS = { largest: "Largest change first", newest: "Newest first" };

export const userColumns = (run) => ({
  name: ["User", (each) => userLink(run, each.user)],
  role: ["Role", (each) => each.role],
  trades: ["Trades", (each) => format.count(each.trades), NUMBER],
  bought: ["Bought", (each) => format.gigabytes(each.bought_gb), NUMBER],
  sold: ["Sold", (each) => format.gigabytes(each.sold_gb), NUMBER],
  unserved: ["Unserved", (each) => format.gigabytes(each.unserved_gb), NUMBER],
  standing: ["Standing", (each) => format.decimal(each.standing), NUMBER],
  net: ["Net credits", (each) => format.signed(each.net), NUMBER],
});

export async function users({ run, api, about, query }) {
  const sort = query.sort ?? "trades";
  const sorts = { trades: "Trades", net: "Net credits", standing: "Standing", user: "Id" };
  const shown = userColumns(run);
  if (about.has.positions) sorts.unserved_gb = "Unserved demand";
  else delete shown.unserved;
  const list = (by) =>
    pagedTable("Users", Object.values(shown), (page) => api("/users", { sort: by, ...page }));
  let current = list(sort);
  const resort = (by) => {
    history.replaceState(null, "", pageUrl("users", { run, sort: by }));
    current.replaceWith((current = list(by)));
  };
  return [
    heading("Users"),
    h(
      "section",
      {},
      h("p", { class: "row" }, field("Sort by", select(sorts, sort, resort))),
      current,
    ),
  ];
}

export async function user(context) {
  const { api, about, query } = context;
  const found = await api("/user", { user: query.user });
  const filter = { user: found.user, order: "newest" };
  const scores = await api("/scores", { ...filter, limit: MOST_SCORES });
  const orders = found.bids + found.offers;
  const hasUnserved = about.has.positions && Object.keys(found.unmatched ?? {}).length > 0;
  return [
    heading(
      ["User ", userName(found.user)],
      found.role &&
        badge(found.role === "both" ? "Buyer and seller" : format.capitalised(found.role)),
    ),
    tiles(
      ["Standing", format.decimal(found.standing) ?? "None yet", "the market's trust"],
      ["Reliability", format.decimal(found.reliability), "mean of recent reports"],
      [
        "Trades",
        format.count(found.trades),
        orders > 0 && `from ${format.plural(orders, "order")}`,
      ],
      ["Unserved", hasUnserved && format.gigabytes(found.unserved_gb), "of its demand"],
      ["Balance", format.signed(found.statement.balance_micro / format.MICRO), "credits"],
    ),
    columns(trustOverTime(scores, context), statement(found)),
    scores.items.length > 0 && reports(found, context),
    section("Trades", tradesTable(context, filter, 10)),
    hasUnserved &&
      section(
        "Why its bids failed",
        reasonsTable(found.unmatched, about),
        unservedTable(context, filter),
      ),
  ];
}

function statement({ address, markets, statement: bill }) {
  const traded = (size, micro) =>
    size > 0 && `${format.bytes(size)} for ${format.credits(micro)} credits`;
  const inCredits = (text) => text && `${text} credits`;
  return section(
    "Statement",
    facts(
      ["Address", code(address)],
      ["Markets", markets.join(", ")],
      ["Bought", traded(bill.bought_bytes, bill.spent_micro)],
      ["Sold", traded(bill.sold_bytes, bill.earned_micro)],
      ["Balance", inCredits(format.signed(bill.balance_micro / format.MICRO))],
      ["Claimed", inCredits(format.credits(bill.claimed_micro))],
    ),
  );
}

function trustOverTime({ items, next }, { run, signal }) {
  if (!items.length) return section("Trust over time", note("Nobody has reported on this user."));
  const chart = timeChart("Trust over time", { rangemode: "normal" }, signal);
  const line = (name) => ({
    name: format.capitalised(name),
    value: (score) => score[name],
    line: { shape: "hv" },
  });
  chart.onPick = ({ market, round }) => (location.hash = pageUrl("round", { run, market, round }));
  chart.draw(items.toReversed(), [line("standing"), line("reliability")]);
  return section(
    "Trust over time",
    next && note(`The last ${format.count(MOST_SCORES)} scores`),
    chart,
  );
}

function reports(found, { run, api }) {
  const change = (value) => {
    const tone = value > 0 ? "rise" : value < 0 && "fall";
    return value === null ? null : h("span", { class: tone }, format.signed(value));
  };
  const shown = [
    ["Time", (report) => roundLink(run, report, format.time(report.time))],
    ["Change", (report) => change(report.change), NUMBER],
    ["Trade", (report) => tradeLink(run, report.trade)],
    ["Author", (report) => userLink(run, report.author)],
    ["Said", (report) => `${format.percent(report.share)} ${report.kind}`, NUMBER],
    ["Standing after", (report) => format.decimal(report.standing_after), NUMBER],
    ["Drift before", (report) => format.signed(report.drift), NUMBER],
  ];
  const remarks = h("div");
  const fetchPage = async (order, page) => {
    const answer = await api("/reports", { user: found.user, order, ...page });
    fill(
      remarks,
      answer.notes.map((message) => problem({ message })),
    );
    return answer;
  };
  const list = (order) =>
    pagedTable("Reports", shown, (page) => fetchPage(order, page), { rows: 10 });
  let current = list("largest");
  const reorder = (order) => current.replaceWith((current = list(order)));
  return section(
    "Reports that moved its trust",
    note(
      "Change is what one report did to its standing. Drift is what the standing moved since the report before, as old reports faded and their authors' records changed.",
    ),
    h("p", { class: "row" }, field("Order", select(REPORT_ORDERS, "largest", reorder))),
    remarks,
    current,
  );
}
