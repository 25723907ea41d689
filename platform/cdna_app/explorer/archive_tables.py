"""Filling the explorer's tables with what only a replay's archive has: bids, offers and places."""

import sqlite3
from collections import Counter
from math import dist
from typing import Any

import numpy as np

from cdna.model.units import iso_time
from cdna.runs.archive import ArchivedRound, archived_markets
from cdna.runs.folder import Manifest, RunFolder
from cdna.runs.positions import places_of, trace_positions
from cdna.runs.service import demand_gb
from cdna.traces.regions import in_degrees
from cdna_app.audit.periods import unix_time

_ROWS_AT_ONCE = 100_000
_OUTLYING_PERCENT = 5


def add_archive(db: sqlite3.Connection, folder: RunFolder) -> None:
    """Fill `matches`, `unmatched`, `offers` and `plane`, and count each round's and user's bids."""
    manifest, origin_s = folder.manifest(), unix_time("origin", folder.summary().origin)
    writer = _Writer(db, manifest)
    for market, number, archived in archived_markets(folder.rounds):
        time = iso_time(origin_s + number * manifest.settings.round_s)
        writer.add((market, number, time), archived)
    writer.finish()


def name_matches(db: sqlite3.Connection) -> None:
    """Give each match the id of its trade. A buyer has at most one in a market's round."""
    db.execute(
        """UPDATE matches SET trade = (SELECT id FROM trades INDEXED BY trades_by_buyer WHERE
        (buyer, time, market) = (matches.buyer, matches.time, matches.market))"""
    )


class _Writer:
    """Gathers rows that end in positions, so that many positions are converted at once."""

    def __init__(self, db: sqlite3.Connection, manifest: Manifest) -> None:
        self._db, self._manifest = db, manifest
        self._rows: dict[str, list[tuple[Any, ...]]] = {
            "matches": [],
            "unmatched": [],
            "offers": [],
        }
        self._bids, self._offers = Counter[str](), Counter[str]()
        self._places = [np.empty((0, 2))]
        self._in_degrees = in_degrees(manifest.regions)

    def add(self, when: tuple[str, int, str], archived: ArchivedRound) -> None:
        snapshot, result = archived
        buyers, sellers = snapshot.buyers, snapshot.sellers
        if not (len(buyers.id) or len(sellers.id)):
            return
        self._bids.update(buyers.id)
        self._offers.update(sellers.id)
        place, demand = places_of(snapshot), demand_gb(archived)
        demand_of = dict(zip(buyers.id, demand.tolist(), strict=True))
        sold_gb = dict.fromkeys(sellers.id, 0.0)
        for match in result["matches"]:
            terms = (match[name] for name in ("buyer", "seller", "channel", "volume_gb", "price"))
            ends = place[match["buyer"]], place[match["seller"]]
            self._rows["matches"].append((*when, None, *terms, dist(*ends), *ends[0], *ends[1]))
            sold_gb[match["seller"]] += match["volume_gb"]
        for bid in result["unmatched"]:
            buyer = bid["buyer"]
            row = (*when, buyer, bid["reason"], demand_of[buyer], *place[buyer])
            self._rows["unmatched"].append(row)
        self._rows["offers"] += [(*when, name, gb, *place[name]) for name, gb in sold_gb.items()]
        self._db.execute(
            """INSERT INTO rounds (market, round, time, stable, bids, offers, demand_gb)
            VALUES (?, ?, ?, ?, ?, ?, ?)""",
            (*when, result.get("stable"), len(buyers.id), len(sellers.id), float(demand.sum())),
        )
        if sum(map(len, self._rows.values())) >= _ROWS_AT_ONCE:
            self._flush()

    def finish(self) -> None:
        self._flush()
        unserved = dict(
            self._db.execute("SELECT buyer, total(demand_gb) FROM unmatched GROUP BY 1")
        )
        self._db.executemany(
            "INSERT INTO accounts (user, bids, offers, unserved_gb) VALUES (?, ?, ?, ?)",
            (
                (user, self._bids[user], self._offers[user], unserved.get(user, 0.0))
                for user in dict.fromkeys([*self._manifest.users, *self._bids, *self._offers])
            ),
        )
        plane = ("degrees" if self._in_degrees else "metres", *self._bounds())
        self._db.execute("INSERT INTO plane VALUES (?, ?, ?, ?, ?)", plane)

    def _flush(self) -> None:
        """Insert the gathered rows. SQLite stores the NaN of a made-up position as null."""
        for table, rows in self._rows.items():
            if not rows:
                continue
            numbers = 4 if table == "matches" else 2
            on_plane = np.array([row[-numbers:] for row in rows]).reshape(-1, 2)
            found = trace_positions(self._manifest, *on_plane.T)
            axes = ("lon", "lat") if self._in_degrees else ("x", "y")
            places = np.column_stack([found[axis] for axis in axes])
            self._places.append(places[np.isfinite(places).all(axis=1)])
            converted = zip(rows, places.reshape(-1, numbers).tolist(), strict=True)
            self._db.executemany(
                f"INSERT INTO {table} VALUES ({','.join('?' * len(rows[0]))})",
                ((*row[:-numbers], *position) for row, position in converted),
            )
            rows.clear()

    def _bounds(self) -> list[float | None]:
        """Return the box of all places but those further from the bulk than the bulk is wide."""
        places = np.concatenate(self._places)
        if not len(places):
            return [None] * 4
        low = np.percentile(places, _OUTLYING_PERCENT, axis=0, method="lower")
        high = np.percentile(places, 100 - _OUTLYING_PERCENT, axis=0, method="higher")
        reach = (high - low).max()
        near = places[((low - reach <= places) & (places <= high + reach)).all(axis=1)]
        return [*near.min(axis=0).tolist(), *near.max(axis=0).tolist()]
