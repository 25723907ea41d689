"""A run's recorded trades and scores as frames, from whichever of its files holds them."""

import logging
import sqlite3
from collections import defaultdict
from collections.abc import Mapping
from contextlib import AbstractContextManager, closing
from importlib.metadata import entry_points
from typing import NamedTuple

import pandas as pd

from cdna.documents.reading import open_read_only
from cdna.errors import FaultError
from cdna.identity.keccak import to_hex
from cdna.model.records import Report, Score, Trade, User, trade_id
from cdna.model.units import POINTS
from cdna.runs.folder import Manifest, RunFolder
from cdna.runs.records import stored_rounds

_PARTIES = ("buyer", "seller", "secondary", "primary")
_TRADES = {
    "market": "str",
    "round": "int64",
    "buyer": "str",
    "id": "str",
    **dict.fromkeys(("volume_bytes", "price_micro"), "int64"),
    **{f"{party}_net_micro": "int64" for party in _PARTIES},
    **dict.fromkeys(("trust_in_seller", "trust_in_buyer", "subsidy", "revenue_share"), "float64"),
    **dict.fromkeys(("delivered", "paid"), "float64"),
    **{f"{party}_settled_micro": "int64" for party in _PARTIES},
}
_SCORES = {"market": "str", "round": "int64", "user": "str"}
_SCORES |= dict.fromkeys(("reliability", "standing"), "float64")

Rows = list[tuple[object, ...]]


class History(NamedTuple):
    """What was recorded of a run. The columns have the names that they have in the index."""

    trades: pd.DataFrame
    scores: pd.DataFrame


def history_of(folder: RunFolder, manifest: Manifest) -> History:
    """Read the run's own copy of its records, or else the index of its chain.

    The copy is absent from version 1 of a run folder. It is of no use to a run that continued a
    market, since it does not say who the earlier users are.
    """
    if folder.records.exists() and not manifest.base:
        trades, scores = _from_records(folder, manifest.names())
    elif index := _index(folder):
        trades, scores = _from_index(folder, index)
    else:
        trades, scores = [], []
        logging.getLogger("cdna").warning(
            "%s has no index and no chain file, so its reports, money and scores are empty. If it "
            "was recorded on a node, cdna audit verify builds its index.",
            folder.path,
        )
    return History(typed_frame(trades, _TRADES), typed_frame(scores, _SCORES))


def typed_frame(rows: Rows, types: Mapping[str, str]) -> pd.DataFrame:
    """Return `rows` as a frame whose columns have these names and types, even if it is empty."""
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def _from_records(folder: RunFolder, names: Mapping[str, str]) -> tuple[Rows, Rows]:
    name_of: dict[tuple[str, int], str] = {}
    shares = defaultdict[tuple[str, int], list[int | None]](lambda: [None, None])
    made: list[tuple[str, int, Trade]] = []
    scores: Rows = []
    for market, number, records in stored_rounds(folder.records):
        for record in records:
            match record:
                case User(user, address):
                    name_of[market, user] = names[to_hex(address)]
                case Trade():
                    made.append((market, number, record))
                case Report(trade, side, share):
                    shares[market, trade][side] = share
                case Score(user, reliability, standing):
                    figures = reliability / POINTS, standing / POINTS
                    scores.append((market, number, name_of[market, user], *figures))
    trades: Rows = [
        (
            *(market, number, name_of[market, trade.buyer], trade_id(market, trade.number)),
            *trade.figures(*shares[market, trade.number]),
        )
        for market, number, trade in made
    ]
    return trades, scores


def _index(folder: RunFolder) -> AbstractContextManager[sqlite3.Connection] | None:
    """Open the run's index, if it has one or has an embedded chain to build one from."""
    if folder.index.exists():
        return closing(open_read_only(folder.index))
    # The library cannot read a chain, so the application declares a function that does.
    builders = entry_points(group="cdna.indexes") if folder.chain.exists() else ()
    return next((builder.load()(folder) for builder in builders), None)


def _from_index(
    folder: RunFolder, index: AbstractContextManager[sqlite3.Connection]
) -> tuple[Rows, Rows]:
    try:
        with index as db:
            trades = db.execute(f"SELECT {', '.join(_TRADES)} FROM trades").fetchall()
            query = f"SELECT {', '.join(_SCORES)} FROM scores ORDER BY round, market, rowid"
            return trades, db.execute(query).fetchall()
    except sqlite3.DatabaseError as error:
        raise FaultError(f"{folder.index}: {error}. Delete it, and open the run again.") from None
