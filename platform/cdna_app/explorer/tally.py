"""Adding up the index's rows by round and by user, all at once or as the rows arrive."""

import sqlite3

from cdna.model.units import POINTS
from cdna_app.explorer.tables import PARTIES

# Sums use total(), because sum() fails on the huge amounts that a dishonest operator can record.
_ROUND_SUMS = {
    "trades": "1",
    "volume_bytes": "volume_bytes",
    "delivered_bytes": f"volume_bytes * CAST(round(delivered * {POINTS}) AS INT) / {POINTS}",
    "price_times_bytes": "1.0 * price_micro * volume_bytes",
    **{f"{party}_micro": f"{party}_settled_micro" for party in PARTIES.values()},
}
_USER_SUMS = {
    "buyer": {"purchases": "1", "bought_bytes": "volume_bytes", "net_micro": "buyer_settled_micro"},
    "seller": {"sales": "1", "sold_bytes": "volume_bytes", "net_micro": "seller_settled_micro"},
}
_PRIMARY_KEYS = {"rounds": "round, market", "accounts": "user"}
_EARLIER = "ifnull(batch < :base, false)"


def _adding(table: str, keys: dict[str, str], sums: dict[str, str], where: str = "true") -> str:
    """Return the SQL that adds the new trades to `table`. The argument `keys` groups them."""
    totals = (f":sign * total({amount})" for amount in sums.values())
    return f"""INSERT INTO {table} ({", ".join([*keys, *sums])})
        SELECT {", ".join([*keys.values(), *totals])} FROM trades NOT INDEXED
        WHERE rowid > :trades AND {where} GROUP BY {", ".join(keys.values())}
        ON CONFLICT ({_PRIMARY_KEYS[table]})
        DO UPDATE SET {", ".join(f"{n} = {n} + excluded.{n}" for n in sums)}"""


_ADD_TRADES = [
    _adding(
        "rounds", {n: n for n in ("market", "round", "time")} | {"earlier": _EARLIER}, _ROUND_SUMS
    ),
    *(
        _adding("accounts", {"user": side}, sums, f"NOT {_EARLIER}")
        for side, sums in _USER_SUMS.items()
    ),
]
_ADD_OTHERS = [
    """INSERT INTO accounts (user, address) SELECT user, address FROM users WHERE rowid > :users
        ON CONFLICT (user) DO UPDATE SET address = excluded.address""",
    """INSERT INTO accounts (user, reliability, standing)
        SELECT user, reliability, standing FROM scores WHERE rowid > :scores ORDER BY rowid
        ON CONFLICT (user)
        DO UPDATE SET reliability = excluded.reliability, standing = excluded.standing""",
    f"""INSERT INTO rounds (market, round, time, earlier, stable)
        SELECT market, round, time, {_EARLIER}, stable FROM commitments
        WHERE rowid > :commitments AND orders > 0
        ON CONFLICT (round, market) DO UPDATE SET stable = excluded.stable""",
]


class Tally:
    """Keeps the tables `rounds` and `accounts` in step with the index's tables."""

    def __init__(self, db: sqlite3.Connection, base: int) -> None:
        """The batches before `base` are another run's. Their trades count for no account."""
        self._db, self._base = db, base
        self._counted = dict.fromkeys(("trades", "users", "scores", "commitments"), 0)

    def last_row(self, table: str) -> int:
        """Return the rowid of the table's last row, or 0 if it has none."""
        return int(self._db.execute(f"SELECT max(rowid) FROM {table}").fetchone()[0] or 0)

    def count_new_rows(self) -> None:
        """Count the rows that the index has gained since the last call."""
        for statement in _ADD_OTHERS + _ADD_TRADES:
            self._db.execute(statement, self._counted | {"base": self._base, "sign": 1})
        self._counted = {table: self.last_row(table) for table in self._counted}

    def delete_trades_after(self, rowid: int) -> None:
        """Delete the last trades, which have been counted, and take them out of the sums."""
        self._counted["trades"] = rowid
        for statement in _ADD_TRADES:
            self._db.execute(statement, {"trades": rowid, "base": self._base, "sign": -1})
        self._db.execute("DELETE FROM trades WHERE rowid > ?", (rowid,))
