// How a trace's coordinates lie on the map's plane, whose y grows northward.

const EARTH_RADIUS_M = 6378137;
const RADIANS = Math.PI / 180;
const HIGHEST_LATITUDE = 89.9;

export const EQUATOR_M = 2 * Math.PI * EARTH_RADIUS_M;

const metres = {
  toPlane: (position) => position,
  fromPlane: (point) => point,
  groundPerUnit: () => 1,
  tickLabel: (value) => `${value.toLocaleString("en").replace("-", "−")} m`,
};

// Degrees are drawn in Web Mercator, because map tiles are.
const degrees = {
  toPlane: ([lon, lat]) => {
    const bounded = Math.min(Math.max(lat, -HIGHEST_LATITUDE), HIGHEST_LATITUDE);
    return [
      EARTH_RADIUS_M * lon * RADIANS,
      EARTH_RADIUS_M * Math.asinh(Math.tan(bounded * RADIANS)),
    ];
  },
  fromPlane: ([x, y]) => [
    x / EARTH_RADIUS_M / RADIANS,
    Math.atan(Math.sinh(y / EARTH_RADIUS_M)) / RADIANS,
  ],
  groundPerUnit: ([, y]) => 1 / Math.cosh(y / EARTH_RADIUS_M),
  tickLabel: (value, axis) =>
    `${Math.abs(Number(value.toFixed(6)))}° ${["EW", "NS"][axis][Number(value < 0)]}`,
};

export const PROJECTIONS = { metres, degrees };

/** Return the largest of 1, 2, 5, 10, 20, 50 and so on that is at most `most`. */
export function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
}
