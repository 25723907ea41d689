"""Reading a file of ratings, in which each row has a source, a target, a rating and a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.numeric.arrays import Floats
from cdna.traces.files import DiskFile, files_at
from cdna.traces.formats import tables_in
from cdna.traces.header import HEADER_ROWS, squashed
from cdna.traces.numbers import NumberColumn
from cdna.traces.table import UNPARSED, Cell, ReadOptions, Table, is_blank, names_nothing, text_of
from cdna.traces.times import TimeColumn, check_time_format, read_times

_TITLES = {
    "source": "source src from rater author truster trustor sender user userid sourceid raterid",
    "target": "target dst to ratee subject trustee receiver recipient targetid rateeid",
    "rating": "rating score value weight vote stars",
    "time": "time timestamp date datetime t ts unixtime",
}
FIELDS = tuple(_TITLES)
_FIELD_OF = {title: field for field, titles in _TITLES.items() for title in titles.split()}


class Ratings(NamedTuple):
    """The ratings of one file, in the file's order."""

    rows: list[list[str]]
    """Each row's source, target, rating and time, as they were written."""
    share: Floats
    """Each rating on a scale from 0 to 1."""
    time_s: Floats
    notes: list[str]


def read_ratings(path: Path, scale: tuple[float, float], options: ReadOptions) -> Ratings:
    """Read the first table in a file as ratings. A bad row is an error, and is not skipped.

    `scale` is the lowest and the highest possible rating.
    """
    check_time_format(options.time_format)
    ratings = NumberColumn("rating")
    times = TimeColumn("time", "", options.time_format)
    lines = []
    rows = []
    with closing(_only_file(path).unpacked(strays=[])) as files:
        if (file := next(files, None)) is None:
            raise InputError(f"{path}: holds no file of ratings.")
        table = next(tables_in(file.name, file.content, options))
        for line, cells in _body(table):
            rows.append([text_of(cell) for cell in cells])
            lines.append(line)
            ratings.add(cells[2])
            times.add(cells[3])
        if next(files, None):
            raise InputError(f"{path}: holds several files. Give the one with the ratings.")
    if not rows:
        raise InputError(f"{path}: has no ratings. It needs rows of {', '.join(FIELDS)}.")
    notes = list(table.notes)
    (time_s,), (low, high) = read_times(table.name, [times], None, notes), scale
    has_groups = max(abs(low), abs(high)) >= 1000
    values = ratings.values(table.name, set()) if has_groups else ratings.decimals()
    share = (values - low) / (high - low)
    problems = {
        0: (np.array([names_nothing(row[0]) for row in rows]), "is no id"),
        1: (np.array([names_nothing(row[1]) for row in rows]), "is no id"),
        2: (~((share >= 0) & (share <= 1)), f"is not a number within the scale, {low:g}:{high:g}"),
        3: (~np.isfinite(time_s), "is no time. See `time_format=`"),
    }
    for column, (wrong, problem) in problems.items():
        for row in np.flatnonzero(wrong)[:1]:
            raise InputError(
                f"{path}: line {lines[row]}: the {FIELDS[column]} "
                f"{quoted(rows[row][column])} {problem}."
            )
    return Ratings(rows, share, time_s, notes)


def _only_file(path: Path) -> DiskFile:
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give the file with the ratings.")
    return files_at(path, strays=[])[0]


def _body(table: Table) -> Iterator[tuple[int, Sequence[Cell]]]:
    """Yield each rating's line number, and its cells in the order of `FIELDS`."""
    rows = ((line, row) for line, row in table.rows if not is_blank(row))
    head = list(islice(rows, HEADER_ROWS))
    skipped, order = _header(table.name, [row for _, row in head])
    for line, row in chain(head[skipped:], rows):
        if text_of(row[0]).startswith(("#", "%")) and len(row) != len(FIELDS):
            continue
        if row is UNPARSED or len(row) <= max(order):
            raise InputError(f"{table.name}: line {line} does not have {', '.join(FIELDS)}.")
        yield line, [row[at] for at in order]


def _header(name: str, head: Sequence[Sequence[Cell]]) -> tuple[int, list[int]]:
    """Return how many rows come before the ratings, and the column of each field."""
    titled = [[_FIELD_OF.get(squashed(text_of(cell))) for cell in row] for row in head]
    for at, fields in enumerate(titled):
        if set(FIELDS) <= set(fields):
            return at + 1, list(map(fields.index, FIELDS))
    for at, (row, fields) in enumerate(zip(head, titled, strict=True)):
        wordy = at == 0 and len(row) >= 4 and not re.search(r"\d", "".join(map(text_of, row[2:4])))
        if wordy or len(set(fields) - {None}) >= 3:
            missing = ", ".join(field for field in FIELDS if field not in fields)
            raise InputError(f"{name}: the header has no column for {missing}. Title one so.")
    return 0, list(range(len(FIELDS)))
