// The list of all that is served. With only one thing to show, it leads straight there.

import { get } from "../api.js";
import { badge, h, heading } from "../dom.js";
import * as format from "../format.js";
import { link, pageUrl } from "../links.js";
import { NUMBER, PROSE, pagedTable } from "../tables.js";

export const stateBadge = ({ kind, state }) =>
  state === "finished"
    ? badge("Finished")
    : badge(kind === "ledger" ? "Still recording" : "In progress", "active");

export async function home({ server, signal }) {
  const fetchPage = (page) => get("api/runs", page, signal);
  const { items } = await fetchPage({ limit: 2 });
  if (server.live && items.length < 2 && items[0]?.kind !== "run")
    location.replace(pageUrl("live"));
  else if (!server.live && items.length === 1)
    location.replace(pageUrl("overview", { run: items[0].name }));
  const columns = [
    ["Name", (run) => link("overview", { run: run.name }, h("bdi", {}, run.name))],
    [
      "Kind",
      (run) =>
        run.kind === "sweep" && run.runs ? `sweep of ${format.plural(run.runs, "run")}` : run.kind,
    ],
    [
      "State",
      (run) => (run.problem ? [badge("Unreadable", "bad"), " ", run.problem] : stateBadge(run)),
      PROSE,
    ],
    ["Scheme", (run) => run.scheme],
    ["Users", (run) => format.count(run.users), NUMBER],
    ["Trades", (run) => format.count(run.trades), NUMBER],
    ["Offloaded", (run) => format.percent(run.offload_share), NUMBER],
  ];
  return [heading("Runs"), h("section", {}, pagedTable("Runs", columns, fetchPage))];
}
