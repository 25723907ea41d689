"""Writing a chain's history to the index's tables, and comparing two indexes.

The index is only a cache: it can always be rebuilt from the chain.
"""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from cdna.documents.wording import quoted
from cdna.identity.keccak import to_hex
from cdna.model.records import Charter, Commitment, PayBasis, Score, Side, User, trade_id
from cdna.model.units import POINTS
from cdna_ledger.history.reader import RecordedRound
from cdna_ledger.history.trades import TradeEntry, TradeTracker, round_time, signature_type
from cdna_ledger.index.schema import TABLES, create_index_tables

_LOOKUPS = ["trades(id)", "trades(buyer)", "trades(seller)", "reports(subject)", "scores(user)"]
_REPORT_KINDS = {Side.BUYER: "delivered", Side.SELLER: "paid"}


class IndexWriter:
    """Fills an empty database with rounds. Each round must be added to `tracker` first."""

    def __init__(
        self, db: sqlite3.Connection, tracker: TradeTracker, names: Mapping[str, str]
    ) -> None:
        """`names` maps addresses to user ids. A user who is not in it is shown by address."""
        self._db, self._tracker, self._names = db, tracker, names
        create_index_tables(db)

    def add(self, recorded: RecordedRound, final: Sequence[TradeEntry]) -> None:
        """Insert a round's records, but of trades only those that it made `final`."""
        name, number, records = recorded.round
        if (market := self._tracker.markets.get(name)) is None:
            return
        rows: dict[str, list[tuple[object, ...]]] = {table: [] for table in TABLES}
        when, name_of = (name, number, round_time(market.charter, number)), self._name_of
        rows["trades"] = [entry.row(self._names) for entry in final]
        for entry, report, place in self._tracker.reported:
            pair = name_of(entry.addresses[report.side]), name_of(entry.addresses[1 - report.side])
            reported = (_REPORT_KINDS[report.side], report.share / POINTS, place.batch)
            rows["reports"].append(
                (trade_id(name, report.trade), *when, *pair, *reported, signature_type(report))
            )
        for record, place in zip(records, recorded.places, strict=True):
            if isinstance(record, Score):
                figures = (record.reliability / POINTS, record.standing / POINTS, place.batch)
                rows["scores"].append((name_of(market.address(record.user)), *when, *figures))
            elif isinstance(record, User):
                address = to_hex(record.address)
                rows["users"].append(
                    (name_of(address), name, record.number, address, record.qos_class, place.batch)
                )
            elif isinstance(record, PayBasis):
                basis = (record.price_micro, record.quantity, place.batch)
                rows["pay_bases"].append((trade_id(name, record.trade), name, *basis))
            elif isinstance(record, Commitment):
                orders = (to_hex(record.root), record.orders, record.stable, place.batch)
                rows["commitments"].append((*when, *orders))
            elif isinstance(record, Charter):
                rules = (record.origin_s, record.round_s, record.scheme, record.trust.get("model"))
                given = record.market_settings()
                money = (given.get("accounting", "paper"), given.get("offload_value"))
                rows["markets"].append((name, *rules, place.batch, *money))
        for table, new in rows.items():
            self._insert(table, new)

    def add_open_trades(self) -> None:
        """Insert the trades that can still get a report. `add` inserts each again once final."""
        self._insert("trades", [entry.row(self._names) for entry in self._tracker.still_open()])

    def finish(self) -> None:
        """Insert the trades that are still open, create the SQL indexes, and commit."""
        self.add_open_trades()
        for number, lookup in enumerate(_LOOKUPS):
            self._db.execute(f"CREATE INDEX lookup_{number} ON {lookup}")
        self._db.commit()

    def _name_of(self, address: str) -> str:
        return self._names.get(address, address)

    def _insert(self, table: str, rows: list[tuple[object, ...]]) -> None:
        if rows:
            self._db.executemany(
                f"INSERT INTO {table} VALUES ({','.join('?' * len(rows[0]))})", rows
            )


def differences(expected: sqlite3.Connection, path: Path) -> Iterator[str]:
    """Yield a description of each way in which the index in `path` differs from `expected`."""
    try:
        expected.execute("ATTACH ? AS kept", (f"{path.resolve().as_uri()}?mode=ro",))
        (verdict,) = expected.execute("PRAGMA kept.integrity_check(1)").fetchone()
        if verdict != "ok":
            yield f"{path.name} is damaged: {verdict}"
        for table in TABLES:
            yield from _table_differences(expected, table, path.name)
    except sqlite3.DatabaseError as error:
        yield f"{path.name} cannot be read: {error}"


def _table_differences(db: sqlite3.Connection, table: str, file: str) -> Iterator[str]:
    """Compare one table of the expected index, `main`, with that of the stored one, `kept`."""

    def only_in(one: str, other: str) -> list[str]:
        rows = db.execute(f"SELECT * FROM {one}.{table} EXCEPT SELECT * FROM {other}.{table}")
        return list(dict.fromkeys(quoted(row[0]) for row in rows))

    missing, extra = only_in("main", "kept"), only_in("kept", "main")
    for key in extra:
        yield f"{file}: in {table}, a row of {key} is not what the chain holds"
    for key in sorted(set(missing) - set(extra)):
        yield f"{file}: in {table}, a row of {key} is missing"
    due, kept = (
        db.execute(f"SELECT count(*) FROM {s}.{table}").fetchone()[0] for s in ("main", "kept")
    )
    if kept != due and not (missing or extra):
        yield f"{file}: {table} has {kept} rows, and the chain has {due}"
