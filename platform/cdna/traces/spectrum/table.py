"""Reading a table of time, channel and availability, with the position of its receiver or none."""

import re
from collections.abc import Callable, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from cdna.documents.wording import plural, quoted
from cdna.errors import InputError
from cdna.model.ranges import MAX_CHANNELS, MAX_COORDINATE_M
from cdna.model.units import iso_time
from cdna.numeric.arrays import NONE, Bools, Floats, Ints
from cdna.traces.cells import Cells
from cdna.traces.header import HEADER_ROWS, Column, Layout, meaning, squashed
from cdna.traces.kinds import fullest_position
from cdna.traces.names import Namers
from cdna.traces.spectrum.hops import LAYOUT
from cdna.traces.spectrum.measured import Spectrum, Tally
from cdna.traces.spectrum.times import checked_times, without_time_format
from cdna.traces.table import Cell, NotATraceError, ReadOptions, Table, text_of

# A channel is read as a trace's cell is, which is a name. An availability is read as a reliability
# is, which is a share.
_CHANNEL, _SHARE = "cell", "reliability"
_OWN_TITLES = {
    _CHANNEL: re.compile(r"(channel|chan|ch)(id|no|number|index|name|mhz)?"),
    _SHARE: re.compile(r"(channel)?(availability|available|avail|idle)(share|percent|pct)?"),
}
_NUMBER = re.compile(r"\d{1,15}(\.\d{1,15})?")


class Rows(NamedTuple):
    """The measurements in one table."""

    name: str
    in_degrees: bool | None
    """None if the table has no positions, and `x` and `y` are then 0."""
    time_s: Floats
    channel: Ints
    availability: Floats
    x: Floats
    y: Floats


def has_titles(head: str) -> bool:
    """Return whether a text that begins with `head` has the titles of such a table."""
    words = re.findall(r"[a-z]+", head.lower())
    return all(any(map(titles.fullmatch, words)) for titles in _OWN_TITLES.values())


def read_rows(
    table: Table,
    options: ReadOptions,
    namers: Namers,
    notes: list[str],
    on_step: Callable[[], None],
) -> Rows:
    """Read one table. A row with no availability is left out, and any other bad row is an error."""
    name, head = table.name, list(islice(table.rows, HEADER_ROWS))
    layout = _layout(name, [row for _, row in head])
    cells = Cells(table, layout, options, namers)
    cells.collect(chain(head[layout.first_row :], table.rest or table.rows), on_step)
    notes += table.notes
    with without_time_format(notes):
        time_s, _ = cells.span_s(notes)
    in_percent = re.search("%|percent|pct", layout.columns[_SHARE].title.lower())
    share, channel = cells.values(_SHARE) / (100 if in_percent else 1), cells.names(_CHANNEL)
    (x, y, in_degrees), given, lines = cells.position(notes), ~np.isnan(share), cells.lines()
    if in_degrees is None:
        x = y = np.zeros(len(lines))

    def require(is_sound: Bools, fault: str) -> None:
        for line in lines[given & ~is_sound][:1]:
            raise InputError(f"{name}: line {line}: {fault}.")

    most_x, most_y = (180, 90) if in_degrees else (MAX_COORDINATE_M,) * 2
    require((share >= 0) & (share <= 1), "the availability must be a number from 0 to 1")
    require(channel != NONE, "the channel is missing. Give its number or name")
    require((abs(x) <= most_x) & (abs(y) <= most_y), "the position is missing or impossible")
    time_s = checked_times(name, time_s[given], lines[given])
    if not given.any():
        raise InputError(f"{name}: no row has an availability. Give a number from 0 to 1 in each.")
    if unused := sorted(chain(lines[~given].tolist(), *cells.skipped.values())):
        notes.append(
            f"In {name}, {plural(len(unused), 'row')} left out as no measurement, first at line "
            f"{unused[0]}."
        )
    return Rows(name, in_degrees, time_s, channel[given], share[given], x[given], y[given])


