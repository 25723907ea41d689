"""Working out who is where and when, by turning a trace into sessions that all have a position."""

import numpy as np

from cdna.errors import InputError
from cdna.model.ranges import MAX_COORDINATE_M
from cdna.model.units import BYTES_PER_GB, FIRST_CENTRE_M
from cdna.numeric.arrays import Bools, Floats, Ints, ranges
from cdna.numeric.draws import Keys, between, draw
from cdna.radio.path_loss import radio_of
from cdna.settings import Settings
from cdna.simulation.scatter import scattered
from cdna.traces.clipping import clipped
from cdna.traces.trace import Sessions, Trace
from cdna.traces.window import Window

MAX_TRACK_ROUNDS = 50_000_000
_GRID_SIDE_M = 8e8


def presence(trace: Trace, settings: Settings, keys: Keys) -> tuple[Sessions, Sessions]:
    """Return the sessions and tracks as sessions sorted by start time, and then the fixed sellers.

    All have positions. Users who share a cell's position are scattered around it, and tracks are
    cut into rounds.
    """
    sessions, tracks, fixed = _in_cells(trace, settings)
    radius_m = np.where(
        np.isnan(trace.sessions.y),
        min(settings.devices.scatter_m, settings.market.range_m / 2.01),
        settings.devices.scatter_m,
    )
    x, y = np.clip(scattered(sessions, keys, radius_m), -MAX_COORDINATE_M, MAX_COORDINATE_M)
    tracked = _by_round(tracks, settings, keys, np.isnan(trace.tracks.y), trace.window)
    found = Sessions.joined([sessions._replace(x=x, y=y), clipped(tracked, trace.window)])
    return found.take(np.argsort(found.start_ms, kind="stable")), fixed


def _in_cells(trace: Trace, settings: Settings) -> list[Sessions]:
    """Return the sessions, the tracks and the fixed sellers, with a position for every cell.

    The cells that have none go on a grid, out of radio reach of each other and of everything else.
    """
    every = Sessions.joined([trace.moving, trace.fixed])
    unplaced = np.isnan(every.y)
    if not unplaced.any():
        return [trace.sessions, trace.tracks, trace.fixed]
    step_m = 3 * radio_of(settings.market).reach_m
    numbers = np.unique(every.x[unplaced])
    if settings.devices.isolate_draws:
        width = max(_GRID_SIDE_M // step_m, np.ceil(np.sqrt(2 * len(numbers))))
        south_m, spots = -2.0 * FIRST_CENTRE_M, distinct_spots(numbers, width**2)
    else:
        width, spots = np.ceil(np.sqrt(numbers.max() + 1)), numbers
        south_m = every.y[~unplaced].min(initial=0) - settings.devices.scatter_m - step_m

    def placed(rows: Sessions) -> Sessions:
        lacks = np.isnan(rows.y)
        row, column = np.divmod(spots[np.searchsorted(numbers, rows.x * lacks)], width)
        return rows._replace(
            x=np.where(lacks, column * step_m, rows.x),
            y=np.where(lacks, south_m - row * step_m, rows.y),
        )

    return [placed(trace.sessions), placed(trace.tracks), placed(trace.fixed)]


def distinct_spots(hashes: Floats, count: float) -> Floats:
    """Give each hash its own spot among `count`. One whose spot is taken gets the next free one."""
    spots = hashes % count
    while len(first := np.unique(spots, return_index=True)[1]) < len(spots):
        spots = (spots + ~np.isin(np.arange(len(spots)), first)) % count
    return spots


def _by_round(
    tracks: Sessions, settings: Settings, keys: Keys, jumps: Bools, window: Window
) -> Sessions:
    """Cut each unbroken stretch of track into a session for each round.

    A session's position is the point that the user has reached when the session starts. `jumps`
    marks the rows in cells that have no position. A user jumps to and from such a cell rather than
    travelling, since nothing lies between those cells.
    """
    if len(tracks.user) == 0:
        return tracks
    order = np.lexsort((tracks.start_ms, tracks.user, tracks.market))
    rows, round_ms, devices = tracks.take(order), settings.round_s * 1000, settings.devices
    goes_on = rows.goes_on(devices.track_gap_s)
    last = np.flatnonzero(~goes_on)
    first = np.append(0, last[:-1] + 1)
    from_ms, until_ms = rows.start_ms[first], rows.start_ms[last]
    until_ms = np.where(until_ms > from_ms, until_ms, (from_ms // round_ms + 1) * round_ms)

    counts = (until_ms - 1) // round_ms - from_ms // round_ms + 1
    if counts.sum() > MAX_TRACK_ROUNDS:
        raise InputError(
            f"the tracks span over {MAX_TRACK_ROUNDS:,} rounds in all. Pass a longer `round_s=`."
        )
    stretch = np.repeat(np.arange(len(first)), counts)
    number = ranges(from_ms // round_ms, counts)
    start_ms = np.maximum(number * round_ms, from_ms[stretch])
    end_ms = np.minimum((number + 1) * round_ms, until_ms[stretch])

    # Shift the stretches in time so that they follow one another. The times then rise throughout,
    # so one binary search finds the row at or before the start of each session.
    shift_ms = np.cumsum(until_ms - from_ms + 1) - until_ms
    clock_ms = rows.start_ms + np.repeat(shift_ms, last - first + 1)
    before = np.searchsorted(clock_ms, start_ms + shift_ms[stretch], side="right") - 1
    after = before + goes_on[before]
    share = (start_ms - rows.start_ms[before]) / np.maximum(
        rows.start_ms[after] - rows.start_ms[before], 1
    )
    demand = _drawn_bytes(rows.user[before], number, end_ms - start_ms, settings, keys)
    if devices.measured_demand:
        is_measured = np.logical_or.reduceat(~np.isnan(rows.bytes), first)
        row_bytes = np.nan_to_num(rows.bytes) * (rows.start_ms < window.until_ms)
        demand = np.where(is_measured[stretch], _measured_bytes(row_bytes, before, share), demand)
    share *= ~(jumps[order][before] | jumps[order][after])
    x, y = (
        np.round(axis[before] + share * (axis[after] - axis[before]), 3)
        for axis in (rows.x, rows.y)
    )
    return rows.take(before)._replace(start_ms=start_ms, end_ms=end_ms, x=x, y=y, bytes=demand)


def _measured_bytes(row_bytes: Floats, before: Ints, share: Floats) -> Floats:
    """Share out the rows' bytes among sessions that follow one another.

    Each session starts a `share` of the way from the row `before` to the next. A row's bytes are
    spread evenly up to the next row, and those of a stretch's last row go to its last session.
    """
    # The sums are whole numbers, so that no rounding carries from one user to the next.
    sums = np.cumsum(np.append(0, row_bytes).astype(np.uint64))
    at_start = sums[before] + np.rint(share * row_bytes[before]).astype(np.uint64)
    return np.diff(at_start, append=sums[-1:]).astype(float)


def _drawn_bytes(
    user: Ints, number: Ints, length_ms: Ints, settings: Settings, keys: Keys
) -> Floats:
    """Draw how many bytes each user on a track wants during `length_ms` of round `number`."""
    devices = settings.devices
    wants = draw(keys[user], "wants", number) < devices.track_demand_share
    gb_an_hour = between(devices.track_demand_gb, draw(keys[user], "demand", number))
    return np.asarray(np.ceil(wants * gb_an_hour * BYTES_PER_GB * length_ms / 3.6e6))
