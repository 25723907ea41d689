// The panel that asks where to add hotspots, and puts them on the map.

import { code, download, field, h, later, note, section } from "../dom.js";
import * as format from "../format.js";
import { NUMBER, table } from "../tables.js";

const [USUAL_COUNT, MOST_COUNT] = [5, 20];

export function hotspots({ api }, canvas) {
  const answer = h("div", { "aria-live": "polite" });
  const input = h("input", {
    type: "number",
    min: 1,
    max: MOST_COUNT,
    value: USUAL_COUNT,
    required: true,
  });

  async function suggest() {
    const count = input.value;
    const found = await api("/hotspots", { count });
    const feature = (item) => ({
      geometry: { type: "Point", coordinates: item.position },
      properties: { ...item, range_m: found.range_m },
    });
    canvas.setLayer("hotspots", found.items.map(feature));
    if (!found.items.length) return note(found.note);
    const columns = [
      ["Rank", (item) => item.rank],
      ["Place", (item) => canvas.buttonTo(item.position)],
      ["Unserved nearby", (item) => format.gigabytes(item.unserved_gb), NUMBER],
      found.checked && ["Added", (item) => format.gigabytes(item.added_gb), NUMBER],
    ];
    const file = (ending, label) =>
      download(api.url("/hotspots/export", { count, format: ending }), label);
    const gain =
      found.delivered_gb > 0 && `, or ${format.percent(found.added_gb / found.delivered_gb)},`;
    return [
      found.checked &&
        h(
          "p",
          {},
          "A replay with these added delivers ",
          h("b", {}, format.gigabytes(found.added_gb)),
          gain,
          " more.",
        ),
      found.note && note(found.note),
      table("Hotspots", columns, found.items),
      note(
        "Download them as ",
        file("csv", "CSV"),
        " or ",
        file("geojson", "GeoJSON"),
        ". ",
        code("cdna replay --sellers"),
        " reads both.",
      ),
    ];
  }

  const onsubmit = (event) => {
    event.preventDefault();
    later(suggest, "Replaying the run with each hotspot added…", answer);
  };
  return section(
    "Where to add hotspots",
    note(
      "Finds the places that would serve the most unserved demand, and checks each by a replay.",
    ),
    h(
      "form",
      { class: "row", onsubmit },
      field("How many", input),
      h("button", { class: "primary" }, "Suggest places"),
    ),
    answer,
  );
}
