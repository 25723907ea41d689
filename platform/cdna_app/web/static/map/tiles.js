// The background from a tile server, if the server was given one.

import { EQUATOR_M } from "./projection.js";

const TILE_PX = 256;
const MOST_ZOOM = 19;
const MOST_KEPT = 500;

/** Return a function that paints the tiles of a view. `onLoad` is called when one more arrives. */
export function tilePainter(template, onLoad) {
  const images = new Map();

  function image(place) {
    const url = template.replace(/\{([zxy])\}/g, (_, name) => place[name]);
    if (!images.has(url)) {
      if (images.size >= MOST_KEPT) images.delete(images.keys().next().value);
      images.set(url, Object.assign(new Image(), { onload: onLoad, src: url }));
    }
    return images.get(url);
  }

  return (pen, view) => {
    const z = Math.min(
      Math.max(Math.round(Math.log2((EQUATOR_M * view.scale) / TILE_PX)), 0),
      MOST_ZOOM,
    );
    const side = EQUATOR_M / 2 ** z;
    const index = (distance) =>
      Math.min(Math.max(Math.floor((distance + EQUATOR_M / 2) / side), 0), 2 ** z - 1);
    const [[west, south], [east, north]] = view.corners;
    for (let x = index(west); x <= index(east); x++) {
      for (let y = index(-north); y <= index(-south); y++) {
        const tile = image({ z, x, y });
        const [left, top] = view.toScreen([x * side - EQUATOR_M / 2, EQUATOR_M / 2 - y * side]);
        if (tile.naturalWidth) pen.drawImage(tile, left, top, side * view.scale, side * view.scale);
      }
    }
  };
}
