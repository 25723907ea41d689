"""Reading one or more files, and combining their tables into one trace."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cdna.documents.progress import OnProgress
from cdna.documents.wording import plural, quoted
from cdna.errors import InputError
from cdna.model.units import iso_time
from cdna.numeric.arrays import NONE, Bools, Floats
from cdna.traces.clipping import clipped, needed_rows
from cdna.traces.kinds import Kind, Purpose
from cdna.traces.names import Namers
from cdna.traces.places import account, checked, fixed_sellers, place_cells
from cdna.traces.projection import project, project_in_isolation
from cdna.traces.regions import Region
from cdna.traces.sessions import Reading
from cdna.traces.sorting import maybe_repeated
from cdna.traces.sources import SourceReader
from cdna.traces.table import ReadOptions, Source
from cdna.traces.times import check_time_format
from cdna.traces.trace import EXAMPLES_KEPT, Sessions, Skip, Skipped, Trace
from cdna.traces.window import ALL_TIME

_ADVICE = {
    Skip.UNREADABLE_TIME: " Give the times' form with `time_format=`.",
    Skip.TOO_MANY_CELLS: " Quote the cells that hold the delimiter.",
}


def read_trace(
    paths: Sequence[Source],
    options: ReadOptions | None = None,
    on_progress: OnProgress = lambda done, total: None,
) -> Trace:
    """Read the files as one trace. Every row is used, or counted under a reason.

    `on_progress` is told how many megabytes have been read.
    """
    options, namers = options or ReadOptions(), Namers.new()
    check_time_format(options.time_format)
    reader, strict = SourceReader(namers, on_progress), options.devices.strict_places
    for_lists = options._replace(columns=None, time_format=None)

    def listed(given: "Source | list[Source] | None", purpose: Purpose) -> list[Reading]:
        sources = given if isinstance(given, list) else [] if given is None else [given]
        return reader.read(sources, for_lists, purpose) if sources else []

    timed = reader.read(paths, options, Purpose.TRACE)
    sites = [each for each in timed if each.kind == Kind.PLACES]
    if not (timed := [each for each in timed if each.kind != Kind.PLACES]):
        raise InputError(
            f"{sites[0].found.file}: lists places, and no times. Give it beside a trace, as "
            "`sellers=` or `sites=`."
        )
    notes = reader.notes
    sites = checked(sites + listed(options.sites, Purpose.SITES), namers.cell, strict, notes)
    sellers = checked(listed(options.sellers, Purpose.SELLERS), namers.seller, strict, notes)
    notes += account(sites, "site") + account(sellers, "fixed seller")
    return _combine(timed, sites, sellers, namers, options, notes)


def _combine(
    timed: list[Reading],
    sites: list[Reading],
    sellers: list[Reading],
    namers: Namers,
    options: ReadOptions,
    notes: list[str],
) -> Trace:
    """Merge the tables into a trace that is in metres, sorted and free of duplicates.

    With `devices.isolate_draws`, no user's position or name depends on who else is in the trace.
    """
    isolate = options.devices.isolate_draws
    _name_lone_tracks(timed, namers)
    timed = _in_window(timed, options)
    notes += _notes([*timed, *sites, *sellers])
    if (count := sum(len(each.lines) for each in timed)) == 0:
        raise _nothing_to_replay(timed)
    rows = Sessions.joined([*(r.sessions for r in timed), fixed_sellers(sellers, namers, isolate)])
    place_cells(
        rows, np.concatenate([r.cell for r in timed + sellers]), sites, namers, notes, isolate
    )
    in_degrees = _in_degrees([*timed, *sites, *sellers])
    degrees, regions = _to_metres(rows, in_degrees, count if isolate else None)

    users, position = namers.user.sorted(rows.user)
    markets, market_position = namers.market.sorted(rows.market[:count])
    rows.user[:] = position[rows.user]
    rows = rows._replace(market=np.append(market_position, NONE)[rows.market])
    rows, fixed = rows.take(slice(count)), rows.take(slice(count, None))
    is_track = _is_track(timed)
    duplicate = _duplicates(rows, is_track, np.concatenate([each.remainder for each in timed]))
    timed = [each.without(found, Skip.DUPLICATE) for each, found in _by_reading(timed, duplicate)]
    skipped, tables = _skipped(timed), [each.described() for each in (*timed, *sites, *sellers)]

    def part(marks: Bools) -> Sessions:
        return rows if marks.all() else rows.take(marks)

    return Trace(
        users,
        markets,
        clipped(part(~duplicate & ~is_track), options.window).in_order(),
        part(~duplicate & is_track).in_order(),
        fixed.in_order(),
        skipped,
        notes,
        tables,
        degrees,
        regions,
        options.window,
        implied_points=sum(len(each.lines) - each.rows_used for each in timed),
    )


def _notes(readings: list[Reading]) -> list[str]:
    """Return the tables' notes. One that many tables have is given once, with their number."""
    alike: dict[str, dict[str, None]] = {}
    for reading in readings:
        for note in reading.notes:
            wording = re.sub(r'"[^"]*"|\d+', "", note.replace(reading.found.file, ""))
            alike.setdefault(wording, {})[note] = None
    notes: list[str] = []
    for first, *others in alike.values():
        more = f"{first} The like holds for {plural(len(others), 'more file')}."
        notes += [more] if len(others) >= EXAMPLES_KEPT else [first, *others]
    return notes


