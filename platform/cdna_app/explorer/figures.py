"""A market's demand, volume, price and money: in all, and over time."""

import sqlite3
from math import ceil
from typing import Any

from cdna.model.units import BYTES_PER_GB, DAY_S, LAST_TIME_S, MICRO_PER_CREDIT, iso_time
from cdna_app.explorer.paging import Row
from cdna_app.explorer.selection import Selection
from cdna_app.explorer.tables import PARTIES
from cdna_ledger.index.queries import ask

_TIME_S = "CAST(strftime('%s', time) AS INT)"
_ROUND_STEPS_S = (10, 30, 60, 120, 300, 600, 900, 1800, *(3600 * n for n in (1, 2, 3, 6, 12)))
_SUMS = f"""count(DISTINCT time) AS rounds, sum(bids) AS bids, ifnull(sum(trades), 0) AS trades,
    sum(demand_gb) AS demand_gb, total(volume_bytes) / {BYTES_PER_GB} AS volume_gb,
    sum(1.0 * delivered_bytes) / {BYTES_PER_GB} AS delivered_gb,
    sum(1.0 * delivered_bytes) / {BYTES_PER_GB} / sum(demand_gb) AS offload_share,
    total(price_times_bytes) / total(volume_bytes) / {MICRO_PER_CREDIT} AS mean_price,
    {", ".join(f"sum(1.0 * {v}_micro) / {MICRO_PER_CREDIT} AS {k}" for k, v in PARTIES.items())}"""


def totals(db: sqlite3.Connection) -> dict[str, Any]:
    """Return the figures of a run's summary that its records alone give."""
    (sums,) = ask(db, f"SELECT {_SUMS} FROM rounds WHERE NOT earlier").dicts()
    if not sums["rounds"]:
        sums |= dict.fromkeys(("delivered_gb", *PARTIES), 0.0)
    (users,) = db.execute("SELECT count(*) FROM accounts").fetchone()
    shown = ("rounds", "trades", "volume_gb", "delivered_gb", "mean_price")
    return {"users": users, **{name: sums[name] for name in shown}, "net": _net(sums)}


def series(db: sqlite3.Connection, selection: Selection, points: int) -> dict[str, Any]:
    """Return the figures of at most `points` equal steps, and the steps' length."""
    selection = selection.checked(db)
    rounds, given = f"FROM rounds WHERE NOT earlier AND {selection.where()}", selection.given()
    first_s, last_s, round_s = db.execute(
        f"""SELECT min({_TIME_S}), max({_TIME_S}), (SELECT max(round_s) FROM markets
        WHERE market = ifnull(:market, market)) {rounds}""",
        {"market": None} | given,
    ).fetchone()
    if first_s is None:
        return {"step_s": round_s, "items": []}
    step_s = _step_s((last_s - first_s + 1) / points, round_s)
    query = f"SELECT ({_TIME_S} - :first) / :step AS step, {_SUMS} {rounds} GROUP BY 1 ORDER BY 1"
    items = ask(db, query, first=first_s, step=step_s, **given).dicts()
    for item in items:
        start_s = first_s + item.pop("step") * step_s
        end_s = min(start_s + step_s, LAST_TIME_S + 1)
        item.update(time=iso_time(start_s), until=iso_time(end_s), net=_net(item))
    return {"step_s": step_s, "items": items}


def _step_s(least_s: float, round_s: int) -> int:
    """Return a whole number of rounds that lasts `least_s`, and if possible reads well."""
    if least_s <= round_s:
        return round_s
    steps = (*_ROUND_STEPS_S, DAY_S * ceil(least_s / DAY_S))
    fitting = (step for step in steps if least_s <= step <= 3 * least_s and step % round_s == 0)
    return next(fitting, round_s * ceil(least_s / round_s))


def _net(sums: Row) -> dict[str, float | None]:
    """Take the four parties' amounts out of `sums`."""
    return {party: sums.pop(party) for party in PARTIES}
