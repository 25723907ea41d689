// The map of trades, sellers and unserved demand, for the whole run or for one time.

import { BLUE, INK } from "../colours.js";
import { columns, download, fill, h, heading, note, problem, section } from "../dom.js";
import * as format from "../format.js";
import { pageUrl, tradeLink, userLink } from "../links.js";
import { MapCanvas } from "../map/canvas.js";
import { timeSlider } from "../map/slider.js";
import { NUMBER, table } from "../tables.js";
import { hotspots } from "./hotspots.js";
import { reasonLabel, swatch } from "./reasons.js";

const LAYERS = { unserved: "Unserved demand", sellers: "Sellers", trades: "Trades" };
const MOST_STEPS = 600;
const SETTLE_MS = 300;
const LISTED = 8;

export async function map(context) {
  const { run, api, about, query, signal } = context;
  if (!about.has.positions)
    throw new Error("This run has no positions. Only a finished replay keeps them.");
  const steps = (await api("/series", { points: MOST_STEPS })).items;
  const centre = query.centre?.split(",").map(Number);
  const canvas = new MapCanvas(context, centre?.every(Number.isFinite) && centre, (layer, mark) =>
    described[layer](run, mark),
  );
  const slider = timeSlider(steps, query.at, changeTime, signal);
  const [legend, status, largest, exports] = [
    h("div", { class: "legend" }),
    h("div"),
    h("div"),
    note(),
  ];
  const hidden = new Set(query.reason ? ["trades", ...Object.keys(about.reasons)] : []);
  hidden.delete(query.reason);
  let [layers, request, bbox, timer] = [null, 0, null, null];

  function changeTime() {
    history.replaceState(null, "", pageUrl("map", { run, at: slider.period.since }));
    return load();
  }

  async function load() {
    const number = ++request;
    const fetchLayer = async (name) => [
      name,
      await api(`/map/${name}`, { ...slider.period, bbox }),
    ];
    const loaded = await Promise.all(Object.keys(LAYERS).map(fetchLayer)).catch(
      (error) => void fill(status, problem(error)),
    );
    if (!loaded || number !== request) return;
    layers = Object.fromEntries(loaded);
    const file = ([name, label], at) => [
      at > 0 && ", ",
      download(api.url(`/map/${name}/export`, slider.period), label.toLowerCase()),
    ];
    fill(
      status,
      isTruncated() &&
        note("Only the largest marks are shown. Zoom in, or pick a time, to see the rest."),
    );
    fill(exports, "Export as GeoJSON: ", Object.entries(LAYERS).map(file), ".");
    fill(legend, legendOf(layers, hidden, draw));
    draw();
  }

  function draw() {
    const shown = (name) =>
      layers[name].features.filter(({ properties }) => !hidden.has(properties.reason ?? name));
    for (const name of Object.keys(LAYERS)) canvas.setLayer(name, shown(name));
    fill(largest, largestUnserved(shown("unserved").slice(0, LISTED), context, canvas));
  }

  // A run with too many marks for one answer is fetched again for each new view.
  const isTruncated = () => Object.values(layers ?? {}).some((layer) => layer.truncated);
  canvas.onMove = () => {
    clearTimeout(timer);
    if (!bbox && !isTruncated()) return;
    timer = setTimeout(() => {
      bbox = canvas.bounds.join();
      if (!signal.aborted) load();
    }, SETTLE_MS);
  };

  await load();
  return [
    heading(
      "Map",
      note(`In the trace's own ${about.coordinates}. Click a mark to see what it is.`),
    ),
    h(
      "section",
      {},
      slider,
      h("div", { class: "map-and-legend" }, canvas.element, h("div", {}, legend, status, exports)),
    ),
    columns(
      about.has.hotspots && hotspots(context, canvas),
      section("Largest unserved demand", largest),
    ),
  ];
}

function legendOf(layers, hidden, onToggle) {
  const total = (features, name) =>
    features.reduce((sum, { properties }) => sum + properties[name], 0);
  const entry = (key, label, figure) => {
    const onchange = () => {
      if (!hidden.delete(key)) hidden.add(key);
      onToggle();
    };
    return h(
      "label",
      {},
      h("input", { type: "checkbox", checked: !hidden.has(key), onchange }),
      label,
      h("small", {}, figure),
    );
  };
  const byReason = Object.entries(
    Object.groupBy(layers.unserved.features, ({ properties }) => properties.reason),
  );
  const reasons = byReason
    .map(([reason, features]) => [reason, total(features, "demand_gb")])
    .sort(([, one], [, other]) => other - one);
  const sellers = new Set(layers.sellers.features.map(({ properties }) => properties.user));
  const group = (title, entries) => h("fieldset", {}, h("legend", {}, title), entries);
  return [
    group("Market", [
      entry(
        "trades",
        [swatch(BLUE, "line"), "Trades"],
        format.gigabytes(total(layers.trades.features, "volume_gb")),
      ),
      entry("sellers", [swatch(INK, "square"), "Sellers"], format.count(sellers.size)),
    ]),
    group(
      "Unserved demand",
      reasons.length
        ? reasons.map(([reason, gb]) => entry(reason, reasonLabel(reason), format.gigabytes(gb)))
        : note("None"),
    ),
  ];
}

function largestUnserved(features, { run }, canvas) {
  if (!features.length) return note("There is none at this time.");
  const shown = [
    ["User", ({ properties }) => userLink(run, properties.user)],
    ["Place", ({ geometry }) => canvas.buttonTo(geometry.coordinates)],
    ["Reason", ({ properties }) => reasonLabel(properties.reason)],
    ["Demand", ({ properties }) => format.gigabytes(properties.demand_gb), NUMBER],
  ];
  return table("Largest unserved demand", shown, features);
}

const described = {
  trades: (run, mark) => [
    userLink(run, mark.buyer),
    ` bought ${format.gigabytes(mark.volume_gb)} from `,
    userLink(run, mark.seller),
    mark.trades > 1 ? ` in ${format.count(mark.trades)} trades, first in ` : " in ",
    tradeLink(run, mark.id),
    ".",
  ],
  sellers: (run, mark) => [
    userLink(run, mark.user),
    ` sold ${format.gigabytes(mark.sold_gb)} here in ${format.plural(mark.rounds, "round")}.`,
  ],
  unserved: (run, mark) => [
    userLink(run, mark.user),
    ` did not get ${format.gigabytes(mark.demand_gb)} in ${format.plural(mark.bids, "bid")}: ${format.words(mark.reason)}.`,
  ],
  hotspots: (run, mark) =>
    `Hotspot ${mark.rank} has ${format.gigabytes(mark.unserved_gb)} of unserved demand nearby.`,
};
