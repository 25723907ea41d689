"use strict";

const { runs, reasons } = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#8c6d31"];
// Each reason keeps its colour in every chart, here and in the pages of `cdna serve`.
const REASON_COLOURS = {
  no_seller_in_range: "#d55e00",
  time_not_covered: "#cc79a7",
  no_channel_open: "#8c6d31",
  capacity_too_low: "#e69f00",
  not_enough_spare: "#a6b727",
  trust_too_low: "#b2182b",
  interference: "#7b3294",
  seller_sold_out: "#4d6a1f",
  price_too_high: "#009e73",
  seller_declined: "#56b4e9",
};
const LEGEND = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
// A legend above a narrow map would take half of its height in one column.
const mapLegend = () =>
  innerWidth > 600 ? { ...LEGEND } : { ...LEGEND, font: { size: 10 }, entrywidthmode: "fraction", entrywidth: 0.5 };
const MATCHED = -1;
const SELLER = -2;
const byId = (id) => document.getElementById(id);
const colour = (number) => COLOURS[number % COLOURS.length];
const reasonColour = (reason) => REASON_COLOURS[reason] ?? "#566173";
const sum = (values) => values.reduce((a, b) => a + b, 0);
const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 6 });
const gigabytes = (gb) =>
  `${gb.toLocaleString("en", gb > 10 ? { maximumFractionDigits: 1 } : { maximumSignificantDigits: 3 })} GB`;
const words = (code) => code.replaceAll("_", " ");
const reasonGb = (reason, gb) => `${words(reason)}: ${gigabytes(gb)}`;

// Plotly reads tags in its labels, so text from users must be escaped first.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const labelled = (run, label) => (runs.length > 1 ? `${asText(run.name)} ${label}` : label);

function draw(id, traces, layout) {
  const common = {
    margin: { t: 28, r: 10, b: 44, l: 56 },
    font: { family: "system-ui, sans-serif", color: "#1c2430" },
    legend: { ...LEGEND },
  };
  const options = { responsive: true, displayModeBar: false };
  return Plotly.react(id, traces, { ...common, ...layout }, options);
}

function timeAxis() {
  const sparse = runs.some((run) => run.sparse);
  return sparse ? { type: "category", categoryorder: "category ascending", nticks: 3 } : { type: "date" };
}

function drawOverTime(id, unit, fields) {
  const traces = runs.flatMap((run, number) =>
    Object.entries(fields).map(([field, label], nth) => ({
      x: run.times,
      y: run[field],
      name: labelled(run, label),
      mode: run.times.length > 40 ? "lines" : "lines+markers",
      line: runs.length > 1 ? { color: colour(number), dash: nth ? "dot" : "solid" } : { color: colour(nth) },
    })),
  );
  draw(id, traces, {
    xaxis: timeAxis(),
    yaxis: { title: { text: unit }, rangemode: "tozero" },
    hovermode: "x unified",
  });
}

function drawBars(id, unit, figuresOf, colourOf, shown = figure) {
  const traces = runs.map((run, number) => ({
    type: "bar",
    orientation: "h",
    y: Object.keys(figuresOf(run)).map(words),
    x: Object.values(figuresOf(run)),
    name: asText(run.name),
    marker: { color: colourOf && runs.length === 1 ? Object.keys(figuresOf(run)).map(colourOf) : colour(number) },
    text: Object.values(figuresOf(run)).map(shown),
    cliponaxis: false,
  }));
  draw(id, traces, {
    xaxis: { title: { text: unit }, automargin: true },
    yaxis: { type: "category", dtick: 1, automargin: true, categoryorder: "total ascending", ticksuffix: " " },
  });
}

function inGroups(values, size) {
  return Array.from({ length: values.length / size }, (_, n) => values.slice(n * size, (n + 1) * size));
}

function position(run, east, north) {
  if (!run.in_degrees) return `${east} m east, ${north} m north`;
  const degrees = (value, plus, minus) => `${Math.abs(value).toFixed(5)}° ${value < 0 ? minus : plus}`;
  return `${degrees(north, "N", "S")}, ${degrees(east > 180 ? east - 360 : east, "E", "W")}`;
}

