"""A run's archive: each round's snapshot and result, packed into bytes and kept in SQLite.

Snapshots contain users' positions, which is why they are not recorded on the chain.
"""

import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

from cdna.clearing import Clearing
from cdna.documents.atomic import new_database
from cdna.documents.reading import open_read_only
from cdna.errors import FaultError, InputError
from cdna.market.snapshot import Buyers, Overrides, Sellers, Snapshot
from cdna.settings import MarketSettings

FORMAT_VERSION = 2
_TABLES = {"buyers": Buyers, "sellers": Sellers, "overrides": Overrides}


class ArchivedRound(NamedTuple):
    """One market's round from the archive. `result` has the form of `Clearing.to_dict`."""

    snapshot: Snapshot
    result: dict[str, Any]

    @classmethod
    def of(cls, clearing: Clearing) -> Self:
        """Return what the archive keeps of a `clearing`."""
        return cls(clearing.network.snapshot, clearing.to_dict())


def pack_round(archived: ArchivedRound) -> bytes:
    """Pack a round's snapshot and result into compressed bytes, led by the format's version.

    The snapshot must come from an engine, where each pair has the same channel availability as its
    seller. The pairs' availability is therefore not stored. Their gains are, if they have any, so
    reading a round never needs its radio model.
    """
    snapshot, result = archived
    content: dict[str, Any] = {
        name: {
            field.name: _packed(column, field.name)
            for field in fields(kind)
            if (name, field.name) != ("overrides", "availability")
            and (column := getattr(getattr(snapshot, name), field.name)) is not None
        }
        for name, kind in _TABLES.items()
    }
    content |= {
        "channels": snapshot.channels,
        "settings": snapshot.settings,
        "radio_seed": snapshot.radio_seed,
        "result": result,
    }
    return bytes([FORMAT_VERSION]) + zlib.compress(msgspec.msgpack.encode(content), 1)


def unpack_round(data: bytes) -> ArchivedRound:
    """Rebuild a round from the bytes that `pack_round` made."""
    if data[0] > FORMAT_VERSION:
        raise InputError(f"a round is kept in format {data[0]}, from a newer release. Upgrade.")
    content = msgspec.msgpack.decode(zlib.decompress(data[1:]))
    buyers, sellers, pairs = (
        {k: _unpacked(v, k) for k, v in content[name].items()} for name in _TABLES
    )
    if data[0] == 1:  # Version 1 had no limit prices.
        buyers["max_price"] = np.full(len(buyers["id"]), np.nan)
        sellers["min_price"] = np.full(len(sellers["id"]), np.nan)
    sellers["availability"] = sellers["availability"].reshape(-1, content["channels"])
    snapshot = Snapshot(
        content["channels"],
        msgspec.convert(content["settings"], MarketSettings),
        Buyers(**buyers),
        Sellers(**sellers),
        Overrides(**pairs, availability=sellers["availability"][pairs["seller"]]),
        content.get("radio_seed", 0),
    )
    return ArchivedRound(snapshot, content["result"])


def _packed(column: Any, name: str) -> Any:
    return column if name == "id" else np.asarray(column, _type(name)).tobytes()


def _unpacked(stored: Any, name: str) -> Any:
    return stored if name == "id" else np.frombuffer(stored, _type(name)).copy()


def _type(name: str) -> str:
    return "<i8" if name in ("buyer", "seller") else "<f8"


Keep = Callable[[str, int, bytes], object]


@contextmanager
def writing_archive(path: Path) -> Iterator[Keep]:
    """Create an archive that appears at `path` if the block succeeds.

    The block gets a function that stores one round. It takes the market, the round's number, and
    the bytes from `pack_round`, which carry their own format version.
    """
    with new_database(path) as db:
        db.execute(
            "CREATE TABLE rounds (market TEXT, round INT, data BLOB, PRIMARY KEY (round, market))"
        )
        yield lambda *row: db.execute("INSERT INTO rounds VALUES (?, ?, ?)", row)


def archived_round(path: Path, market: str, number: int) -> ArchivedRound | None:
    """Return one market's round from the archive at `path`, or None if it is not there."""
    with _reading(path) as db:
        query = "SELECT data FROM rounds WHERE market = ? AND round = ?"
        row = db.execute(query, (market, number)).fetchone()
        return unpack_round(row[0]) if row else None


def archived_rounds(path: Path) -> Iterator[tuple[int, list[ArchivedRound]]]:
    """Yield each round's number in order, with what was archived for each of its markets."""
    with _reading(path) as db:
        for number in round_numbers(path):
            rows = db.execute("SELECT data FROM rounds WHERE round = ? ORDER BY market", (number,))
            yield number, [unpack_round(data) for (data,) in rows]


def archived_markets(path: Path) -> Iterator[tuple[str, int, ArchivedRound]]:
    """Yield every archived round with its market and its number, by number and then by market."""
    with _reading(path) as db:
        for market, number, data in db.execute("SELECT * FROM rounds ORDER BY round, market"):
            yield market, number, unpack_round(data)


def round_numbers(path: Path) -> list[int]:
    """Return the numbers of the rounds in the archive at `path`, in rising order."""
    with _reading(path) as db:
        return [number for (number,) in db.execute("SELECT DISTINCT round FROM rounds ORDER BY 1")]


@contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    """Open the archive read-only, and explain the failure if it is missing or damaged."""
    if not path.exists():
        raise InputError(f"{path}: is missing. Only a replay that has finished keeps its rounds.")
    try:
        with closing(open_read_only(path)) as db:
            yield db
    except (sqlite3.DatabaseError, zlib.error) as error:
        raise FaultError(f"{path} is damaged: {error}.") from None
