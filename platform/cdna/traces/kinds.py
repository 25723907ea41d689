"""Deciding from a table's columns what kind of table it is, and which columns to read."""

from enum import StrEnum

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.traces.header import Column

Columns = dict[str, Column]
_POSITIONS = (("lat", "lon"), ("x", "y"), ("position",))
_OF_PLACES = ("plan_gb", "market", "min_price", "reliability", "spare_gb", "energy_cost")
_TIMES = ("start", "end", "duration", "time", "date")
_VOLUMES = ("bytes_up", "bytes_down", "gigawords_up", "gigawords_down")


class Kind(StrEnum):
    """What the rows of a table describe."""

    SESSIONS = "sessions"
    TRACKS = "tracks"
    PLACES = "places"
    """Positions with no time, which are either sites or fixed sellers."""


def classify(name: str, found: Columns, kind: Kind | None) -> tuple[Kind, Columns]:
    """Return the table's kind, and the columns to read by the field that each one fills.

    Pass `Kind.PLACES` as `kind` to read the table as places, or None to let its columns decide.
    """
    columns = dict(found)
    if kind is None and "cell" in columns and not columns.keys() & {"user", *_TIMES}:
        kind = Kind.PLACES
    if kind == Kind.PLACES:
        label = next(
            (columns[field] for field in ("cell", "user", "name") if field in columns), None
        )
        kept = {field: columns[field] for field in _OF_PLACES if field in columns}
        return kind, _position(name, columns) | kept | ({"cell": label} if label else {})

    if "name" in columns:
        columns.setdefault("user", columns.pop("name"))
    if "date" in columns and not columns.keys() & {"start", "end", "time"}:
        columns["time"] = columns.pop("date")
    lasts = bool(columns.keys() & {"end", "duration"})
    kind = (
        Kind.TRACKS if "time" in columns and not lasts and "start" not in columns else Kind.SESSIONS
    )
    if (time := columns.pop("time", None)) and "start" not in columns:
        # An accounting record is written when its session stops.
        columns["end" if "status" in columns and "end" not in columns and lasts else "start"] = time
    if kind == Kind.SESSIONS:
        _require(name, columns, "user")
        if "duration" not in columns or not columns.keys() & {"start", "end"}:
            _require(name, columns, "start", "end")
    unused = {field for way in _POSITIONS for field in way}
    unused |= {"duration"} if columns.keys() >= {"start", "end"} else set()
    unused |= set(_VOLUMES) if "bytes" in columns else set()
    placed = "cell" not in columns or any(columns.keys() >= set(way) for way in _POSITIONS)
    position = _position(name, columns) if placed else {}
    return kind, {
        field: column for field, column in columns.items() if field not in unused
    } | position


def _position(name: str, columns: Columns) -> Columns:
    """Return the columns of the most complete way in which the table gives positions."""
    way = max(_POSITIONS, key=lambda way: sum(field in columns for field in way) / len(way))
    _require(name, columns, *way)
    return {field: columns[field] for field in way}


def _require(name: str, columns: Columns, *fields: str) -> None:
    if missing := [field for field in fields if field not in columns]:
        raise InputError(
            f"{name}: no column for {' and '.join(map(quoted, missing))}. A trace needs user, "
            "start and end (or time), and lat,lon or x,y or cell. If it has another title, pass "
            f'`columns="{missing[0]}=TITLE"`.'
        )
