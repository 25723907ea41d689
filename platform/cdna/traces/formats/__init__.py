"""File formats. Each reader produces tables, and is chosen by a file's content, not by its name."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import IO

from cdna.errors import InputError
from cdna.traces.encoding import Text, as_text
from cdna.traces.formats import (
    bonnmotion,
    delimited,
    geojson,
    geolife,
    gnettrack,
    gpx,
    json_lines,
    ns2,
    ns3,
    one_simulator,
    sumo,
    trips,
)
from cdna.traces.formats.columns import beginning
from cdna.traces.header import HEADER_ROWS, find_layout
from cdna.traces.kinds import Purpose, classify
from cdna.traces.table import NotATraceError, ReadOptions, Table

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_FORMATS_WITH_OPTIONS = (gpx, geojson, json_lines, gnettrack, trips)
"""These are tried first. Their `read` also takes the options and the purpose, and can decline."""
_TEXT_FORMATS = (sumo, ns2, ns3, geolife, one_simulator, bonnmotion)
_LIKE_A_PLAIN_TABLE = (bonnmotion,)
"""The formats that a table of numbers can be mistaken for. Naming its columns rules them out."""


def tables_in(
    name: str, file: IO[bytes], options: ReadOptions, purpose: Purpose = Purpose.TRACE
) -> Iterator[Table]:
    """Read `file` with the reader for its format. Text in no other format is read as delimited.

    Rows are read on demand, so `file` must stay open while they are used.
    """
    signature = file.read(4)
    file.seek(0)
    if signature == _OLD_EXCEL:
        raise NotATraceError(
            f"{name}: an old or encrypted Excel file. Save it as plain xlsx or CSV."
        )
    if signature == _ZIP:
        from cdna.traces.formats.workbook import read_workbook

        return read_workbook(name, file)
    if signature == _PARQUET:
        from cdna.traces.formats.parquet import read_parquet

        return iter([read_parquet(name, file)])
    text = as_text(name, file, options.encoding)
    table = None if options.devices.strict_places else _as_in_release_1(text, options, purpose)
    return iter([table or _in_its_format(text, options, purpose)])


def _in_its_format(text: Text, options: ReadOptions, purpose: Purpose) -> Table:
    ruled_out = _LIKE_A_PLAIN_TABLE if options.lists_columns else ()
    readings: Iterator[Table | None] = chain(
        (f.read(text, options, purpose) for f in _FORMATS_WITH_OPTIONS if f.fits(text.head)),
        (f.read(text) for f in _TEXT_FORMATS if f not in ruled_out and f.fits(text.head)),
    )
    table = next(filter(None, readings), None)
    return table._replace(titled=True) if table else delimited.read(text)


def _as_in_release_1(text: Text, options: ReadOptions, purpose: Purpose) -> Table | None:
    """Return the text as plain rows, if it has the columns for that, whatever else it may be."""
    is_json = json_lines.fits(text.head)
    if sumo.fits(text.head) or ns2.fits(text.head):
        return None
    if bonnmotion.fits(text.head) and not options.lists_columns:
        return bonnmotion.read(text)._replace(titled=True)
    try:
        sample = json_lines.flat(text) if is_json else delimited.read(beginning(text))
        head = list(islice(sample.rows, HEADER_ROWS))
        columns = None if is_json and options.lists_columns else options.columns
        layout = find_layout(sample, [row for _, row in head], columns, purpose != Purpose.TRACE)
        classify(text.name, layout.columns, purpose, strict=False)
    except InputError:
        return None
    if is_json:
        return sample._replace(rows=chain(head, sample.rows), titled=True)
    return delimited.read(text)
