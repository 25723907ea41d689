"""Reading JSON Lines or a single JSON list, with an object for each row."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import msgspec

from cdna.documents.validation import DECODE_ERRORS
from cdna.errors import InputError
from cdna.traces.encoding import Text
from cdna.traces.formats.columns import field_of
from cdna.traces.formats.geometry import centre_of, type_of
from cdna.traces.kinds import Purpose
from cdna.traces.table import UNPARSED, Cell, NotATraceError, ReadOptions, Table

_MOST_KEYS = 1000

_Flatten = Callable[[object], dict[str, Any] | None]


def fits(head: str) -> bool:
    """Return whether `head` starts with a JSON object or a list of objects, after any comments."""
    return bool(re.match(r'(\s*(#|//|```).*\n)*\s*(\[\s*)?\{\s*"', head))


def read(text: Text, _options: ReadOptions, _purpose: Purpose) -> Table:
    """Return a table with a row for each object and a column for each key."""
    return flat(text)._replace(rows=_rows(text, _with_geometry))


def flat(text: Text) -> Table:
    """Return the same table as `read`, but take no nested GeoJSON geometry as a position."""
    return Table(text.name, "JSON Lines", _rows(text, _flat), text.notes, is_json=True)


def _rows(text: Text, flatten: _Flatten) -> Iterator[tuple[int, Sequence[Cell]]]:
    """Yield the header as row 0, and then a row for each object.

    The header has the keys of all the objects, because a writer may omit a key whose value is null.
    """
    keys: dict[str, None] = {}
    for number, fields in _objects(text, flatten):
        keys |= dict.fromkeys(fields or ())
        if len(keys) > _MOST_KEYS:
            raise InputError(
                f"{text.name}: has over {_MOST_KEYS:,} different keys by row {number}."
            )
    if not keys:
        is_damaged = text.head.lstrip().startswith("[")
        raise (InputError if is_damaged else NotATraceError)(
            f"{text.name}: is JSON, but has neither an object a line nor a list of them."
        )
    yield 0, list(keys)
    for number, fields in _objects(text, flatten):
        yield number, UNPARSED if fields is None else list(map(fields.get, keys))


def _objects(text: Text, flatten: _Flatten) -> Iterator[tuple[int, dict[str, Any] | None]]:
    """Yield each row's number with its fields, or with None if the row is not a JSON object."""
    if text.head.lstrip().startswith("["):
        listed = parsed("".join(text.lines()))
        yield from enumerate(map(flatten, listed if isinstance(listed, list) else ()), 1)
    else:
        numbered = enumerate(text.lines(), 1)
        yield from (
            (number, flatten(parsed(line.rstrip().rstrip(","))))
            for number, line in numbered
            if line.strip()
        )


def parsed(document: str) -> object:
    """Decode a JSON document, or return None if it is invalid."""
    try:
        return msgspec.json.decode(document)
    except DECODE_ERRORS:
        pass
    try:
        return msgspec.json.decode(without_nan(document))
    except DECODE_ERRORS:
        return None


def without_nan(document: str) -> str:
    """Put null in place of NaN, which Python's json module writes for a missing number."""
    return re.sub(r":\s*NaN\b", ":null", document)


def _with_geometry(content: object) -> dict[str, Any] | None:
    """Flatten an object. If it has no `lat` or `x` of its own, a nested geometry places it.

    An object with `coordinates` and no GeoJSON type fixes no order, so that pair stays one cell.
    """
    fields = _flat(content)
    if fields is None or not isinstance(content, dict):
        return None
    for key, value in content.items():
        if not isinstance(value, dict) or "coordinates" not in value:
            continue
        if field_of(key) != "position" and key not in ("geo", "loc", "point"):
            continue
        if not type_of(value):
            fields.setdefault("coordinates", _plain(value["coordinates"]))
        elif not any(field_of(each) in ("lat", "x") for each in fields):
            fields["lon"], fields["lat"] = centre_of(value)
    return fields


def _flat(content: object) -> dict[str, Any] | None:
    """Flatten an object, so that the fields of a nested one, such as a position, join the rest.

    Return None if `content` is not an object.
    """
    if not isinstance(content, dict):
        return None
    fields = {}
    for key, value in content.items():
        if not isinstance(value, dict):
            fields[key] = value
            continue
        for inner, each in value.items():
            is_coordinate = inner.lower().startswith(("lat", "lon", "lng", "x", "y"))
            fields[inner if is_coordinate else f"{key} {inner}"] = each
    return {key: _plain(value) for key, value in fields.items()}


def _plain(value: object) -> Cell:
    """Turn a JSON value into a cell. A list of numbers, such as a position, becomes text."""
    if isinstance(value, list) and all(isinstance(each, int | float) for each in value[:3]):
        return str(value[:3])
    return None if isinstance(value, list | dict) else value
