"""A user's statement: its trades in a period, and what it spent and earned on them."""

import sqlite3
from typing import Any

from cdna_ledger.index import queries


def statement(
    db: sqlite3.Connection, user: str, since: str | None, until: str | None
) -> dict[str, Any]:
    """Return the totals of `user`, and a line for each of its trades.

    Only trades from the ISO time `since` to just before `until` count. None means no limit.
    """
    lines, accounting = [], dict(db.execute("SELECT market, accounting FROM markets"))
    for trade in queries.trades(db, user=user, since=since, until=until).dicts():
        role, other = ("buyer", "seller") if trade["buyer"] == user else ("seller", "buyer")
        terms = {name: trade[name] for name in ("volume_bytes", "price_micro", "delivered", "paid")}
        money = {
            "agreed_micro": trade[f"{role}_net_micro"],
            "settled_micro": trade[f"{role}_settled_micro"],
            "accounting": accounting[trade["market"]],
        }
        lines.append(
            {"trade": trade["id"], "time": trade["time"], "role": role, "partner": trade[other]}
            | terms
            | money
        )

    def total(field: str, *roles: str) -> int:
        return sum(line[field] for line in lines if line["role"] in roles)

    return {
        "user": user,
        "address": queries.address_of(db, user),
        "bought_bytes": total("volume_bytes", "buyer"),
        "sold_bytes": total("volume_bytes", "seller"),
        "spent_micro": -total("settled_micro", "buyer"),
        "earned_micro": total("settled_micro", "seller"),
        "balance_micro": total("settled_micro", "buyer", "seller"),
        "lines": lines,
    }
