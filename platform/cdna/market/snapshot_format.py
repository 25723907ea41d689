"""The JSON form of a snapshot."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta

from cdna.documents.reading import read_json
from cdna.documents.validation import Strict, plain, validated
from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.market.snapshot import Buyers, Overrides, Sellers, Snapshot
from cdna.model.ranges import Channels, Coordinate, Credits, Decibels, Gigabytes, Id, Seconds, Share
from cdna.numeric.arrays import Floats
from cdna.radio.gains import MAX_GAIN_DB
from cdna.settings import MarketSettings


class BuyerEntry(Strict, frozen=True):
    """One buyer in a snapshot's JSON, with the default and the range of each field."""

    id: Id | int
    x: Coordinate
    y: Coordinate
    min_sinr_db: Decibels = 10.0
    start_s: Seconds = 0.0
    duration_s: Seconds = 300.0
    plan_gb: Gigabytes = 10.0
    max_gb: Gigabytes | None = None
    max_price: Credits | None = None
    subsidy: Annotated[float, Meta(ge=0, le=0.9999)] = 0.7


class SellerEntry(Strict, frozen=True):
    """One seller in a snapshot's JSON, with the default and the range of each field."""

    id: Id | int
    x: Coordinate
    y: Coordinate
    start_s: Seconds = 0.0
    duration_s: Seconds = 600.0
    plan_gb: Gigabytes = 10.0
    spare_gb: Gigabytes | None = None
    plan_price: Credits = 1.0
    min_price: Credits | None = None
    energy_cost: Credits = 0.0
    revenue_share: Annotated[float, Meta(ge=0.0001, le=1)] = 0.7
    availability: list[Share] | None = None


class LinkEntry(Strict, frozen=True):
    """One item of `links` in a snapshot's JSON, with a pair's own availability, trust and gain."""

    buyer: Id | int
    seller: Id | int
    availability: list[Share] | None = None
    trust_in_seller: Share = 1.0
    trust_in_buyer: Share = 1.0
    gain_db: Annotated[float, Meta(ge=-MAX_GAIN_DB, le=MAX_GAIN_DB)] | None = None


class Document(Strict, frozen=True):
    """The top-level object of a snapshot's JSON."""

    channels: Channels
    settings: MarketSettings = MarketSettings()
    buyers: tuple[BuyerEntry, ...] = ()
    sellers: tuple[SellerEntry, ...] = ()
    links: tuple[LinkEntry, ...] = ()
    radio_seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    version: Literal[1] = 1


def load_snapshot(source: str | os.PathLike[str] | Mapping[str, Any]) -> Snapshot:
    """Read a snapshot from a JSON file, or from a dict of the same form.

    Raises:
        InputError: if a field is missing, unknown or out of range. The message names the field.
    """
    if isinstance(source, str | os.PathLike):
        name, content = os.fspath(source), read_json(Path(source))
    else:
        name, content = "snapshot", plain(source)
    document = validated(content, Document, name)
    try:
        return _columns(document)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _columns(document: Document) -> Snapshot:
    """Convert a validated document to a snapshot, checking that no id is used twice."""
    seen: set[str] = set()
    parties: list[BuyerEntry | SellerEntry] = [*document.buyers, *document.sellers]
    for party in parties:
        if str(party.id) in seen:
            raise InputError(f"duplicate id {quoted(party.id)}. Give each party its own.")
        seen.add(str(party.id))
    buyers = _buyers(document.buyers)
    sellers = _sellers(document.sellers, document.channels)
    overrides = _overrides(document.links, buyers, sellers)
    return Snapshot(
        document.channels, document.settings, buyers, sellers, overrides, document.radio_seed
    )


def _buyers(entries: Sequence[BuyerEntry]) -> Buyers:
    return Buyers(
        id=[str(entry.id) for entry in entries],
        max_gb=np.array([math.inf if e.max_gb is None else e.max_gb for e in entries], float),
        **_numbers(entries, Buyers, besides={"id", "max_gb"}),
    )


