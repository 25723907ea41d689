"""A user's statement: its trades in a period, and what it spent and earned on them."""

import sqlite3
from collections import Counter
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
    whose = {"user": user, "address": queries.address_of(db, user)}
    return whose | statement_totals(db, user, since, until) | {"lines": lines}


def statement_totals(
    db: sqlite3.Connection, user: str, since: str | None = None, until: str | None = None
) -> dict[str, int | None]:
    """Return a statement's totals alone. Its money is None if any of the amounts is unknown."""
    volume_bytes, settled_micro = Counter[str](), Counter[str]()
    is_known = True
    columns = "buyer, volume_bytes, buyer_settled_micro, seller_settled_micro"
    for buyer, volume, as_buyer, as_seller in queries.trades(
        db, columns, user=user, since=since, until=until
    ).rows:
        role, micro = ("buyer", as_buyer) if buyer == user else ("seller", as_seller)
        volume_bytes[role] += volume
        settled_micro[role] += micro or 0
        is_known &= micro is not None
    money = {
        "spent_micro": -settled_micro["buyer"],
        "earned_micro": settled_micro["seller"],
        "balance_micro": settled_micro.total(),
    }
    volumes = {"bought_bytes": volume_bytes["buyer"], "sold_bytes": volume_bytes["seller"]}
    return {**volumes, **(money if is_known else dict.fromkeys(money))}
