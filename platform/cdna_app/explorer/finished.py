"""Building the database of a finished replay, from whichever of its files it has."""

import sqlite3
from collections import Counter

from cdna.model.records import trade_id
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT
from cdna.runs.folder import RunFolder
from cdna_app.audit.indexes import index_records
from cdna_app.audit.periods import unix_time
from cdna_app.audit.source import AuditSource
from cdna_app.explorer.archive_tables import add_archive, name_matches
from cdna_app.explorer.chains import has_chain
from cdna_app.explorer.tables import PARTIES, create_indexes, create_tables
from cdna_app.explorer.tally import Tally
from cdna_ledger.index.schema import TABLES, create_index_tables


def fill_finished(db: sqlite3.Connection, source: AuditSource, folder: RunFolder) -> None:
    """Fill the empty `db` from the replay's records and its archive."""
    has_records = _add_records(db, source, folder)
    create_tables(db)
    if folder.rounds.exists() or not has_records:
        add_archive(db, folder)
    if not has_records:
        _records_from_archive(db, folder)
    Tally(db, folder.manifest().base).count_new_rows()
    if not has_records:
        unknown = ["delivered_bytes", *(f"{party}_micro" for party in PARTIES.values())]
        db.execute(f"UPDATE rounds SET {', '.join(f'{name} = NULL' for name in unknown)}")
        db.execute("UPDATE accounts SET net_micro = NULL")
    create_indexes(db)
    name_matches(db)


def _add_records(db: sqlite3.Connection, source: AuditSource, folder: RunFolder) -> bool:
    """Create the index's tables, and return whether the run has records to fill them with."""
    if has_chain(source) or folder.index.exists():
        with source.index() as index:
            _check_intact(index)
            index.backup(db)
    elif folder.records.exists():
        index_records(folder, db)
        db.execute("UPDATE trades SET batch = NULL, block = NULL, tx = NULL")
        for table in ("reports", "scores", "users", "markets"):
            db.execute(f"UPDATE {table} SET batch = NULL")
    else:
        create_index_tables(db)
        return False
    return True


def _check_intact(index: sqlite3.Connection) -> None:
    """Raise if the index is damaged, since a backup copies its pages without reading them."""
    (verdict,) = index.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError("the file is damaged")
    for table in TABLES:
        index.execute(f"SELECT 1 FROM {table} LIMIT 1").fetchall()


def _records_from_archive(db: sqlite3.Connection, folder: RunFolder) -> None:
    """List the markets, users and trades of a run of release 1 that has no chain.

    It kept no reports, so nothing is known of its deliveries, its money or its scores.
    """
    manifest, origin_s = folder.manifest(), unix_time("origin", folder.summary().origin)
    settings, address_of = manifest.settings, {v: k for k, v in manifest.names().items()}
    db.execute(
        """INSERT INTO markets (market, origin_s, round_s, scheme, trust_model, accounting)
        SELECT DISTINCT market, ?, ?, ?, ?, 'paper' FROM rounds""",
        (origin_s, settings.round_s, settings.scheme, settings.trust.model),
    )
    present = db.execute(
        """SELECT buyer, market FROM matches UNION SELECT buyer, market FROM unmatched
        UNION SELECT seller, market FROM offers"""
    )
    db.executemany(
        "INSERT INTO users (user, market, address) VALUES (?, ?, ?)",
        [(user, market, address_of.get(user)) for user, market in present],
    )
    made = Counter[str]()
    for rowid, market, *pair in db.execute("SELECT rowid, market, buyer, seller FROM matches"):
        db.execute(
            f"""INSERT INTO trades (id, scheme, buyer_address, seller_address, market, round, time,
                buyer, seller, channel, volume_bytes, price_micro)
            SELECT ?, ?, ?, ?, market, round, time, buyer, seller, channel,
                CAST(volume_gb * {BYTES_PER_GB} + 1e-3 AS INT), round(price * {MICRO_PER_CREDIT})
            FROM matches WHERE rowid = ?""",
            (trade_id(market, made[market]), settings.scheme, *map(address_of.get, pair), rowid),
        )
        made[market] += 1
