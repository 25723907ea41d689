"""The query index: history as SQLite tables. It is a cache, which the chain can always rebuild."""

import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cdna.errors import quoted
from cdna.records import Charter, Report, Score, Side, Trade, User, trade_id
from cdna.units import LAST_TIME_S, POINTS, iso_time
from cdna_ledger.audit.history import Place, RecordedRound
from cdna_ledger.hashing import to_hex

FORMAT_VERSION = 1

_TABLES = {
    "trades": """id TEXT, market TEXT, round INT, time TEXT, scheme TEXT, buyer TEXT, seller TEXT,
        channel INT, volume_bytes INT, price_micro INT,
        buyer_net_micro INT, seller_net_micro INT, secondary_net_micro INT, primary_net_micro INT,
        trust_in_seller REAL, trust_in_buyer REAL, subsidy REAL, revenue_share REAL,
        delivered REAL, paid REAL, buyer_settled_micro INT, seller_settled_micro INT,
        secondary_settled_micro INT, primary_settled_micro INT, batch INT, block INT, tx TEXT""",
    "reports": """trade TEXT, market TEXT, round INT, time TEXT, author TEXT, subject TEXT,
        kind TEXT, share REAL, batch INT""",
    "scores": """user TEXT, market TEXT, round INT, time TEXT, reliability REAL, standing REAL,
        batch INT""",
    "users": "user TEXT, market TEXT, number INT, address TEXT, qos_class INT, batch INT",
}
_LOOKUPS = ["trades(id)", "trades(buyer)", "trades(seller)", "reports(subject)", "scores(user)"]
_REPORT_KINDS = {Side.BUYER: "delivered", Side.SELLER: "paid"}


@dataclass
class Dealing:
    """A trade with all that is recorded about it."""

    market: str
    charter: Charter
    round: int
    trade: Trade
    buyer: str
    seller: str
    place: Place
    shares: list[int | None] = field(default_factory=lambda: [None, None])
    """Delivered and paid, once reported."""

    def row(self) -> tuple[object, ...]:
        """As in the table `trades`."""
        trade = self.trade
        trust = (trade.trust_in_seller, trade.trust_in_buyer, trade.subsidy, trade.revenue_share)
        return (
            trade_id(self.market, trade.number),
            self.market,
            self.round,
            _time(self.charter, self.round),
            self.charter.scheme,
            self.buyer,
            self.seller,
            trade.channel,
            trade.volume_bytes,
            trade.price_micro,
            *trade.nets_micro,
            *(None if points is None else points / POINTS for points in (*trust, *self.shares)),
            *(max(min(net, 2**63 - 1), -(2**63)) for net in trade.settled_micro(*self.shares)),
            *self.place,
        )


@dataclass
class _Market:
    charter: Charter
    users: dict[int, str] = field(default_factory=dict)
    open: dict[int, Dealing] = field(default_factory=dict)

    def name(self, user: int) -> str:
        return self.users.get(user) or f"unregistered user {user}"


class IndexWriter:
    """Fills an empty database. It takes history as it is, and leaves judging it to the audit."""

    def __init__(self, db: sqlite3.Connection, names: Mapping[bytes, str]) -> None:
        """A user whose address is not among `names` goes by that address."""
        self._db, self._names = db, names
        self._markets: dict[str, _Market] = {}
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        for table, columns in _TABLES.items():
            db.execute(f"CREATE TABLE {table} ({columns})")

    def add(self, recorded: RecordedRound) -> None:
        name, number, records = recorded.round
        if records and isinstance(records[0], Charter):
            self._markets.setdefault(name, _Market(records[0]))
        if (market := self._markets.get(name)) is None:
            return
        rows: dict[str, list[tuple[object, ...]]] = {table: [] for table in _TABLES}
        when = (name, number, _time(market.charter, number))
        for record, place in zip(records, recorded.places, strict=True):
            match record:
                case Report(trade, side, share) if trade in market.open:
                    dealing = market.open[trade]
                    dealing.shares[side] = share
                    pair = (dealing.buyer, dealing.seller)[:: -1 if side == Side.SELLER else 1]
                    said = (_REPORT_KINDS[side], share / POINTS)
                    rows["reports"].append(
                        (trade_id(name, trade), *when, *pair, *said, place.batch)
                    )
                case Score(user, reliability, standing):
                    figures = (reliability / POINTS, standing / POINTS)
                    rows["scores"].append((market.name(user), *when, *figures, place.batch))
                case Trade():
                    pair = (market.name(record.buyer), market.name(record.seller))
                    market.open[record.number] = Dealing(
                        name, market.charter, number, record, *pair, place
                    )
                case User(user, address, qos_class):
                    known = market.users[user] = self._names.get(address) or to_hex(address)
                    rows["users"].append(
                        (known, name, user, to_hex(address), qos_class, place.batch)
                    )
        closed = [
            n for n, d in market.open.items() if d.round <= number - market.charter.report_rounds
        ]
        rows["trades"] = [market.open.pop(n).row() for n in closed]
        for table, new in rows.items():
            self._insert(table, new)

    def finish(self) -> None:
        self._insert(
            "trades", [d.row() for market in self._markets.values() for d in market.open.values()]
        )
        for number, lookup in enumerate(_LOOKUPS):
            self._db.execute(f"CREATE INDEX lookup_{number} ON {lookup}")
        self._db.commit()

    def _insert(self, table: str, rows: list[tuple[object, ...]]) -> None:
        if rows:
            self._db.executemany(
                f"INSERT INTO {table} VALUES ({','.join('?' * len(rows[0]))})", rows
            )


def open_read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)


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


def differences(expected: sqlite3.Connection, path: Path) -> Iterator[str]:
    """How the index in `path` differs from the `expected` one."""
    try:
        expected.execute("ATTACH ? AS kept", (f"{path.resolve().as_uri()}?mode=ro",))
        (verdict,) = expected.execute("PRAGMA kept.integrity_check(1)").fetchone()
        if verdict != "ok":
            yield f"{path.name} is damaged: {verdict}"
        for table in _TABLES:
            yield from _table_differences(expected, table, path.name)
    except sqlite3.DatabaseError as error:
        yield f"{path.name} cannot be read: {error}"


def _table_differences(db: sqlite3.Connection, table: str, file: str) -> Iterator[str]:
    def only_in(one: str, other: str) -> list[str]:
        rows = db.execute(f"SELECT * FROM {one}.{table} EXCEPT SELECT * FROM {other}.{table}")
        return list(dict.fromkeys(quoted(row[0]) for row in rows))

    missing, foreign = only_in("main", "kept"), only_in("kept", "main")
    for key in foreign:
        yield f"{file}: in {table}, a row of {key} is not what the chain holds"
    for key in sorted(set(missing) - set(foreign)):
        yield f"{file}: in {table}, a row of {key} is missing"
    due, kept = (
        db.execute(f"SELECT count(*) FROM {s}.{table}").fetchone()[0] for s in ("main", "kept")
    )
    if kept != due and not (missing or foreign):
        yield f"{file}: {table} has {kept} rows, and the chain has {due}"


def _time(charter: Charter, round_number: int) -> str:
    return iso_time(min(charter.time_s(round_number), LAST_TIME_S))
