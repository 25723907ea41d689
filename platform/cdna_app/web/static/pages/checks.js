// The two audits of a whole ledger.

import { badge, code, columns, facts, h, heading, later, note, section } from "../dom.js";
import * as format from "../format.js";

const WAITING = "Checking. This takes about as long as the replay did.";

export async function checks({ api, about }) {
  const history = async () => {
    const found = await api("/verification");
    const counts = ["trades", "reports", "scores", "batches"];
    return verdict(found, counts, ["Head", code(found.head)], ["Digest", code(found.digest)]);
  };
  const matching = async () =>
    verdict(await api("/round-verification"), ["rounds", "orders", "trades"]);
  return [
    heading("Audit"),
    columns(
      section(
        "History",
        note(
          "Recomputes hashes, signatures, money and trust from the chain alone, as ",
          code("cdna audit verify"),
          " does.",
        ),
        later(history, WAITING),
      ),
      section(
        "Matching",
        note(
          "Checks each round against its signed orders, as ",
          code("cdna audit rounds"),
          " does.",
        ),
        about.has.evidence
          ? later(matching, WAITING)
          : h("p", {}, "The server has no evidence for these rounds."),
      ),
    ),
    note(
      "This server made these checks, so they are worth as much as your trust in it. To be sure, run the two commands yourself.",
    ),
  ];
}

function verdict(found, counts, ...more) {
  const passed = found.unchecked.length
    ? badge("Partly verified", "active")
    : badge("Verified", "good");
  const items = (texts, kind) => texts.map((text) => h("li", { class: kind }, text));
  return [
    h("p", { class: "verdict" }, found.ok ? passed : badge("Failed", "bad")),
    facts(...counts.map((name) => [format.capitalised(name), format.count(found[name])]), ...more),
    h(
      "ul",
      { class: "checks" },
      items(found.faults, "failed"),
      items([...found.unchecked, ...found.notes]),
    ),
  ];
}
