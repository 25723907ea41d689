// Why bids went unserved.

import { reasonColour } from "../colours.js";
import { h, note } from "../dom.js";
import * as format from "../format.js";
import { NUMBER, PROSE, table } from "../tables.js";

export function swatch(colour, shape = "") {
  const element = h("i", { class: `swatch ${shape}` });
  element.style.background = colour;
  return element;
}

export const reasonName = (reason) => format.capitalised(format.words(reason));
export const reasonLabel = (reason) => [swatch(reasonColour(reason)), reasonName(reason)];

/** Return a table of `counts`, which are bids by reason. `linked` may make a reason's name a link. */
export function reasonsTable(counts, about, linked = (reason, text) => text) {
  const rows = Object.entries(counts).sort(([, one], [, other]) => other - one);
  if (!rows.length) return note("Every bid was served.");
  const total = rows.reduce((sum, [, bids]) => sum + bids, 0);
  const described = ([reason]) => [
    swatch(reasonColour(reason)),
    linked(reason, reasonName(reason)),
    h("small", {}, about.reasons[reason]),
  ];
  const columns = [
    ["Reason", described, PROSE],
    ["Bids", ([, bids]) => format.count(bids), NUMBER],
    ["Share", ([, bids]) => format.percent(bids / total), NUMBER],
  ];
  return table("Unserved bids by reason", columns, rows);
}
