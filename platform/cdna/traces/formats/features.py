"""Splitting GeoJSON into its features, whether they are in a collection or one to a line."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from cdna.documents.validation import DECODE_ERRORS
from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.traces.encoding import Text
from cdna.traces.formats.json_lines import parsed, without_nan
from cdna.traces.limits import check_rows

_SEPARATOR = "\x1e"


class _Document(msgspec.Struct):
    """The outside of a collection or a feature. Its features stay undecoded, to save memory."""

    type: Any = None
    features: list[msgspec.Raw] = []
    crs: Any = None
    coordinates_are: Any = None


class Features(NamedTuple):
    """The undecoded features of a file, each with its line or its place in the collection."""

    numbered: list[tuple[int, str | msgspec.Raw]]
    crs: str
    """The name of the coordinate system, which only GeoJSON from before RFC 7946 gives."""

    def decoded(self) -> Iterator[tuple[int, dict[str, Any] | None]]:
        """Yield each feature's number and its members, or None if it is not a JSON object."""
        for number, raw in self.numbered:
            found = parsed(raw if isinstance(raw, str) else bytes(raw).decode())
            yield number, found if isinstance(found, dict) else None


def features_in(text: Text) -> Features | None:
    """Return the features of `text`, or None if it is JSON of another kind."""
    opening = text.head.lstrip(f"{_SEPARATOR} \t\n")
    first = parsed(opening.partition("\n")[0])
    if isinstance(first, dict) and first.get("type") not in ("Feature", "FeatureCollection"):
        return None
    whole = "".join(text.chunks()).strip("\ufeff\x1a")
    content = f'{{"type":"list","features":{whole}}}' if opening.startswith("[") else whole
    try:
        document = _decoded(content)
    except DECODE_ERRORS as error:
        found = _in_sequence(whole)
        if found is None:
            raise InputError(
                f"{text.name}: not valid GeoJSON ({quoted(error)}). Was the file cut short?"
            ) from None
    else:
        members = [whole] if document.type == "Feature" else document.features
        found = Features(list(enumerate(members, 1)), _crs(document))
        _, sample = next(found.decoded(), (0, None))
        if document.type != "FeatureCollection" and (sample or {}).get("type") != "Feature":
            return None
    check_rows(text.name, len(found.numbered))
    return found


def _in_sequence(whole: str) -> Features | None:
    """Split a file with a feature or a collection in each record. Return None for others."""
    records = whole.split(_SEPARATOR)[1:] if _SEPARATOR in whole else re.split(r"\r\n?|\n", whole)
    numbered: list[tuple[int, str | msgspec.Raw]] = []
    crs, is_sequence = "", False
    for number, record in enumerate(records, 1):
        if not (record := record.strip().rstrip(",")):
            continue
        try:
            document = _decoded(record)
        except DECODE_ERRORS:
            if '"features"' in record or record == "[":
                return None
            document = _Document()
        is_sequence |= document.type in ("Feature", "FeatureCollection")
        members = document.features if document.type == "FeatureCollection" else [record]
        numbered += [(number, member) for member in members]
        crs = crs or _crs(document)
    return Features(numbered, crs) if is_sequence else None


def _decoded(content: str) -> _Document:
    try:
        return msgspec.json.decode(content, type=_Document)
    except msgspec.DecodeError:
        return msgspec.json.decode(without_nan(content), type=_Document)


def _crs(document: _Document) -> str:
    if document.coordinates_are == "metres":  # This project's own exports say so.
        return "metres"
    properties = document.crs.get("properties") if isinstance(document.crs, dict) else None
    if not isinstance(properties, dict):
        return ""
    return str(properties.get("name") or properties.get("code") or "")
