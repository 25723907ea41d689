// The live markets: the workers' health, rounds as they close, events, and a form to post a message.

import { get, poll, post, withQuery } from "../api.js";
import {
  badge,
  code,
  columns,
  field,
  fill,
  h,
  heading,
  later,
  note,
  problem,
  section,
  select,
} from "../dom.js";
import * as format from "../format.js";
import { link, pageUrl, roundLink, tradeLink, userName } from "../links.js";
import { NUMBER, PROSE, row, table } from "../tables.js";
import { reasonName } from "./reasons.js";

const DEFAULT_MARKET = "main";
const MOST_ROWS = 50;
const REFRESH_MS = 3000;
const DRAW_MS = 250;

export async function live({ query, signal }) {
  const { run, items } = await get("api/live", {}, signal);
  const market = query.market ?? items[0]?.market ?? DEFAULT_MARKET;
  const context = { run, market, user: query.user, signal, status: h("span", { role: "status" }) };
  return [
    heading(
      "Live",
      context.status,
      h(
        "span",
        { class: "row end" },
        marketChoice(items, context),
        run && link("overview", { run }, "Explore the ledger"),
      ),
    ),
    health(signal),
    columns(
      section("Rounds", rounds(context)),
      section("Events", userForm(context), events(context)),
    ),
    postForm(),
  ];
}

function marketChoice(seen, { market, signal }) {
  const holder = h("span");
  let known = "";
  const offer = (items) => {
    const names = [...new Set([market, ...items.map((each) => each.market)])].sort();
    if (known === (known = JSON.stringify(names))) return;
    const choose = (chosen) => (location.hash = pageUrl("live", { market: chosen }));
    fill(
      holder,
      field(
        "Market",
        select(Object.fromEntries(names.map((name) => [name, name])), market, choose),
      ),
    );
  };
  offer(seen);
  // If the server is away, the health panel says so.
  poll(
    () =>
      get("api/live", {}, signal).then(
        ({ items }) => offer(items),
        () => {},
      ),
    REFRESH_MS,
    signal,
  );
  return holder;
}

function health(signal) {
  const holder = h("div", {}, h("p", { class: "waiting" }, "Asking the workers…"));
  const tile = ({ role, ok, workers, lag, trouble }) => {
    const figures = [
      workers != null && format.plural(workers, "worker"),
      lag != null && `${format.plural(lag, "message")} behind`,
    ];
    const state = ok ? badge("Healthy", "good") : badge("Trouble", "bad");
    return h(
      "div",
      {},
      h("dt", {}, format.capitalised(role), " ", state),
      h("dd", {}, trouble ?? (figures.filter(Boolean).join(", ") || "It answers.")),
    );
  };
  const refresh = () =>
    get("api/live/health", {}, signal).then(
      ({ items }) =>
        fill(holder, h("dl", { class: "tiles health", "aria-label": "Health" }, items.map(tile))),
      (error) => fill(holder, problem(error)),
    );
  refresh().then(() => poll(refresh, REFRESH_MS, signal));
  return holder;
}

/**
 * Return a table that gains a row on top for each of a stream's events that has one of `names`.
 *
 * Events that come together are shown in the order of `names`.
 * The table holds still while it has the pointer or the focus, so that a link in it can be followed.
 */
function streamTable(label, shown, url, names, { signal, status }) {
  const [element, empty] = [table(label, shown, []), note("Nothing yet.")];
  const [body, source] = [element.querySelector("tbody"), new EventSource(url)];
  const unshown = names.map((name) => {
    const waiting = [];
    source.addEventListener(name, ({ data }) => {
      if (waiting.unshift({ ...JSON.parse(data), name }) > MOST_ROWS) waiting.pop();
    });
    return waiting;
  });
  source.onopen = () => fill(status, badge("Connected", "good"));
  source.onerror = () =>
    fill(
      status,
      badge(source.readyState === EventSource.CLOSED ? "Disconnected" : "Reconnecting", "bad"),
    );
  signal.addEventListener("abort", () => source.close());
  const draw = () => {
    if (body.querySelector("a:hover, a:focus")) return;
    const items = unshown.flatMap((waiting) => waiting.splice(0));
    if (!items.length) return;
    body.prepend(...items.map((item) => row(shown, item)));
    for (const old of [...body.children].slice(MOST_ROWS)) old.remove();
    empty.remove();
  };
  poll(draw, DRAW_MS, signal);
  return h("div", { class: "stream" }, element, empty);
}

