// Draws the page that the URL's fragment names, as in #/user?run=town&user=ana.

import { get, runApi } from "./api.js";
import { h, problem } from "./dom.js";
import { link, pageUrl } from "./links.js";
import { batch, batches } from "./pages/batches.js";
import { checks } from "./pages/checks.js";
import { home } from "./pages/home.js";
import { live } from "./pages/live.js";
import { map } from "./pages/map.js";
import { overview } from "./pages/overview.js";
import { round, rounds } from "./pages/rounds.js";
import { search } from "./pages/search.js";
import { sweep } from "./pages/sweep.js";
import { trade, trades } from "./pages/trades.js";
import { user, users } from "./pages/users.js";

// A page is an async function that returns its elements. It gets the fragment's `query`, the
// `server`'s description, and a `signal` that aborts when the reader leaves. A page of a run also
// gets the run's name, its `about` and an `api` for it.
const SERVER_PAGES = { "": home, search, live };
const RUN_PAGES = {
  overview,
  sweep,
  map,
  users,
  user,
  trades,
  trade,
  rounds,
  round,
  batches,
  batch,
  checks,
};
const TABS = [
  { label: "Overview", pages: ["overview"] },
  { label: "Map", pages: ["map"], needs: "positions" },
  { label: "Users", pages: ["users", "user"] },
  { label: "Trades", pages: ["trades", "trade"] },
  { label: "Rounds", pages: ["rounds", "round"] },
  { label: "Batches", pages: ["batches", "batch"], needs: "chain" },
  { label: "Audit", pages: ["checks"], needs: "chain" },
];

const [main, nav] = ["main", "nav"].map((tag) => document.querySelector(tag));
let visit = null;

function route() {
  const [, name, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  return { name, query: Object.fromEntries(new URLSearchParams(query)) };
}

function tabs(name, about) {
  const shown =
    about.kind === "sweep" ? [] : TABS.filter(({ needs }) => !needs || about.has[needs]);
  const tab = ({ label, pages }) => {
    const href = pageUrl(pages[0], { run: about.name });
    return h("a", { href, "aria-current": pages.includes(name) && "page" }, label);
  };
  return [h("b", {}, about.name), ...shown.map(tab)];
}

async function content({ name, query }, signal) {
  const context = { query, signal, server: await get("api/server", {}, signal) };
  document.getElementById("live").hidden = !context.server.live;
  if (Object.hasOwn(SERVER_PAGES, name)) {
    nav.replaceChildren();
    return SERVER_PAGES[name](context);
  }
  if (!Object.hasOwn(RUN_PAGES, name) || !query.run) throw new Error("There is no such page.");
  const api = runApi(query.run, signal);
  const about = await api("/about");
  nav.replaceChildren(...tabs(name, about));
  return RUN_PAGES[about.kind === "sweep" ? "sweep" : name]({
    ...context,
    run: query.run,
    api,
    about,
  });
}

async function show() {
  const isFirst = visit === null;
  visit?.abort();
  visit = new AbortController();
  const { signal } = visit;
  main.ariaBusy = "true";
  const elements = await content(route(), signal).catch((error) => [
    h("h1", {}, "This page cannot be shown"),
    problem(error),
    h("p", { class: "row" }, h("button", { onclick: show }, "Try again"), link("", {}, "All runs")),
  ]);
  if (signal.aborted) return;
  main.replaceChildren(h("div", { class: "page" }, elements));
  main.ariaBusy = "false";
  document.title = `${main.querySelector("h1").textContent} · CDNA Market`;
  scrollTo(0, 0);
  if (!isFirst) main.focus({ preventScroll: true });
}

document.getElementById("skip").addEventListener("click", () => main.focus());
document.getElementById("search").addEventListener("submit", (event) => {
  event.preventDefault();
  location.hash = pageUrl("search", { q: event.target.q.value, run: route().query.run });
});
addEventListener("hashchange", show);
show();