def _sellers(entries: Sequence[SellerEntry], channels: int) -> Sellers:
    return Sellers(
        id=[str(entry.id) for entry in entries],
        availability=_availability(entries, np.ones((len(entries), channels)), "sellers"),
        **_numbers(entries, Sellers, besides={"id", "availability"}),
    )


def _overrides(entries: Sequence[LinkEntry], buyers: Buyers, sellers: Sellers) -> Overrides:
    def positions(side: str, ids: Sequence[str]) -> Any:
        index = {name: position for position, name in enumerate(ids)}
        names = [str(getattr(entry, side)) for entry in entries]
        for number, name in enumerate(names):
            if name not in index:
                raise InputError(f"links[{number}].{side} is {quoted(name)}: no such {side}.")
        return np.array([index[name] for name in names], np.int64)

    buyer, seller = positions("buyer", buyers.id), positions("seller", sellers.id)
    _, order, counts = np.unique(
        buyer * len(sellers.id) + seller, return_index=True, return_counts=True
    )
    if len(order) < len(entries):
        twice = entries[order[counts.argmax()]]
        raise InputError(
            f"duplicate link between {quoted(twice.buyer)} and {quoted(twice.seller)}. Keep one."
        )
    trust = _numbers(entries, Overrides, besides={"buyer", "seller", "availability", "gain_db"})
    has_gains = any(entry.gain_db is not None for entry in entries)
    return Overrides(
        buyer=buyer[order],
        seller=seller[order],
        availability=_availability(entries, sellers.availability[seller], "links")[order],
        gain_db=np.array([e.gain_db for e in entries], float)[order] if has_gains else None,
        **{name: column[order] for name, column in trust.items()},
    )


def _numbers(entries: Sequence[object], table: Any, besides: set[str]) -> dict[str, Floats]:
    """Return a float column from `entries` for each field of `table` that is not in `besides`."""
    names = [field.name for field in fields(table) if field.name not in besides]
    return {name: np.fromiter(map(attrgetter(name), entries), float) for name in names}


def _availability(entries: Sequence[SellerEntry | LinkEntry], rows: Floats, table: str) -> Floats:
    """Overwrite the default in `rows` for each entry that has its own availability.

    `rows` is changed in place and returned. `table` is the name of the entries' list, for errors.
    """
    for number, entry in enumerate(entries):
        if entry.availability is None:
            continue
        if len(entry.availability) != rows.shape[1]:
            raise InputError(
                f"{table}[{number}].availability has {len(entry.availability)} values. "
                f"Give one for each of the {rows.shape[1]} channels."
            )
        rows[number] = entry.availability
    return rows


def snapshot_to_dict(snapshot: Snapshot) -> dict[str, Any]:
    """Return `snapshot` as a dict with every field filled in, which `load_snapshot` can read."""

    def entries(table: Any) -> list[dict[str, Any]]:
        columns = {field.name: plain(getattr(table, field.name)) for field in fields(table)}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    overrides = snapshot.overrides
    if overrides.gain_db is None:
        overrides = replace(overrides, gain_db=np.full(len(overrides.buyer), np.nan))
    buyers, sellers, links = map(entries, (snapshot.buyers, snapshot.sellers, overrides))
    for entry in (*buyers, *sellers, *links):
        for name in entry.keys() & {"max_gb", "max_price", "spare_gb", "min_price", "gain_db"}:
            entry[name] = entry[name] if math.isfinite(entry[name]) else None
    for link in links:
        link["buyer"] = snapshot.buyers.id[link["buyer"]]
        link["seller"] = snapshot.sellers.id[link["seller"]]
    return {
        "channels": snapshot.channels,
        "settings": msgspec.to_builtins(snapshot.settings),
        "buyers": buyers,
        "sellers": sellers,
        "links": links,
        "radio_seed": snapshot.radio_seed,
    }
