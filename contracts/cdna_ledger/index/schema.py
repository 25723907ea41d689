"""The index's tables and format version.

They are kept apart from the writer so that a query does not have to import the auditor.
"""

import sqlite3
from pathlib import Path

FORMAT_VERSION = 3
TABLES = {
    "trades": """id TEXT, market TEXT, round INT, time TEXT, scheme TEXT, buyer TEXT, seller TEXT,
        channel INT, volume_bytes INT, price_micro INT,
        buyer_net_micro INT, seller_net_micro INT, secondary_net_micro INT, primary_net_micro INT,
        trust_in_seller REAL, trust_in_buyer REAL, subsidy REAL, revenue_share REAL,
        delivered REAL, paid REAL, buyer_settled_micro INT, seller_settled_micro INT,
        secondary_settled_micro INT, primary_settled_micro INT,
        buyer_address TEXT, seller_address TEXT, batch INT, block INT, tx TEXT""",
    "reports": """trade TEXT, market TEXT, round INT, time TEXT, author TEXT, subject TEXT,
        kind TEXT, share REAL, batch INT, signature_type INT""",
    "scores": """user TEXT, market TEXT, round INT, time TEXT, reliability REAL, standing REAL,
        batch INT""",
    "users": "user TEXT, market TEXT, number INT, address TEXT, qos_class INT, batch INT",
    "markets": """market TEXT, origin_s INT, round_s INT, scheme TEXT, trust_model TEXT, batch INT,
        accounting TEXT, offload_value REAL""",
    "pay_bases": "trade TEXT, market TEXT, price_micro INT, quantity INT, batch INT",
    "commitments": """market TEXT, round INT, time TEXT, root TEXT, orders INT, stable INT,
        batch INT""",
}
TRADE_COLUMNS = dict(map(str.split, TABLES["trades"].split(",")))
"""The SQL type of each column of the `trades` table, by name and in order."""


def create_index_tables(db: sqlite3.Connection) -> None:
    """Make the empty `db` an index with no rows."""
    db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    for table, columns in TABLES.items():
        db.execute(f"CREATE TABLE {table} ({columns})")


def is_current(path: Path) -> bool:
    """Return whether `path` exists and is not an index in another release's format.

    A file that is not a SQLite database counts as current, so its damage shows when it is read.
    """
    try:
        with path.open("rb") as file:
            header = file.read(64)
    except FileNotFoundError:
        return False
    return (
        not header.startswith(b"SQLite format 3") or int.from_bytes(header[60:]) == FORMAT_VERSION
    )
