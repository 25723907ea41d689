"""What a run, a sweep or a ledger has to show."""

import sqlite3
from typing import Any

from cdna.documents.wording import quoted
from cdna.model.reasons import Reason
from cdna.runs.folder import RunFolder
from cdna.settings import flattened
from cdna_app.audit.source import AuditSource
from cdna_app.explorer.catalog import Entry
from cdna_app.explorer.chains import has_chain
from cdna_app.explorer.database import open_database
from cdna_app.explorer.errors import NotFoundError
from cdna_ledger.index.queries import ask

REASONS = {
    Reason.NO_SELLER_IN_RANGE: "No seller was within range.",
    Reason.TIME_NOT_COVERED: "The sellers in range arrived later or left sooner than the buyer.",
    Reason.NO_CHANNEL_OPEN: "The sellers' channels were all closed or busy.",
    Reason.CAPACITY_TOO_LOW: "No link was fast enough for the quality that the buyer needs.",
    Reason.NOT_ENOUGH_SPARE: "No seller with a good link had enough data to spare.",
    Reason.TRUST_TOO_LOW: "The buyer and the sellers did not trust each other enough.",
    Reason.INTERFERENCE: "Every usable link would have interfered with another trade.",
    Reason.SELLER_SOLD_OUT: "Other buyers took all that the seller had to spare.",
    Reason.PRICE_TOO_HIGH: "The price was over a limit, or more than the data was worth.",
    Reason.SELLER_DECLINED: "The seller would have gained nothing by the trade.",
    Reason.NOT_CHOSEN: "Both would have gained, but the scheme left the link out.",
}
_NO_POSITIONS = "only a finished replay keeps its bids and positions, in rounds.sqlite."


def about(entry: Entry) -> dict[str, Any]:
    """Return what the pages need to know before they ask for any of the entry's data."""
    content = entry.content
    identity = {"name": entry.name, "kind": entry.kind, "state": entry.state}
    folder = content.folder if isinstance(content, AuditSource) else content
    has = dict.fromkeys(("chain", "positions", "evidence", "hotspots"), False)
    has["report"] = bool(folder and folder.report.is_file())
    if not isinstance(content, AuditSource):
        return identity | {"has": has}
    replay = content.replay
    manifest = replay.manifest() if replay else None
    with open_database(entry) as db:
        markets, period = _markets(db), _period(db)
        coordinates, *bounds = db.execute("SELECT * FROM plane").fetchone() or (None, None)
    has["chain"] = has_chain(content)
    has["positions"] = has["hotspots"] = coordinates is not None
    has["evidence"] = bool(has["chain"] and replay and replay.evidence.exists())
    return (
        identity
        | period
        | {
            "has": has,
            "markets": markets,
            "coordinates": coordinates,
            "bounds": None if None in bounds else bounds,
            "contract": manifest.contract if manifest else content.contract,
            "settings": flattened(manifest.settings) if manifest else None,
            "reasons": REASONS,
        }
    )


def coordinates_of(db: sqlite3.Connection) -> str | None:
    """Return "degrees" or "metres", or None if the database has no bids and no positions."""
    return next((str(name) for (name,) in db.execute("SELECT coordinates FROM plane")), None)


def archive_of(entry: Entry, db: sqlite3.Connection) -> RunFolder:
    """Return the folder with the entry's bids and positions, or else raise `NotFoundError`."""
    if not (coordinates_of(db) and entry.source.replay):
        raise NotFoundError(f"{quoted(entry.name)} has no bids or positions: {_NO_POSITIONS}")
    return entry.source.replay


def _markets(db: sqlite3.Connection) -> list[dict[str, Any]]:
    own = "FROM rounds WHERE rounds.market = markets.market AND NOT earlier ORDER BY time"
    query = f"""SELECT market, round_s, scheme, trust_model, accounting,
        (SELECT round {own} LIMIT 1) AS first_round, (SELECT round {own} DESC LIMIT 1) AS last_round
        FROM markets ORDER BY market"""
    return ask(db, query).dicts()


def _period(db: sqlite3.Connection) -> dict[str, Any]:
    query = "SELECT min(time) AS first, max(time) AS last FROM rounds WHERE NOT earlier"
    return ask(db, query).dicts()[0]
