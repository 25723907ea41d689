"""From files to one trace."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from cdna.arrays import Ints
from cdna.errors import InputError
from cdna.text import unreadable
from cdna.traces.delimited import read_delimited
from cdna.traces.names import Names, market_names, user_names
from cdna.traces.projection import project
from cdna.traces.sessions import Reading, read_sessions
from cdna.traces.table import ReadOptions, Table
from cdna.traces.times import check_time_format
from cdna.traces.trace import EXAMPLES_KEPT, Sessions, Skip, Skipped, Trace

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ADVICE = {
    Skip.UNREADABLE_TIME: " Give the times' form with --time-format.",
    Skip.TOO_MANY_CELLS: " Quote the cells that hold the delimiter.",
    Skip.BAD_POSITION: " Check that latitude and longitude are in degrees, and not swapped.",
}


def read_trace(paths: Sequence[Path], options: ReadOptions | None = None) -> Trace:
    """Read the files as one trace. Every row is used, or counted under a reason."""
    options = options or ReadOptions()
    check_time_format(options.time_format)
    users, markets = user_names(), market_names()
    readings = []
    for path in paths:
        try:
            with path.open("rb") as file:
                tables = _tables(
                    str(path), file if file.seekable() else io.BytesIO(file.read()), options
                )
                readings += [read_sessions(table, options, users, markets) for table in tables]
        except OSError as error:
            raise unreadable(path, error) from None
    return _combine(readings, users, markets)


def _tables(name: str, file: IO[bytes], options: ReadOptions) -> Iterator[Table]:
    """A file's format shows in its first bytes, whatever its name."""
    signature = file.read(4)
    file.seek(0)
    if signature == _OLD_EXCEL:
        raise InputError(f"{name}: an old or encrypted Excel file. Save it as plain xlsx or CSV.")
    if signature == _ZIP:
        from cdna.traces.workbook import read_workbook

        return read_workbook(name, file, options)
    return read_delimited(name, file, options)


def _combine(readings: list[Reading], users: Names, markets: Names) -> Trace:
    skipped: dict[Skip, Skipped] = {}
    for reading in readings:
        for reason, lines in reading.skipped.items():
            _count(skipped, reason, reading.name, lines)
    sessions = Sessions._make(
        map(np.concatenate, zip(*(r.sessions for r in readings), strict=True))
    )
    if len(sessions.user) == 0:
        raise _nothing_to_replay(readings, skipped)

    user_list, user = _by_name(users, sessions.user)
    market_list, market = _by_name(markets, sessions.market)
    x, y = sessions.x, sessions.y
    if _in_degrees(readings):
        x, y = project(lat=y.round(7), lon=x.round(7))
    sessions = sessions._replace(user=user, market=market, x=x.round(3) + 0.0, y=y.round(3) + 0.0)

    order = np.lexsort(sessions[::-1])
    repeats = np.ones(len(order), bool)
    repeats[0] = False
    for column in sessions:
        this, last = column[order[1:]], column[order[:-1]]
        repeats[1:] &= (this == last) | (np.isnan(this) & np.isnan(last))
    duplicate = np.zeros(len(order), bool)
    duplicate[order[repeats]] = True
    ends = np.cumsum([len(reading.lines) for reading in readings])
    for reading, rows in zip(readings, np.split(duplicate, ends[:-1]), strict=True):
        _count(skipped, Skip.DUPLICATE, reading.name, reading.lines[rows].tolist())

    notes = list(dict.fromkeys(note for reading in readings for note in reading.notes))
    skipped = {reason: skipped[reason] for reason in Skip if reason in skipped}
    return Trace(user_list, market_list, sessions.take(order[~repeats]), skipped, notes)


def _count(skipped: dict[Skip, Skipped], reason: Skip, name: str, lines: list[int]) -> None:
    if lines:
        tally = skipped.setdefault(reason, Skipped())
        tally.count += len(lines)
        tally.first += [f"{name}:{line}" for line in lines[: EXAMPLES_KEPT - len(tally.first)]]


def _by_name(names: Names, numbers: Ints) -> tuple[list[str], Ints]:
    """The names in use, sorted, and `numbers` as positions among them."""
    met = list(names.number_of)
    in_use = sorted(np.unique(numbers).tolist(), key=met.__getitem__)
    position = np.zeros(len(met), np.int64)
    position[in_use] = np.arange(len(in_use))
    return [met[number] for number in in_use], position[numbers]


def _in_degrees(readings: list[Reading]) -> bool:
    example = {reading.in_degrees: reading.name for reading in readings}
    if len(example) > 1:
        raise InputError(
            f"{example[True]} has positions in degrees and {example[False]} in metres. "
            "Convert one of them, or replay them apart."
        )
    return readings[0].in_degrees


def _nothing_to_replay(readings: list[Reading], skipped: dict[Skip, Skipped]) -> InputError:
    names = ", ".join(reading.name for reading in readings)
    if not skipped:
        return InputError(f"{names}: there is a header and no rows. A trace needs a session.")
    counts = ", ".join(
        f"{s.count} {reason} (first at {s.first[0]})" for reason, s in skipped.items()
    )
    advice = _ADVICE.get(max(skipped, key=lambda reason: skipped[reason].count), "")
    return InputError(f"{names}: no row can be used: {counts}.{advice}")