// A metre is as long on one axis as on the other, though a degree is not.
function mapAxes(run, [east, north, halfWidth, halfHeight]) {
  const axis = (text, middle, half) => ({
    title: { text, standoff: 8 },
    range: [middle - half, middle + half],
    ticksuffix: run.in_degrees ? "°" : "",
    zeroline: false,
    automargin: true,
  });
  const [x, y] = run.in_degrees ? ["longitude", "latitude"] : ["metres east", "metres north"];
  return {
    xaxis: axis(x, east, halfWidth),
    yaxis: { ...axis(y, north, halfHeight), scaleanchor: "x", scaleratio: halfWidth / halfHeight },
  };
}

function partyTraces(run, parties) {
  const kinds = [
    ["unmatched buyers", (state) => state >= 0, { symbol: "circle-open", color: "#8a94a3", size: 8 }],
    ["matched buyers", (state) => state === MATCHED, { color: "#1c2430", size: 7 }],
    ["sellers", (state) => state === SELLER, { symbol: "triangle-up", color: "#c1272d", size: 11 }],
  ];
  return kinds.map(([name, belongs, marker]) => {
    const own = parties.filter((party) => belongs(party[3]));
    const tip = ([user, east, north, state]) =>
      `${asText(run.names[user])}${state >= 0 ? `: ${words(reasons[state])}` : ""}<br>${position(run, east, north)}`;
    const [x, y] = [1, 2].map((axis) => own.map((party) => party[axis]));
    return { name, marker, x, y, mode: "markers", text: own.map(tip), hoverinfo: "text" };
  });
}

function linkTraces(parties, links) {
  const channels = [...new Set(links.map((link) => link[2]))].sort((a, b) => a - b);
  return channels.map((channel) => {
    const own = links.filter((link) => link[2] === channel);
    const [x, y] = [1, 2].map((axis) => own.flatMap(([a, b]) => [parties[a][axis], parties[b][axis], null]));
    return { name: `channel ${channel}`, x, y, mode: "lines", hoverinfo: "skip", line: { color: colour(channel) } };
  });
}

const map = { run: runs[0], view: "busiest", revision: 1 };

function drawMap() {
  const frame = map.run.frames[byId("slider").value];
  const place = (index) => map.run.places.slice(3 * index, 3 * index + 3);
  const parties = inGroups(frame.parties, 2).map(([index, state]) => [...place(index), state]);
  const links = inGroups(frame.links, 3);
  const present = parties.length < frame.present ? `${parties.length} of ${frame.present}` : frame.present;
  byId("moment").textContent = `${frame.time} · ${present} users · ${links.length} links`;
  draw("map", [...linkTraces(parties, links), ...partyTraces(map.run, parties)], {
    ...mapAxes(map.run, map.run.views[map.view]),
    showlegend: true,
    legend: mapLegend(),
    uirevision: `${map.revision} ${map.run.in_degrees}`, // This keeps the reader's zoom while the slider moves.
  });
}

function showRun(run, time) {
  const scores = run.frames.map((frame) => (frame.time === time ? Infinity : frame.links.length * 1e6 + frame.present));
  map.run = run;
  byId("slider").max = run.frames.length - 1;
  byId("slider").value = scores.indexOf(Math.max(...scores));
  drawMap();
}

const unservedMap = { view: "busiest", revision: 1 };