def spectrum_of(tables: Sequence[Rows], namers: Namers, notes: list[str]) -> Spectrum:
    """Combine tables into the channels of a replay. Each position is one receiver."""
    first = tables[0]
    for other in (each for each in tables if each.in_degrees != first.in_degrees):
        raise InputError(
            f"{first.name} and {other.name} give positions in different ways. Give both lat and "
            "lon, or both x and y."
        )
    time_s, label, share, x, y = map(np.concatenate, zip(*(t[2:] for t in tables), strict=True))
    names, channel = _numbered(label, namers)
    if len(names) > MAX_CHANNELS:
        raise InputError(
            f"{first.name}: there are {len(names):,} channels. Keep at most {MAX_CHANNELS}."
        )
    places, receiver = np.unique(x.round(7) + 1j * y.round(7) + 0.0, return_inverse=True)
    order = np.lexsort((share, receiver))  # Sums then do not depend on the order of the rows.
    receivers = [
        _tally(time_s[at].astype(np.int64), channel[at], share[at], len(names))
        for at in np.split(order, np.cumsum(np.bincount(receiver))[:-1])
    ]
    if lacking := sum(not each.seen.any(axis=0).all() for each in receivers):
        notes.append(
            f"At {plural(lacking, 'receiver')}, a channel has no row, so it is closed there."
        )
    listed = ", ".join(map(quoted, names)) if len(names) <= 8 else f"{quoted(names[0])} and on"
    measured = [
        f"The availability of {plural(len(names), 'channel')} ({listed}, numbered from 0) is "
        f"measured by {plural(len(share), 'row')} from {iso_time(time_s.min())} to "
        f"{iso_time(time_s.max())}."
    ]
    if len(places) == 1:
        return Spectrum(receivers, None, False, None, measured, notes)
    measured.append(f"Each seller has the channels of the nearest of {len(places):,} receivers.")
    where = np.column_stack([places.real, places.imag])
    return Spectrum(receivers, where, bool(first.in_degrees), None, measured, notes)


def _layout(name: str, head: Sequence[Sequence[Cell]]) -> Layout:
    """Find the header, and the columns to read."""
    for at, row in enumerate(head):
        found: dict[str, list[Column]] = {}
        for position, title in enumerate(map(text_of, row)):
            field, unit = _field(title)
            found.setdefault(field, []).append(Column(position, title, unit))
        time = next((field for field in ("time", "start", "date") if field in found), None)
        if time is None or not found.keys() >= _OWN_TITLES.keys():
            continue
        way = fullest_position(found)
        if 0 < len(found.keys() & way) < len(way):
            raise InputError(f"{name}: a position needs the columns {' and '.join(way)}.")
        chosen = {f: found[f] for f in (*_OWN_TITLES, "date", *way) if f in found and f != time}
        chosen["start"] = found[time]
        for one, other, *_ in (columns for columns in chosen.values() if len(columns) > 1):
            raise InputError(
                f"{name}: {quoted(one.title)} and {quoted(other.title)} mean the same. Rename one."
            )
        return Layout({field: columns[0] for field, columns in chosen.items()}, len(row), at + 1)
    raise NotATraceError(
        f"{name}: is no measured spectrum. Give lines of {LAYOUT} as rtl_power writes them, or a "
        "table with the titles time, channel and availability."
    )


def _field(title: str) -> tuple[str, str]:
    """Return the field that a title names and its unit. Either is empty if there is none."""
    bare = squashed(re.sub(r"[(\[].*", "", title[:100]))
    for field, titles in _OWN_TITLES.items():
        if titles.fullmatch(bare):
            return field, ""
    known = meaning(title)
    return (known[0], known[2]) if known and known[0] not in _OWN_TITLES else ("", "")


def _numbered(label: Ints, namers: Namers) -> tuple[list[str], Ints]:
    """Return the channels' names in their natural order, and each row's index among them."""

    def key(name: str) -> tuple[str, list[float]]:
        name = name.replace(",", ".")
        return _NUMBER.sub("0", name), [float(number[0]) for number in _NUMBER.finditer(name)]

    names, position = namers.cell.sorted(label)
    # Names that differ only in how a number is written, such as 1 and 1.0, are one channel.
    same: dict[str, tuple[int, str]] = {}
    for name in sorted(names, key=key):
        same.setdefault(repr(key(name)), (len(same), name.removesuffix(".0")))
    index = np.array([same[repr(key(name))][0] for name in names])
    return [name for _, name in same.values()], index[position[label]]


def _tally(time_s: Ints, channel: Ints, share: Floats, channels: int) -> Tally:
    seconds, row = np.unique(time_s, return_inverse=True)
    cell, size = row * channels + channel, len(seconds) * channels
    idle, seen = (np.bincount(cell, each, size).reshape(-1, channels) for each in (share, None))
    return Tally(seconds, idle, seen).by_period(1)
