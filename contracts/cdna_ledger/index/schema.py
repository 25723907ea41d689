"""An index's tables, and opening one. A query needs this much, and not the auditor."""

from pathlib import Path

FORMAT_VERSION = 1
TABLES = {
    "trades": """id TEXT, market TEXT, round INT, time TEXT, scheme TEXT, buyer TEXT, seller TEXT,
        channel INT, volume_bytes INT, price_micro INT,
        buyer_net_micro INT, seller_net_micro INT, secondary_net_micro INT, primary_net_micro INT,
        trust_in_seller REAL, trust_in_buyer REAL, subsidy REAL, revenue_share REAL,
        delivered REAL, paid REAL, buyer_settled_micro INT, seller_settled_micro INT,
        secondary_settled_micro INT, primary_settled_micro INT,
        buyer_address TEXT, seller_address TEXT, batch INT, block INT, tx TEXT""",
    "reports": """trade TEXT, market TEXT, round INT, time TEXT, author TEXT, subject TEXT,
        kind TEXT, share REAL, batch INT""",
    "scores": """user TEXT, market TEXT, round INT, time TEXT, reliability REAL, standing REAL,
        batch INT""",
    "users": "user TEXT, market TEXT, number INT, address TEXT, qos_class INT, batch INT",
    "markets": "market TEXT, origin_s INT, round_s INT, scheme TEXT, trust_model TEXT, batch INT",
}
TRADE_COLUMNS = dict(map(str.split, TABLES["trades"].split(",")))
"""Each with its type."""


def is_current(path: Path) -> bool:
    """Whether `path` exists, and is not an index in another release's format."""
    try:
        with path.open("rb") as file:
            header = file.read(64)
    except FileNotFoundError:
        return False
    return (
        not header.startswith(b"SQLite format 3") or int.from_bytes(header[60:]) == FORMAT_VERSION
    )
