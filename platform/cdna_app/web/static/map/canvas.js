// The map itself: a canvas with its zoom buttons, its scale and a box that describes a mark.

import { fill, h } from "../dom.js";
import * as format from "../format.js";
import * as paint from "./paint.js";
import { PROJECTIONS, roundStep } from "./projection.js";
import { tilePainter } from "./tiles.js";
import { addGestures, Viewport, ZOOM_STEP } from "./viewport.js";

const PAINTERS = {
  trades: paint.paintTrades,
  sellers: paint.paintSellers,
  unserved: paint.paintUnserved,
  hotspots: paint.paintHotspots,
};
const SCALE_PX = 120;
const REACH_PX = 10;

export class MapCanvas {
  #layers = { trades: [], sellers: [], unserved: [], hotspots: [] };
  #canvas = h("canvas", {
    tabindex: 0,
    role: "application",
    "aria-label": "Map. The arrow keys move it, and plus and minus zoom.",
  });
  #scaleBar = h("div", { class: "scale" });
  #pointerAt = h("div", { class: "pointer" });
  #chosen = h("div", { class: "chosen", "aria-live": "polite" });
  #view = new Viewport(() => {
    this.#repaint();
    this.onMove?.();
  });
  #frame = null;
  #coordinates;
  #projection;
  #paintTiles;

  /** The map begins at `centre` if that is given. `describe` takes a layer's name and a mark. */
  constructor({ about, server, signal }, centre, describe) {
    this.#coordinates = about.coordinates;
    this.#projection = PROJECTIONS[about.coordinates];
    const hasTiles = Boolean(server.tiles) && about.coordinates === "degrees";
    this.#paintTiles = hasTiles ? tilePainter(server.tiles, () => this.#repaint()) : () => {};

    const [west, south, east, north] = about.bounds ?? [0, 0, 0, 0];
    const showAll = () => this.#show([west, south], [east, north]);
    const button = (label, text, onclick) =>
      h("button", { "aria-label": label, title: label, onclick }, text);
    const buttons = [
      button("Zoom in", "+", () => this.#view.zoom(ZOOM_STEP)),
      button("Zoom out", "−", () => this.#view.zoom(1 / ZOOM_STEP)),
      button("Reset the view", "□", showAll),
    ];
    const credit = hasTiles && h("div", { class: "credit" }, server.tile_credit);
    const overlays = [
      h("div", { class: "zoom" }, buttons),
      this.#scaleBar,
      this.#pointerAt,
      this.#chosen,
      credit,
    ];
    this.element = h("div", { class: "map" }, this.#canvas, overlays);

    addGestures(this.#canvas, this.#view, {
      onClick: (pixel) => {
        const found = this.#markAt(pixel);
        fill(this.#chosen, found && describe(...found));
      },
      onHover: (pixel) => {
        const position = this.#projection.fromPlane(this.#view.toPlane(pixel));
        fill(this.#pointerAt, format.position(position, about.coordinates));
        this.#canvas.classList.toggle("on-mark", Boolean(this.#markAt(pixel)));
      },
    });

    let begin = centre ? () => this.#show(centre) : showAll;
    const observer = new ResizeObserver(([{ contentRect }]) => {
      if (!contentRect.width) return;
      this.#view.size = [contentRect.width, contentRect.height];
      begin?.();
      begin = null;
      this.#repaint();
    });
    observer.observe(this.element);
    signal.addEventListener("abort", () => observer.disconnect());
  }

  /** The west, south, east and north edges of the view, in the trace's coordinates. */
  get bounds() {
    return this.#view.corners.flatMap(this.#projection.fromPlane);
  }

  /** Return a button that names `position`, and moves the map there. */
  buttonTo(position) {
    const onclick = () => {
      this.#show(position);
      this.element.scrollIntoView({ block: "nearest" });
    };
    return h("button", { class: "link", onclick }, format.position(position, this.#coordinates));
  }

  /** Replace a layer with these GeoJSON features. A feature with a `range_m` is drawn that wide. */
  setLayer(name, features) {
    this.#layers[name] = features.map(({ geometry, properties }) => {
      const points = (
        geometry.type === "Point" ? [geometry.coordinates] : geometry.coordinates
      ).map(this.#projection.toPlane);
      return {
        ...properties,
        points,
        range: properties.range_m / this.#projection.groundPerUnit(points[0]),
      };
    });
    fill(this.#chosen);
    this.#repaint();
  }

  /** Show the box between two positions, or the surroundings of one. */
  #show(...corners) {
    this.#view.fit(...corners.map(this.#projection.toPlane));
  }

  /** Return the layer's name and the mark that is nearest to `pixel`, if one is within reach. */
  #markAt([left, top]) {
    let [nearest, least] = [null, REACH_PX];
    for (const [name, marks] of Object.entries(this.#layers)) {
      for (const mark of marks) {
        const [x, y] = this.#view.toScreen(mark.points[0]);
        const distance = Math.hypot(x - left, y - top);
        if (distance <= least) [nearest, least] = [[name, mark], distance];
      }
    }
    return nearest;
  }

  #repaint() {
    if (!this.#view.size) return;
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = null;
      this.#paintLayers();
      this.#showScale();
    });
  }

  #paintLayers() {
    const [canvas, view] = [this.#canvas, this.#view];
    [canvas.width, canvas.height] = view.size.map((length) =>
      Math.round(length * devicePixelRatio),
    );
    const [pen, grid] = [canvas.getContext("2d"), paint.gridLines(view, this.#projection)];
    pen.scale(devicePixelRatio, devicePixelRatio);
    paint.paintGrid(pen, view, grid);
    this.#paintTiles(pen, view);
    for (const [name, painter] of Object.entries(PAINTERS)) {
      painter(pen, view, this.#layers[name]);
      pen.globalAlpha = 1;
    }
    paint.paintGridLabels(pen, view, grid);
  }

  #showScale() {
    const metresPerPx = this.#projection.groundPerUnit(this.#view.centre) / this.#view.scale;
    const metres = roundStep(SCALE_PX * metresPerPx);
    this.#scaleBar.style.width = `${metres / metresPerPx}px`;
    fill(this.#scaleBar, metres < 1000 ? `${metres} m` : `${format.count(metres / 1000)} km`);
  }
}