// Each circle is a cell. Its area is its GB for the `chosen` reasons, and the largest gives its colour.
function drawUnservedMap(run, chosen) {
  const cells = run.unserved.cells.map(([east, north, ...gb]) => {
    const parts = run.unserved.reasons
      .map((reason, n) => [reason, gb[n]])
      .filter(([reason, part]) => part && chosen.includes(reason));
    return { east, north, parts: parts.sort((a, b) => b[1] - a[1]), gb: sum(parts.map((part) => part[1])) };
  });
  const tip = ({ east, north, parts, gb }) =>
    `<b>${gigabytes(gb)}</b> near ${position(run, east, north)}` +
    parts.map((part) => `<br>${reasonGb(...part)}`).join("");
  const widest = Math.min(30, byId("unserved-map").clientWidth / 20);
  const sizeref = (2 * Math.max(...cells.map((cell) => cell.gb))) / widest ** 2;
  const circle = { sizeref, sizemode: "area", sizemin: 1, opacity: 0.7, line: { width: 0 } };
  const traces = chosen.map((reason) => {
    const own = cells.filter((cell) => cell.parts[0]?.[0] === reason).sort((a, b) => b.gb - a.gb);
    return {
      name: words(reason),
      x: own.map((cell) => cell.east),
      y: own.map((cell) => cell.north),
      text: own.map(tip),
      hoverinfo: "text",
      mode: "markers",
      marker: { ...circle, color: reasonColour(reason), size: own.map((cell) => cell.gb) },
    };
  });
  draw("unserved-map", traces, {
    ...mapAxes(run, run.unserved.views[unservedMap.view]),
    showlegend: true,
    legend: { ...mapLegend(), itemsizing: "constant" },
    uirevision: `${unservedMap.revision} ${run.in_degrees}`,
  });
}

function drawUnserved() {
  const run = runs[byId("unserved-run").selectedIndex];
  const chosen = byId("reason").value ? [byId("reason").value] : run.unserved.reasons;
  const colours = chosen.length > 1 ? ", and its colour is the main reason there" : "";
  byId("cells").textContent = `A circle's area is the GB in a square ${figure(run.unserved.cell_m)} m wide${colours}.`;
  drawUnservedMap(run, chosen);
  const traces = chosen.map((reason) => ({
    name: words(reason),
    x: run.times,
    y: run.unserved.gb_a_round[reason],
    yhoverformat: ".3~r",
    marker: { color: reasonColour(reason) },
    ...(run.times.length > 40 ? { stackgroup: "all", mode: "none", fillcolor: reasonColour(reason) } : { type: "bar" }),
  }));
  draw("unserved-times", traces, {
    xaxis: timeAxis(),
    yaxis: { title: { text: "GB a round" }, rangemode: "tozero" },
    barmode: "stack",
    hovermode: "x unified",
    showlegend: false,
  });
}

function showUnserved() {
  const { gb, reasons: found } = runs[byId("unserved-run").selectedIndex].unserved;
  const before = byId("reason").value;
  byId("reason").replaceChildren(
    new Option(`all reasons: ${gigabytes(sum(Object.values(gb)))}`, ""),
    ...found.map((reason) => new Option(reasonGb(reason, gb[reason]), reason, false, reason === before)),
  );
  drawUnserved();
}

byId("reason").addEventListener("change", drawUnserved);
byId("unserved-run").addEventListener("change", showUnserved);
byId("slider").addEventListener("input", drawMap);
byId("run").addEventListener("change", ({ target }) =>
  showRun(runs[target.selectedIndex], map.run.frames[byId("slider").value].time),
);
for (const button of document.querySelectorAll("[data-view]")) {
  button.addEventListener("click", () => {
    const [shown, redraw] = button.closest("#unserved") ? [unservedMap, drawUnserved] : [map, drawMap];
    Object.assign(shown, { view: button.dataset.view, revision: shown.revision + 1 });
    redraw();
  });
}

showRun(runs[0]);
if (!byId("unserved").hidden) {
  showUnserved();
  drawBars("unserved-reasons", "GB", (run) => run.unserved.gb, reasonColour, gigabytes);
}
drawOverTime("demand", "bids a round", { served: "served", bids: "all bids" });
drawOverTime("volume", "GB a round", { volume_gb: "agreed" });
drawOverTime("price", "credits a GB", { price: "mean price" });
drawOverTime("trust", "mean η or σ", { trust_reliable: "reliable", trust_unreliable: "unreliable" });
drawBars("unmatched", "bids", (run) => run.summary.unmatched, reasonColour);
drawBars("earnings", "credits received less paid", (run) => run.net);
