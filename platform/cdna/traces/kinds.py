"""Deciding from a table's columns what kind of table it is, and which columns to read."""

from collections.abc import Container
from enum import Enum, StrEnum, auto

from cdna.documents.wording import quoted
from cdna.traces.header import Column
from cdna.traces.table import NotATraceError

Columns = dict[str, Column]
_POSITIONS = (("lat", "lon"), ("x", "y"), ("position",))
POSITION_FIELDS = tuple(field for way in _POSITIONS for field in way)
SELLER_FIELDS = ("plan_gb", "market", "min_price", "reliability", "spare_gb", "energy_cost")
TIME_FIELDS = ("start", "end", "duration", "time", "date")
_VOLUMES = ("bytes_up", "bytes_down", "gigawords_up", "gigawords_down")


class Kind(StrEnum):
    """What the rows of a table describe."""

    SESSIONS = "sessions"
    TRACKS = "tracks"
    PLACES = "places"
    """Positions with no time, which are either sites or fixed sellers."""


class Purpose(Enum):
    """What a user gave a file as. A table of sites can also stand among the files of a trace."""

    TRACE = auto()
    SITES = auto()
    SELLERS = auto()


def classify(name: str, found: Columns, purpose: Purpose, strict: bool) -> tuple[Kind, Columns]:
    """Return the table's kind, and the columns to read by the field that each one fills.

    `strict` is the setting `devices.strict_places`.
    """
    columns = dict(found)
    if purpose == Purpose.SELLERS:
        return Kind.PLACES, _of_sellers(name, columns, strict)
    if purpose == Purpose.SITES or (
        "cell" in columns and not columns.keys() & {"user", *TIME_FIELDS}
    ):
        label = next((columns[f] for f in ("cell", "user", "name") if f in columns), None)
        position = _position(name, columns, Purpose.SITES)
        if label is None:
            raise NotATraceError(f"{name}: no column names the sites. Title one cell.")
        return Kind.PLACES, position | {"cell": label}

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
        _require(name, columns, purpose, "user")
        if "duration" not in columns or not columns.keys() & {"start", "end"}:
            _require(name, columns, purpose, "start", "end")
    unused = set(POSITION_FIELDS)
    unused |= {"duration"} if columns.keys() >= {"start", "end"} else set()
    unused |= set(_VOLUMES) if "bytes" in columns else set()
    position = _position(name, columns, purpose) if _has_positions(columns) else {}
    return kind, {f: column for f, column in columns.items() if f not in unused} | position


def _of_sellers(name: str, columns: Columns, strict: bool) -> Columns:
    """Return the columns of a list of sellers, with its `id` or its `name`, which may repeat.

    A `cell` is the seller's id if the table has positions and no other id. Otherwise it says where
    the seller is.
    """
    kept = {field: columns[field] for field in SELLER_FIELDS if field in columns}
    position = _position(name, columns, Purpose.SELLERS) if _has_positions(columns) else {}
    if "cell" in columns:
        if position and not (strict and "user" in columns):
            return position | kept | {"id": columns["cell"]}
        kept["cell"] = columns["cell"]
    labels = (("id", "user"), ("name", "name"), ("name", "cell"))
    return position | kept | next(({to: columns[f]} for to, f in labels if f in columns), {})


def _has_positions(columns: Columns) -> bool:
    """Return whether the table gives positions, or must do so because it names no cells."""
    return "cell" not in columns or any(columns.keys() >= set(way) for way in _POSITIONS)


def fullest_position(fields: Container[str]) -> tuple[str, ...]:
    """Return the fields of that way of giving a position which `fields` has most completely."""
    return max(_POSITIONS, key=lambda way: sum(field in fields for field in way) / len(way))


def _position(name: str, columns: Columns, purpose: Purpose) -> Columns:
    """Return the columns of the most complete way in which the table gives positions."""
    way = fullest_position(columns)
    _require(name, columns, purpose, *way)
    return {field: columns[field] for field in way}


def _require(name: str, columns: Columns, purpose: Purpose, *fields: str) -> None:
    if missing := [field for field in fields if field not in columns]:
        advice = (
            "A trace needs user, start and end (or time), and lat,lon or x,y or cell. If it has "
            f'another title, pass `columns="{missing[0]}=TITLE"`.'
            if purpose == Purpose.TRACE
            else "Title the columns of its positions lat and lon, or x and y."
        )
        raise NotATraceError(
            f"{name}: no column for {' and '.join(map(quoted, missing))}. {advice}"
        )
