"""Finding a user, a trade, a batch or a round from one piece of text."""

import re
import sqlite3
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from cdna.errors import CdnaError
from cdna_app.audit.source import AuditSource
from cdna_app.explorer.catalog import Entry
from cdna_app.explorer.chains import has_chain
from cdna_app.explorer.database import open_database
from cdna_app.explorer.paging import Row
from cdna_app.explorer.rounds import markets_with
from cdna_app.explorer.selection import Selection
from cdna_ledger.index.queries import user_called

MOST_HITS = 20


def search(entry: Entry, text: str) -> list[Row]:
    """Return what `text` names in one run or ledger, and then the users whose id begins with it."""
    with open_database(entry) as db:
        hits = [
            hit
            for variant in dict.fromkeys((text, text.strip()))
            if variant
            for hit in (*_named(db, entry.source, variant), *_beginning_with(db, variant))
        ]
    unique = {(hit["kind"], hit["id"], hit["market"]): hit for hit in hits}
    return _best({"run": entry.name} | hit for hit in unique.values())


def search_all(entries: Iterable[Entry], text: str) -> list[Row]:
    """Search every entry that has data and can be read now."""
    hits = []
    for entry in entries:
        with suppress(CdnaError):
            hits += search(entry, text)
    return _best(hits)


def _best(hits: Iterable[Row]) -> list[Row]:
    return sorted(hits, key=lambda hit: not hit["exact"])[:MOST_HITS]


def _named(db: sqlite3.Connection, source: AuditSource, text: str) -> Iterator[Row]:
    if (user := user_called(db, text)) is not None:
        yield _hit("user", user, user)
    query = "SELECT market, buyer, seller FROM trades WHERE id = ?"
    for market, buyer, seller in db.execute(query, (text,)):
        yield _hit("trade", text, f"{text}: {buyer} from {seller}", market)
    if re.fullmatch("0[xX][0-9a-fA-F]{64}", text):
        for batch in _batches_in(db, source, text.lower()):
            yield _hit("batch", batch, f"Batch {batch}")
    if re.fullmatch("[0-9]{1,18}", text):
        for market in markets_with(db, Selection(round=int(text))):
            yield _hit("round", int(text), f"Round {int(text)} of {market}", market)


def _beginning_with(db: sqlite3.Connection, text: str) -> Iterator[Row]:
    start = unicodedata.normalize("NFC", text)
    query = "SELECT DISTINCT user FROM users WHERE user > ? AND user < ? ORDER BY user LIMIT ?"
    for (user,) in db.execute(query, (start, start + chr(sys.maxunicode), MOST_HITS)):
        yield _hit("user", user, user) | {"exact": False}


def _batches_in(db: sqlite3.Connection, source: AuditSource, tx: str) -> list[int]:
    """Return the batch that a transaction recorded. Only the chain knows one with no trades."""
    found = [n for (n,) in db.execute("SELECT batch FROM trades WHERE tx = ? LIMIT 1", (tx,))]
    if found or not has_chain(source):
        return found
    with source.ledger() as ledger:
        traded = {n for (n,) in db.execute("SELECT DISTINCT batch FROM trades")}
        others = (n for n in range(source.end() or ledger.tip().batches) if n not in traded)
        return list(islice((n for n in others if ledger.batch(n).tx == tx), 1))


def _hit(kind: str, id_: str | int, label: str, market: str | None = None) -> Row:
    return {"kind": kind, "id": id_, "market": market, "label": label, "exact": True}
