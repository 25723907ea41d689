"""Reading one or more files, and combining their tables into one trace."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.numeric.arrays import NONE, Bools, Floats
from cdna.traces.formats import tables_in
from cdna.traces.kinds import Kind
from cdna.traces.names import Namers
from cdna.traces.places import fixed_sellers, place_cells
from cdna.traces.projection import project, project_in_isolation
from cdna.traces.sessions import Reading, read_table
from cdna.traces.table import ReadOptions
from cdna.traces.times import check_time_format
from cdna.traces.trace import EXAMPLES_KEPT, Sessions, Skip, Skipped, Trace

_ADVICE = {
    Skip.UNREADABLE_TIME: " Give the times' form with `time_format=`.",
    Skip.TOO_MANY_CELLS: " Quote the cells that hold the delimiter.",
    Skip.BAD_POSITION: " Check that latitude and longitude are in degrees, and not swapped. If the "
    'column names places, pass `columns="cell=TITLE"`.',
}


def read_trace(paths: Sequence[Path], options: ReadOptions | None = None) -> Trace:
    """Read the files as one trace. Every row is used, or counted under a reason."""
    options, namers = options or ReadOptions(), Namers.new()
    check_time_format(options.time_format)
    for_lists = ReadOptions(encoding=options.encoding, devices=options.devices)

    def read(path: Path | None, how: ReadOptions, kind: Kind | None) -> list[Reading]:
        if path is None:
            return []
        with tables_in(path, how) as tables:
            return [read_table(table, how, namers, kind) for table in tables]

    readings = [reading for path in paths for reading in read(path, options, None)]
    sites = [each for each in readings if each.kind == Kind.PLACES] + read(
        options.sites, for_lists, Kind.PLACES
    )
    timed = [each for each in readings if each.kind != Kind.PLACES]
    if not timed:
        raise InputError(
            f"{paths[0]}: lists places, and no times. Give it beside a trace, as "
            "`sellers=` or `sites=`."
        )
    sellers = read(options.sellers, for_lists, Kind.PLACES)
    return _combine(timed, sites, sellers, namers, options.devices.isolate_draws)


def _combine(
    timed: list[Reading],
    sites: list[Reading],
    sellers: list[Reading],
    namers: Namers,
    isolate: bool,
) -> Trace:
    """Merge the tables into a trace that is in metres, sorted and free of duplicates.

    With `isolate`, no user's position or name depends on who else is in the trace.
    """
    everything, skipped = [*timed, *sites, *sellers], dict[Skip, Skipped]()
    notes = list(dict.fromkeys(note for reading in everything for note in reading.notes))
    for reading in timed:
        for reason, lines in reading.skipped.items():
            _count(skipped, reason, reading.found.file, lines)
    _name_lone_tracks(timed, namers, notes)
    rows = Sessions.joined([reading.sessions for reading in timed])
    if len(rows.user) == 0:
        raise _nothing_to_replay(timed, skipped)
    cell = np.concatenate([reading.cell for reading in timed])
    place_cells(rows, cell, sites, namers, notes, isolate)
    count = len(rows.user)
    rows = Sessions.joined([rows, fixed_sellers(sellers, namers, notes, isolate)])
    degrees = _to_metres(rows, _in_degrees(everything), count if isolate else None)

    users, position = namers.user.sorted(rows.user)
    markets, market_position = namers.market.sorted(rows.market[:count])
    known = np.isin(rows.market, rows.market[:count])
    rows = rows._replace(
        user=position[rows.user], market=np.where(known, market_position[rows.market], NONE)
    )
    rows, fixed = rows.take(np.arange(count)), rows.take(np.arange(count, len(rows.user)))
    sizes = [len(reading.lines) for reading in timed]
    is_track = np.repeat([reading.kind == Kind.TRACKS for reading in timed], sizes)
    duplicate = _duplicates(rows, is_track, np.concatenate([each.remainder for each in timed]))
    for reading, found in zip(timed, np.split(duplicate, np.cumsum(sizes)[:-1]), strict=True):
        _count(skipped, Skip.DUPLICATE, reading.found.file, reading.lines[found].tolist())

    parts = (rows.take(~duplicate & ~is_track), rows.take(~duplicate & is_track), fixed)
    sessions, tracks, fixed = (part.take(np.lexsort(part[::-1])) for part in parts)
    skipped = {reason: skipped[reason] for reason in Skip if reason in skipped}
    tables = [each.found for each in everything]
    return Trace(users, markets, sessions, tracks, fixed, skipped, notes, tables, degrees)


def _name_lone_tracks(timed: list[Reading], namers: Namers, notes: list[str]) -> None:
    """Make each table that has no user column into one user.

    These users are numbered in the order of the tables' content, so file names do not matter.
    """

    def content(reading: Reading) -> list[bytes]:
        rows = reading.sessions
        order = np.lexsort((rows.y, rows.x, rows.start_ms))
        return [column[order].astype(">f8").tobytes() for column in (rows.start_ms, rows.x, rows.y)]

    lone, number = [each for each in timed if "user" not in each.found.columns], 0
    for reading in sorted(lone, key=content):
        number += 1
        while f"track-{number}" in namers.user.number_of:
            number += 1
        reading.sessions.user[:] = namers.user.number(f"track-{number}")
        notes.append(
            f"{reading.found.file} has no user column, so it is one user, "
            f"{quoted(f'track-{number}')}."
        )


def _to_metres(
    rows: Sessions, in_degrees: bool, own_rows: int | None
) -> tuple[float, float, float, float] | None:
    """Convert the positions to metres in place, and round them to millimetres.

    Return their bounds as south, west, north and east if they were in degrees, and otherwise None.
    If `own_rows` is given, each region is projected in isolation. It is the number of rows that
    come before the fixed sellers.
    """
    placed, bounds = ~np.isnan(rows.y), None
    if in_degrees and placed.any():
        lat, lon = rows.y[placed].round(7), rows.x[placed].round(7)
        bounds = float(lat.min()), float(lon.min()), float(lat.max()), float(lon.max())
        if own_rows is None:
            rows.x[placed], rows.y[placed] = project(lat, lon)
        else:
            is_own = np.flatnonzero(placed) < own_rows
            rows.x[placed], rows.y[placed] = project_in_isolation(lat, lon, is_own)
    rows.x[:], rows.y[:] = rows.x.round(3) + 0.0, rows.y.round(3) + 0.0
    return bounds


def _duplicates(rows: Sessions, is_track: Bools, remainder: Floats) -> Bools:
    """Mark each session that repeats another, and each extra position of a user at one moment."""
    order = np.lexsort(
        (remainder, *rows[:3:-1], -rows.end_ms, rows.market, rows.user, rows.start_ms, is_track)
    )
    this, last = order[1:], order[:-1]

    def same(*columns: Any) -> Bools:
        equal = [
            (c[this] == c[last]) | ((c[this] != c[this]) & (c[last] != c[last])) for c in columns
        ]
        return np.asarray(np.all(equal, axis=0))

    duplicate = np.zeros(len(order), bool)
    duplicate[this] = same(is_track, rows.start_ms, rows.user, rows.market) & (
        is_track[this] | same(*rows, remainder)
    )
    return duplicate


def _count(skipped: dict[Skip, Skipped], reason: Skip, name: str, lines: list[int]) -> None:
    """Add `lines` to the rows skipped for `reason`, and keep the first few as examples."""
    if lines:
        counted = skipped.setdefault(reason, Skipped())
        counted.count += len(lines)
        counted.first += [f"{name}:{line}" for line in lines[: EXAMPLES_KEPT - len(counted.first)]]


def _in_degrees(readings: list[Reading]) -> bool:
    """Return whether the positions are in degrees. Refuse a mix of degrees and metres."""
    example = {each.in_degrees: each.found.file for each in readings if each.in_degrees is not None}
    if len(example) > 1:
        raise InputError(
            f"{example[True]} has positions in degrees and {example[False]} in metres. Convert "
            "one of them."
        )
    return True in example


def _nothing_to_replay(readings: list[Reading], skipped: dict[Skip, Skipped]) -> InputError:
    """Build the error for a trace with no usable row, with advice on the commonest reason."""
    names = ", ".join(reading.found.file for reading in readings)
    if not skipped:
        return InputError(f"{names}: there is a header and no rows. A trace needs a session.")
    counts = ", ".join(
        f"{s.count} {reason} (first at {s.first[0]})" for reason, s in skipped.items()
    )
    advice = _ADVICE.get(max(skipped, key=lambda reason: skipped[reason].count), "")
    return InputError(f"{names}: no row can be used: {counts}.{advice}")
