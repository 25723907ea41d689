// Painting the map's layers. A mark is a feature's `properties`, with its `points` on the plane.

import { BLUE, INK, LINE, MUTED, reasonColour } from "../colours.js";
import { roundStep } from "./projection.js";

const GRID_PX = 220;
const [LEAST_RADIUS_PX, MOST_RADIUS_PX] = [2, 14];
const MANY_MARKS = 500;

function circle(pen, [left, top], radius) {
  pen.beginPath();
  pen.arc(left, top, radius, 0, 2 * Math.PI);
}

/** Return the grid's lines, each with its axis, its pixel on that axis and its label. */
export function gridLines(view, projection) {
  const [low, high] = view.corners.map(projection.fromPlane);
  return [0, 1].flatMap((axis) => {
    const step = roundStep(((high[axis] - low[axis]) * GRID_PX) / view.size[axis]);
    if (!(step > 0)) return [];
    const first = Math.ceil(low[axis] / step);
    return Array.from({ length: Math.floor(high[axis] / step) - first + 1 }, (_, number) => {
      const value = (first + number) * step;
      const pixel = view.toScreen(projection.toPlane(low.with(axis, value)))[axis];
      return { axis, pixel: Math.round(pixel) + 0.5, label: projection.tickLabel(value, axis) };
    });
  });
}

export function paintGrid(pen, view, lines) {
  pen.fillStyle = LINE;
  for (const { axis, pixel } of lines) {
    if (axis) pen.fillRect(0, pixel - 0.5, view.size[0], 1);
    else pen.fillRect(pixel - 0.5, 0, 1, view.size[1]);
  }
}

export function paintGridLabels(pen, view, lines) {
  const hasRoom = ({ axis, pixel }) => pixel > 40 && pixel < view.size[axis] - 50;
  Object.assign(pen, {
    font: "11px system-ui",
    textAlign: "left",
    fillStyle: MUTED,
    strokeStyle: "#fff",
    lineWidth: 3,
  });
  for (const { axis, pixel, label } of lines.filter(hasRoom)) {
    const at = axis ? [5, pixel - 4] : [pixel + 4, 14];
    pen.strokeText(label, ...at);
    pen.fillText(label, ...at);
  }
}

export function paintTrades(pen, view, marks) {
  const isCrowded = marks.length > MANY_MARKS;
  Object.assign(pen, {
    strokeStyle: BLUE,
    fillStyle: BLUE,
    lineWidth: isCrowded ? 1 : 1.5,
    globalAlpha: isCrowded ? 0.22 : 0.8,
  });
  for (const { points } of marks) {
    const [buyer, seller] = points.map((point) => view.toScreen(point));
    pen.beginPath();
    pen.moveTo(...buyer);
    pen.lineTo(...seller);
    pen.stroke();
    circle(pen, buyer, isCrowded ? 1.5 : 2.5);
    pen.fill();
  }
}

export function paintSellers(pen, view, marks) {
  const side = marks.length > MANY_MARKS ? 3 : 7;
  Object.assign(pen, { fillStyle: INK, globalAlpha: 0.8 });
  for (const { points } of marks) {
    const [left, top] = view.toScreen(points[0]);
    pen.fillRect(left - side / 2, top - side / 2, side, side);
  }
}

/** Paint each unserved demand as a circle whose area is in proportion to its volume. */
export function paintUnserved(pen, view, marks) {
  const mostGb = Math.max(...marks.map((mark) => mark.demand_gb), Number.MIN_VALUE);
  const roomPx = Math.sqrt((view.size[0] * view.size[1]) / marks.length);
  const mostRadius = Math.min(MOST_RADIUS_PX, roomPx / 2);
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 0.75, globalAlpha: 0.7 });
  for (const mark of marks) {
    pen.fillStyle = reasonColour(mark.reason);
    circle(
      pen,
      view.toScreen(mark.points[0]),
      Math.max(mostRadius * Math.sqrt(mark.demand_gb / mostGb), LEAST_RADIUS_PX),
    );
    pen.fill();
    pen.stroke();
  }
}

export function paintHotspots(pen, view, marks) {
  for (const { points, range, rank } of marks) {
    const at = view.toScreen(points[0]);
    Object.assign(pen, { strokeStyle: INK, fillStyle: "#1c243014", lineWidth: 1.5 });
    circle(pen, at, range * view.scale);
    pen.fill();
    pen.stroke();
    Object.assign(pen, { strokeStyle: "#fff", fillStyle: INK, lineWidth: 2 });
    circle(pen, at, 12);
    pen.fill();
    pen.stroke();
    Object.assign(pen, { font: "bold 12px system-ui", textAlign: "center", fillStyle: "#fff" });
    pen.fillText(rank, at[0], at[1] + 4);
  }
}
