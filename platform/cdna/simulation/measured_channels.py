"""The availability of each seller's channels in each round, from measured spectrum."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from cdna.errors import InputError
from cdna.model.units import DAY_S, iso_time
from cdna.numeric.arrays import Floats, Ints
from cdna.settings import Settings
from cdna.traces.regions import own_coordinates
from cdna.traces.spectrum.measured import Spectrum, Tally
from cdna.traces.trace import Trace

_MARGIN_M = 1000
"""How far outside the trace's area a seller can be moved by the replay, besides its scatter."""


def with_spectrum(trace: Trace, spectrum: Spectrum, round_s: int) -> Trace:
    """Return `trace` with these measured channels, and with notes on how the two fit together."""
    notes = [*trace.notes, *spectrum.notes]
    if spectrum.places is not None:
        if not trace.regions or spectrum.in_degrees != (trace.degrees is not None):
            advice = "lat and lon" if trace.degrees else "x and y"
            raise InputError(
                "`spectrum=` places its receivers in another way than the trace places its users. "
                + (f"Give them {advice}." if trace.regions else "Give the cells `sites=`.")
            )
        if np.isnan(trace.moving.y).any() or np.isnan(trace.fixed.y).any():
            notes.append("A seller with no position takes the westernmost receiver.")
    first_ms, last_ms = trace.span_ms
    needed = first_ms // (1000 * round_s), max(last_ms - 1, first_ms) // (1000 * round_s)
    for receiver in spectrum.receivers:
        if not all(map(receiver.rounds(round_s).__contains__, needed)):
            began, ended = map(iso_time, receiver.time_s[[0, -1]].tolist())
            period_s = _period(receiver.rounds(round_s), round_s) * round_s
            notes.append(
                f"The recording from {began} to {ended} does not cover the trace, so it repeats, "
                f"before and after, every {period_s:,} s."
            )
            break
    return replace(trace, spectrum=spectrum, notes=notes)


class MeasuredChannels:
    """Gives each seller the channels that the nearest receiver measured."""

    def __init__(self, trace: Trace, spectrum: Spectrum, settings: Settings) -> None:
        self._spectrum, self._regions = spectrum, trace.regions
        self._margin_m = settings.devices.scatter_m + _MARGIN_M
        self._rounds_of = cache(lambda at: _Rounds(spectrum.receivers[at], settings.round_s))
        places = spectrum.places
        self._tree = None if places is None else KDTree(self._points(*places.T))

    def availability(self, x: Floats, y: Floats, time_s: int) -> Floats:
        """Return a row for each seller at `x` and `y`, for the round that begins at `time_s`."""
        receivers, row_of = np.unique(self._nearest(x, y), return_inverse=True)
        rows = [self._rounds_of(receiver).at(time_s) for receiver in receivers.tolist()]
        return np.reshape(rows, (-1, self._spectrum.channels))[row_of]

    def _nearest(self, x: Floats, y: Floats) -> Ints:
        nearest = np.zeros(len(x), np.int64)
        if self._tree is not None:
            own = own_coordinates(self._regions, x, y, self._margin_m)
            east, north = ("lon", "lat") if self._spectrum.in_degrees else ("x", "y")
            known = ~np.isnan(own[east])
            nearest[known] = self._tree.query(self._points(own[east][known], own[north][known]))[1]
        return nearest

    def _points(self, east: Floats, north: Floats) -> Floats:
        """Return points among which the nearest in a straight line is the nearest on the ground."""
        if not self._spectrum.in_degrees:
            return np.column_stack([east, north])
        on_parallel = np.cos(np.radians(north)) * np.exp(1j * np.radians(east))
        return np.column_stack([on_parallel.real, on_parallel.imag, np.sin(np.radians(north))])


class _Rounds:
    """One receiver's availability in every round, whether or not its recording covers it."""

    def __init__(self, receiver: Tally, round_s: int) -> None:
        self._round_s, self._covered = round_s, receiver.rounds(round_s)
        self._start_s, idle, seen = receiver.by_period(round_s)
        self._share = np.zeros(seen.shape)
        for channel in np.flatnonzero(seen.any(axis=0)):
            rows = np.flatnonzero(seen[:, channel])
            # A channel keeps its last value. Before it has one, it takes its first.
            last = rows[np.maximum(np.cumsum(seen[:, channel] > 0) - 1, 0)]
            self._share[:, channel] = np.round(idle[last, channel] / seen[last, channel], 6)

    def at(self, time_s: int) -> Floats:
        number, covered = time_s // self._round_s, self._covered
        if number not in covered:
            number = covered[(number - covered.start) % _period(covered, self._round_s)]
        row = np.searchsorted(self._start_s, number * self._round_s, side="right") - 1
        return np.asarray(self._share[row])


def _period(covered: range, round_s: int) -> int:
    """Return after how many rounds a recording repeats. Whole days keep the time of day."""
    days = len(covered) * round_s // DAY_S
    return days * DAY_S // round_s if days and DAY_S % round_s == 0 else len(covered)
