// Charts over time, drawn by Plotly. It is large, so it is loaded only when a page has a chart.

import { INK, LINE, SERIES } from "./colours.js";
import { fill, h, problem } from "./dom.js";

const MOST_MARKERS = 40;
let plotly = null;

function loadPlotly() {
  plotly ??= new Promise((resolve, reject) => {
    const onerror = () => {
      plotly = null;
      reject(new Error("The charts could not be loaded."));
    };
    document.head.append(
      h("script", { src: "vendor/plotly.min.js", onload: () => resolve(window.Plotly), onerror }),
    );
  });
  return plotly;
}

/**
 * Return a chart with the methods `draw(items, lines)` and `onPick(item)`.
 *
 * Each item has a `time`. A line has a `name`, a function `value` of an item, and any of Plotly's
 * options for a trace. Plotly reads tags in names, so a name must never be a user's text.
 */
export function timeChart(label, axis, signal) {
  const chart = h("div", { class: "chart", role: "img", "aria-label": label });
  let drawn = null;
  chart.draw = async (items, lines) => {
    const Plotly = await loadPlotly().catch((error) => void fill(chart, problem(error)));
    await new Promise(requestAnimationFrame); // By now the chart is in the page, and has its size.
    if (!Plotly || signal.aborted) return;
    const traces = lines.map(({ value, ...options }, number) => ({
      x: items.map((item) => item.time.replace("Z", "")),
      y: items.map(value),
      mode: items.length > MOST_MARKERS ? "lines" : "lines+markers",
      marker: { color: SERIES[number], size: 5 },
      ...options,
      line: { color: SERIES[number], width: 2, ...options.line },
    }));
    await Plotly.react(chart, traces, layout(axis, lines.length > 1), {
      responsive: true,
      displayModeBar: false,
    });
    if (!drawn) {
      chart.on("plotly_click", ({ points }) => chart.onPick?.(drawn[points[0].pointIndex]));
      signal.addEventListener("abort", () => Plotly.purge(chart));
    }
    drawn = items;
  };
  return chart;
}

const layout = (axis, showlegend) => ({
  margin: { t: 8, r: 24, b: 44, l: 52 },
  font: { family: "system-ui, sans-serif", color: INK },
  showlegend,
  legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
  hovermode: "x unified",
  dragmode: false,
  xaxis: {
    type: "date",
    showgrid: false,
    linecolor: LINE,
    ticks: "outside",
    tickcolor: LINE,
  },
  yaxis: {
    rangemode: "tozero",
    gridcolor: LINE,
    zerolinecolor: "#b6bfcc",
    hoverformat: ",.4~f",
    ...axis,
  },
});
