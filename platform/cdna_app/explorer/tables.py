"""The tables that the explorer adds to those of the index, and the SQL indexes of both.

A position `x`, `y` is a longitude and a latitude, or else metres. It is null if it was made up.
"""

import sqlite3

FORMAT_VERSION = 1
PARTIES = {
    "buyers": "buyer",
    "sellers": "seller",
    "secondary_operator": "secondary",
    "primary_operator": "primary",
}
"""For each party of a summary's `net`, the word that begins the names of its columns."""

_WHEN = "market TEXT, round INT, time TEXT"
_TABLES = {
    # These four come from a finished replay's archive, and are otherwise empty.
    "matches": f"""{_WHEN}, trade TEXT, buyer TEXT, seller TEXT, channel INT, volume_gb REAL,
        price REAL, distance_m REAL, buyer_x REAL, buyer_y REAL, seller_x REAL, seller_y REAL""",
    "unmatched": f"{_WHEN}, buyer TEXT, reason TEXT, demand_gb REAL, x REAL, y REAL",
    "offers": f"{_WHEN}, seller TEXT, sold_gb REAL, x REAL, y REAL",
    "plane": "coordinates TEXT, west REAL, south REAL, east REAL, north REAL",
    # A round is `earlier` if it was recorded before the run began, on a contract that it continued.
    "rounds": f"""{_WHEN}, earlier INT DEFAULT 0, stable INT, bids INT, offers INT, demand_gb REAL,
        trades INT DEFAULT 0, volume_bytes INT DEFAULT 0, delivered_bytes INT DEFAULT 0,
        price_times_bytes REAL DEFAULT 0,
        {", ".join(f"{party}_micro INT DEFAULT 0" for party in PARTIES.values())},
        PRIMARY KEY (round, market)""",
    "accounts": """user TEXT PRIMARY KEY, address TEXT, bids INT, offers INT, unserved_gb REAL,
        purchases INT DEFAULT 0, sales INT DEFAULT 0, bought_bytes INT DEFAULT 0,
        sold_bytes INT DEFAULT 0, net_micro INT DEFAULT 0, reliability REAL, standing REAL""",
}

_ROUND = "round, market, time"
_INDEXES = {
    "trades": [
        *("id", "tx", "time, market, length(id), id", _ROUND),
        *("buyer, time", "seller, time", "market, time", "batch, time"),
    ],
    "scores": ["user, time", _ROUND],
    "reports": ["subject, time", "trade", _ROUND],
    "commitments": [_ROUND],
    "users": ["user", "address"],
    "matches": ["time", "trade"],
    "unmatched": ["time", "buyer, time", "reason, time", "market, time", _ROUND],
    "offers": ["time"],
    "rounds": ["time, market, round", "market, time"],
}


def create_tables(db: sqlite3.Connection) -> None:
    """Add the explorer's tables to `db`, which has the index's, and drop the index's lookups."""
    for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'index'").fetchall():
        db.execute(f'DROP INDEX "{name}"')
    for table, columns in _TABLES.items():
        db.execute(f"CREATE TABLE {table} ({columns})")


def create_indexes(db: sqlite3.Connection) -> None:
    """Create the SQL indexes that are missing."""
    for table, indexes in _INDEXES.items():
        for columns in indexes:
            name = index_name(table, columns.partition(",")[0])
            db.execute(f"CREATE INDEX IF NOT EXISTS {name} ON {table} ({columns})")


def index_name(table: str, column: str) -> str:
    """Return the name of the SQL index of `table` that begins with `column`."""
    return f"{table}_by_{column}"