def _in_window(timed: list[Reading], options: ReadOptions) -> list[Reading]:
    """Skip the rows that have no bearing on the time to replay."""
    if options.window == ALL_TIME or not any(len(reading.lines) for reading in timed):
        return timed
    rows = Sessions.joined([reading.sessions for reading in timed])
    needed = needed_rows(rows, _is_track(timed), options.window, options.devices.track_gap_s)
    if not needed.any():
        raise InputError(
            f"the trace runs from {iso_time(rows.start_ms.min() / 1000)} to "
            f"{iso_time(rows.end_ms.max() / 1000)}, and has nobody between `since=` and `until=`."
        )
    return [each.without(~kept, Skip.OUTSIDE_WINDOW) for each, kept in _by_reading(timed, needed)]


def _is_track(timed: list[Reading]) -> Bools:
    """Mark the rows that belong to tracks, among the rows of all readings."""
    return np.repeat([each.kind == Kind.TRACKS for each in timed], [len(r.lines) for r in timed])


def _by_reading(timed: list[Reading], marks: Bools) -> Iterator[tuple[Reading, Bools]]:
    """Pair each reading with its part of `marks`, which covers the rows of all readings."""
    ends = np.cumsum([len(reading.lines) for reading in timed])
    return zip(timed, np.split(marks, ends[:-1]), strict=True)


def _name_lone_tracks(timed: list[Reading], namers: Namers) -> None:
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
        reading.notes.append(
            f"{reading.found.file} has no user column, so it is one user, "
            f"{quoted(f'track-{number}')}."
        )


def _to_metres(
    rows: Sessions, in_degrees: bool, own_rows: int | None
) -> tuple[tuple[float, float, float, float] | None, list[Region]]:
    """Convert the positions to metres in place, and round them to millimetres.

    Return their bounds as south, west, north and east (None unless they were in degrees), and their
    regions. If `own_rows` is given, each region is projected in isolation. It is the number of rows
    that come before the fixed sellers.
    """
    has_position, bounds, regions = ~np.isnan(rows.y), None, []
    placed = slice(None) if has_position.all() else has_position
    if has_position.any() and not in_degrees:
        regions = [Region.around(rows.x[placed], rows.y[placed])]
    elif has_position.any():
        lat, lon = (axis.round(7, out=axis) for axis in (rows.y[placed], rows.x[placed]))
        bounds = float(lat.min()), float(lon.min()), float(lat.max()), float(lon.max())
        if own_rows is None:
            rows.x[placed], rows.y[placed], regions = project(lat, lon)
        else:
            is_own = (np.arange(len(has_position)) < own_rows)[placed]
            rows.x[placed], rows.y[placed], regions = project_in_isolation(lat, lon, is_own)
    for axis in (rows.x, rows.y):
        np.add(axis.round(3, out=axis), 0.0, out=axis)  # Adding 0 turns -0.0 into 0.0.
    return bounds, regions


def _duplicates(rows: Sessions, is_track: Bools, remainder: Floats) -> Bools:
    """Mark each session that repeats another, and each extra position of a user at one moment."""
    duplicate = np.zeros(len(is_track), bool)
    # Only the rows that share a user and a start with another need the full, slow comparison.
    shared = maybe_repeated(rows.start_ms, rows.user)
    rows, is_track, remainder = rows.take(shared), is_track[shared], remainder[shared]
    order = np.lexsort(
        (remainder, *rows[:3:-1], -rows.end_ms, rows.market, rows.user, rows.start_ms, is_track)
    )
    this, last = order[1:], order[:-1]

    def same(*columns: Any) -> Bools:
        equal = [
            (c[this] == c[last]) | ((c[this] != c[this]) & (c[last] != c[last])) for c in columns
        ]
        return np.asarray(np.all(equal, axis=0))

    duplicate[shared[this]] = same(is_track, rows.start_ms, rows.user, rows.market) & (
        is_track[this] | same(*rows, remainder)
    )
    return duplicate


def _skipped(readings: list[Reading]) -> dict[Skip, Skipped]:
    """Count the skipped rows by reason, and keep the first few of each as examples."""
    skipped: dict[Skip, Skipped] = {}
    for reason in Skip:
        for each in readings:
            if lines := each.skipped.get(reason):
                counted = skipped.setdefault(reason, Skipped())
                counted.count += len(lines)
                room = EXAMPLES_KEPT - len(counted.first)
                counted.first += [f"{each.found.file}:{line}" for line in lines[:room]]
    return skipped


def _in_degrees(readings: list[Reading]) -> bool:
    """Return whether the positions are in degrees. Refuse a mix of degrees and metres."""
    example = {each.in_degrees: each.found.file for each in readings if each.in_degrees is not None}
    if len(example) > 1:
        raise InputError(
            f"{example[True]} has positions in degrees and {example[False]} in metres. Convert "
            "one of them."
        )
    return True in example


def _nothing_to_replay(readings: list[Reading]) -> InputError:
    """Build the error for a trace with no usable row, with advice on the commonest reason."""
    names = ", ".join(reading.found.file for reading in readings[:EXAMPLES_KEPT])
    names += ", ..." * (len(readings) > EXAMPLES_KEPT)
    if not (skipped := _skipped(readings)):
        return InputError(f"{names}: there is a header and no rows. A trace needs a session.")
    counts = ", ".join(
        f"{s.count} {reason} (first at {s.first[0]})" for reason, s in skipped.items()
    )
    commonest = max(skipped, key=lambda reason: skipped[reason].count)
    advice = _ADVICE.get(commonest, "")
    if commonest == Skip.BAD_POSITION:
        advice = next(r for r in readings if commonest in r.skipped).position_advice(True)
    return InputError(f"{names}: no row can be used: {counts}.{advice}")
