"use strict";

const { runs, reasons } = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#8c6d31"];
const MATCHED = -1;
const SELLER = -2;
const byId = (id) => document.getElementById(id);
const colour = (number) => COLOURS[number % COLOURS.length];
const words = (code) => code.replaceAll("_", " ");

// Plotly reads tags in its labels, so text from users must be escaped first.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const labelled = (run, label) => (runs.length > 1 ? `${asText(run.name)} ${label}` : label);

function draw(id, traces, layout) {
  const common = {
    margin: { t: 28, r: 10, b: 44, l: 56 },
    font: { family: "system-ui, sans-serif", color: "#1c2430" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  const options = { responsive: true, displayModeBar: false };
  return Plotly.react(id, traces, { ...common, ...layout }, options);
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
  const sparse = runs.some((run) => run.sparse);
  draw(id, traces, {
    xaxis: sparse ? { type: "category", categoryorder: "category ascending", nticks: 3 } : { type: "date" },
    yaxis: { title: { text: unit }, rangemode: "tozero" },
    hovermode: "x unified",
  });
}

function drawBars(id, unit, figuresOf) {
  const traces = runs.map((run, number) => ({
    type: "bar",
    orientation: "h",
    y: Object.keys(figuresOf(run)).map(words),
    x: Object.values(figuresOf(run)),
    name: asText(run.name),
    marker: { color: colour(number) },
    text: Object.values(figuresOf(run)).map((value) => value.toLocaleString("en", { maximumSignificantDigits: 6 })),
    cliponaxis: false,
  }));
  draw(id, traces, {
    xaxis: { title: { text: unit } },
    yaxis: { type: "category", automargin: true, categoryorder: "total ascending", ticksuffix: " " },
  });
}

function inGroups(values, size) {
  return Array.from({ length: values.length / size }, (_, n) => values.slice(n * size, (n + 1) * size));
}

function partyTraces(run, parties) {
  const kinds = [
    ["unmatched buyers", (state) => state >= 0, { symbol: "circle-open", color: "#8a94a3", size: 8 }],
    ["matched buyers", (state) => state === MATCHED, { color: "#1c2430", size: 7 }],
    ["sellers", (state) => state === SELLER, { symbol: "triangle-up", color: "#c1272d", size: 11 }],
  ];
  return kinds.map(([name, belongs, marker]) => {
    const own = parties.filter((party) => belongs(party[3]));
    const tip = ([user, , , state]) => asText(run.names[user]) + (state >= 0 ? `: ${words(reasons[state])}` : "");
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
  const [parties, links] = [inGroups(frame.parties, 4), inGroups(frame.links, 3)];
  const present = parties.length < frame.present ? `${parties.length} of ${frame.present}` : frame.present;
  byId("moment").textContent = `${frame.time} · ${present} users · ${links.length} links`;
  const [x, y, half] = map.run.views[map.view];
  const axis = (text, middle) => ({ title: { text }, range: [middle - half, middle + half], zeroline: false });
  draw("map", [...linkTraces(parties, links), ...partyTraces(map.run, parties)], {
    xaxis: axis("metres east", x),
    yaxis: { ...axis("metres north", y), scaleanchor: "x" },
    showlegend: true,
    uirevision: map.revision, // This keeps the reader's zoom while the slider moves.
  });
}

function showRun(run, time) {
  const scores = run.frames.map((frame) => (frame.time === time ? Infinity : frame.links.length * 1e6 + frame.present));
  map.run = run;
  byId("slider").max = run.frames.length - 1;
  byId("slider").value = scores.indexOf(Math.max(...scores));
  drawMap();
}

byId("slider").addEventListener("input", drawMap);
byId("run").addEventListener("change", ({ target }) =>
  showRun(runs[target.selectedIndex], map.run.frames[byId("slider").value].time),
);
for (const button of document.querySelectorAll("[data-view]")) {
  button.addEventListener("click", () => {
    Object.assign(map, { view: button.dataset.view, revision: map.revision + 1 });
    drawMap();
  });
}

showRun(runs[0]);
drawOverTime("demand", "bids a round", { served: "served", bids: "all bids" });
drawOverTime("volume", "GB a round", { volume_gb: "agreed" });
drawOverTime("price", "credits a GB", { price: "mean price" });
drawOverTime("trust", "mean η or σ", { trust_reliable: "reliable", trust_unreliable: "unreliable" });
drawBars("unmatched", "bids", (run) => run.summary.unmatched);
drawBars("earnings", "credits received less paid", (run) => run.net);