function rounds(context) {
  const { run, market } = context;
  const shown = [
    [
      "Time",
      (each) =>
        run && each.matches
          ? roundLink(run, each, each.time.slice(11, 19))
          : each.time.slice(11, 19),
    ],
    ["Matches", (each) => format.count(each.matches), NUMBER],
    [
      "Unserved",
      (each) => format.count(Object.values(each.unmatched).reduce((sum, bids) => sum + bids, 0)),
      NUMBER,
    ],
    ["Volume", (each) => format.gigabytes(each.volume_gb), NUMBER],
    ["Price", (each) => format.decimal(each.mean_price), NUMBER],
  ];
  return streamTable("Rounds", shown, withQuery("api/live/rounds", { market }), ["round"], context);
}

function events(context) {
  const { run, market, user } = context;
  const follow = (name) => link("live", { market, user: name }, userName(name));
  // The chain knows a user only by its address.
  const recorded = (name, address) =>
    run ? link("user", { run, user: address }, userName(name)) : follow(name);
  const sentences = {
    lost: ({ detail }) => format.capitalised(detail),
    rejection: ({ reason, detail }) => `${reasonName(reason)}: ${detail}`,
    match: (match) => [
      recorded(match.buyer, match.buyer_address),
      ` buys ${format.bytes(match.volume_bytes)} from `,
      recorded(match.seller, match.seller_address),
      run && [" in ", tradeLink(run, `${market}-${match.trade}`)],
    ],
    unmatched: ({ buyer, reason }) => [follow(buyer), `: ${reasonName(reason).toLowerCase()}`],
    score: (score) => [follow(score.user), ` now stands at ${format.decimal(score.standing)}`],
  };
  const tones = { match: "good", rejection: "bad", lost: "active" };
  const shown = [
    ["Event", ({ name }) => badge(format.capitalised(name), tones[name])],
    ["What happened", (event) => sentences[event.name](event), `${PROSE} wide`],
  ];
  return streamTable(
    "Events",
    shown,
    withQuery("api/live/events", { market, user }),
    Object.keys(sentences),
    context,
  );
}

function userForm({ market, user }) {
  const onsubmit = (event) => {
    event.preventDefault();
    location.hash = pageUrl("live", { market, user: event.target.user.value });
  };
  const input = h("input", {
    name: "user",
    value: user,
    placeholder: "Everyone",
    autocomplete: "off",
  });
  return h("form", { class: "row", onsubmit }, field("User", input), h("button", {}, "Follow"));
}

function postForm() {
  const answer = h("div", { "aria-live": "polite" });
  const message = h("textarea", {
    rows: 3,
    required: true,
    spellcheck: "false",
    "aria-label": "Signed message",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    const send = async () => {
      const { topic } = await post(`api/live/${event.submitter.value}`, message.value.trim());
      return h("p", {}, badge("Accepted", "good"), ` Kafka has the message on ${topic}.`);
    };
    later(send, "Posting…", answer);
  };
  const buttons = [
    h("button", { value: "bids" }, "Post an order"),
    h("button", { value: "reports" }, "Post a report"),
  ];
  return section(
    "Take part",
    note(
      "Paste a message that ",
      code("cdna sign"),
      " has signed. Your key never comes near this page.",
    ),
    h("form", { onsubmit }, message, h("p", { class: "row" }, buttons)),
    answer,
  );
}
