"""A round's snapshot and result in a few bytes. They have positions, so no chain holds them."""

import zlib
from dataclasses import fields
from typing import Any, NamedTuple

import msgspec
import numpy as np

from cdna.clearing import Clearing
from cdna.errors import InputError
from cdna.market.snapshot import Buyers, Overrides, Sellers, Snapshot
from cdna.settings import MarketSettings

FORMAT_VERSION = 1
_TABLES = {"buyers": Buyers, "sellers": Sellers, "overrides": Overrides}


class ArchivedRound(NamedTuple):
    snapshot: Snapshot
    result: dict[str, Any]


def pack_round(clearing: Clearing) -> bytes:
    """For an engine's snapshot, whose pairs all have their seller's availability."""
    snapshot = clearing.network.snapshot
    content: dict[str, Any] = {
        name: {
            field.name: _packed(getattr(getattr(snapshot, name), field.name), field.name)
            for field in fields(kind)
            if (name, field.name) != ("overrides", "availability")
        }
        for name, kind in _TABLES.items()
    }
    content |= {
        "channels": snapshot.channels,
        "settings": snapshot.settings,
        "result": clearing.to_dict(),
    }
    return bytes([FORMAT_VERSION]) + zlib.compress(msgspec.msgpack.encode(content), 1)


def unpack_round(data: bytes) -> ArchivedRound:
    if data[0] != FORMAT_VERSION:
        raise InputError(f"a round is kept in format {data[0]}, from a newer release. Upgrade.")
    content = msgspec.msgpack.decode(zlib.decompress(data[1:]))
    buyers, sellers, pairs = (
        {k: _unpacked(v, k) for k, v in content[name].items()} for name in _TABLES
    )
    sellers["availability"] = sellers["availability"].reshape(-1, content["channels"])
    snapshot = Snapshot(
        content["channels"],
        msgspec.convert(content["settings"], MarketSettings),
        Buyers(**buyers),
        Sellers(**sellers),
        Overrides(**pairs, availability=sellers["availability"][pairs["seller"]]),
    )
    return ArchivedRound(snapshot, content["result"])


def _packed(column: Any, name: str) -> Any:
    return column if name == "id" else np.asarray(column, _type(name)).tobytes()


def _unpacked(stored: Any, name: str) -> Any:
    return stored if name == "id" else np.frombuffer(stored, _type(name)).copy()


def _type(name: str) -> str:
    return "<i8" if name in ("buyer", "seller") else "<f8"
