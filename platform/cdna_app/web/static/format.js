// Figures as text. Each function returns null for a figure that is missing.

export const NONE = "–";
export const MICRO = 1e6;
export const BYTES_PER_GB = 1e9;

const unlessMissing =
  (format) =>
  (value, ...rest) =>
    (value ?? null) === null ? null : format(value, ...rest);

function fixed(value, digits, options) {
  const all = {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
    signDisplay: "negative",
  };
  return value.toLocaleString("en", { ...all, ...options }).replace("-", "−");
}

export const count = unlessMissing((value) => fixed(value, 0));
export const percent = unlessMissing((value) => `${fixed(100 * value, 1)}%`);
export const decimal = unlessMissing((value, digits = 4) => fixed(value, digits));
export const signed = unlessMissing((value, digits = 4) =>
  fixed(value, digits, { signDisplay: "exceptZero" }),
);
export const gigabytes = unlessMissing(
  (value) => `${fixed(value, Math.abs(value) < 100 ? 3 : 1)} GB`,
);
export const bytes = unlessMissing((value) => gigabytes(value / BYTES_PER_GB));
export const credits = unlessMissing((micro) => decimal(micro / MICRO));
export const netCredits = unlessMissing((micro) => signed(micro / MICRO, 6));
export const time = unlessMissing((iso) => iso.replace("T", " ").replace(/(:00)?Z$/, ""));
export const words = unlessMissing((name) => name.replaceAll("_", " "));
export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
export const shortHash = (text) =>
  /^0x[0-9a-f]{40,}$/i.test(text) ? `${text.slice(0, 8)}…${text.slice(-4)}` : text;
export const plural = (number, noun, nouns = `${noun}s`) =>
  `${count(number)} ${number === 1 ? noun : nouns}`;

export function duration(seconds) {
  const units = [
    [86400, "day"],
    [3600, "hour"],
    [60, "minute"],
    [1, "second"],
  ];
  const [size, unit] = units.find(([each]) => seconds % each === 0);
  return seconds === size ? unit : plural(seconds / size, unit);
}

/** Write a position, which is [longitude, latitude] or [x, y], as people read it. */
export const position = unlessMissing(([east, north], coordinates) =>
  coordinates === "degrees"
    ? `${fixed(Math.abs(north), 5)}° ${north < 0 ? "S" : "N"}, ${fixed(Math.abs(east), 5)}° ${east < 0 ? "W" : "E"}`
    : `x ${count(east)} m, y ${count(north)} m`,
);
