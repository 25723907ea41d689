"""A receiver's sweeps, kept on disk so that a recording of any length takes little memory.

The noise floor and the band are known only once all is read. So the text is parsed once into a
temporary file, of two bytes a reading, and channels are then measured from that file.
"""

import math
import pickle
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from cdna.numeric.arrays import Floats
from cdna.traces.spectrum.channels import Band, Channels
from cdna.traces.spectrum.hops import LEVELS_DB, NO_READING, Hops

_FLOOR_QUANTILE = 0.1
_POWER = np.append(10 ** (LEVELS_DB / 10), 0.0)
"""The linear power of each level, and none for `NO_READING`."""
_MOST_CELLS = 2**19
"""How many pairs of a sweep and a channel are worked on at once."""


class Powers(NamedTuple):
    """The mean linear power of each channel, with a row for each of some sweeps."""

    time_s: Floats
    mean: Floats
    """NaN where a sweep has no reading in a channel."""


class Recording:
    """The sweeps of one or more files, in the empty temporary file `spool`."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool, self._batches = spool, 0
        self._histogram = np.zeros(NO_READING + 1, np.int64)
        self.sweeps = 0
        self.bin_hz = 0.0
        """The width of the widest bin."""
        self._low_hz = self.first_s = math.inf
        self._high_hz = self.last_s = -math.inf

    def add(self, hops: Hops) -> None:
        """Append hops that follow the earlier ones."""
        pickle.dump(hops, self._spool)
        self._batches += 1
        counts = np.bincount(hops.levels.ravel())
        self._histogram[: len(counts)] += counts
        self.sweeps = int(hops.sweep[-1]) + 1
        self.bin_hz = max(self.bin_hz, (hops.high_hz - hops.low_hz).max() / hops.levels.shape[1])
        self._low_hz = min(self._low_hz, hops.low_hz.min())
        self._high_hz = max(self._high_hz, hops.high_hz.max())
        self.first_s = min(self.first_s, hops.time_s.min())
        self.last_s = max(self.last_s, hops.time_s.max())

    @property
    def band_hz(self) -> Band:
        """The lowest and the highest frequency, as the user probably asked for them.

        rtl_power writes the range of a cropped hop up to half a bin off.
        """
        slack_hz = min(self.bin_hz / 2, (self._high_hz - self._low_hz) / 200)
        return _rounded(float(self._low_hz), slack_hz), _rounded(float(self._high_hz), slack_hz)

    @property
    def readings(self) -> int:
        """The number of readings that are numbers."""
        return int(self._histogram[:NO_READING].sum())

    @property
    def floor_db(self) -> float:
        """The noise floor, which is the 10th percentile of all readings."""
        rank = _FLOOR_QUANTILE * (self.readings - 1)
        around = np.searchsorted(
            self._histogram.cumsum(), [math.floor(rank), math.ceil(rank)], "right"
        )
        return float(np.interp(rank % 1, [0, 1], LEVELS_DB[around]))

    def powers(self, channels: Channels) -> Iterator[Powers]:
        """Yield the power in these channels for every sweep, some sweeps at a time."""
        # The last sweep of a batch is held back, since the next batch may have more of its hops.
        held, held_s, held_sums = -1, np.empty(0), np.empty((2, 0, channels.total))
        for hops in self._hops(max(_MOST_CELLS // channels.total, 1)):
            sums = _sums(hops, channels)
            time_s = hops.time_s[np.flatnonzero(np.diff(hops.sweep, prepend=-1))]
            if hops.sweep[0] == held:
                sums[:, :1] += held_sums
            else:
                time_s, sums = np.append(held_s, time_s), np.concatenate([held_sums, sums], axis=1)
            if len(time_s) > 1:
                yield _powers(time_s[:-1], sums[:, :-1])
            held, held_s, held_sums = hops.sweep[-1], time_s[-1:], sums[:, -1:]
        yield _powers(held_s, held_sums)

    def _hops(self, most_sweeps: int) -> Iterator[Hops]:
        """Yield all hops again, in batches that touch at most so many sweeps."""
        self._spool.seek(0)
        for _ in range(self._batches):
            hops: Hops = pickle.load(self._spool)
            firsts = np.arange(hops.sweep[0], hops.sweep[-1] + 1, most_sweeps)
            cuts = np.searchsorted(hops.sweep, firsts[1:])
            yield from map(Hops._make, zip(*(np.split(c, cuts) for c in hops), strict=True))


def _rounded(hz: float, slack_hz: float) -> float:
    """Return the roundest frequency within `slack_hz`, unless `hz` is a whole kilohertz."""
    rounder = (round(hz, -digits) for digits in range(6, 0, -1) if hz % 1000)
    return next((each for each in rounder if abs(each - hz) <= slack_hz), hz)


def _sums(hops: Hops, channels: Channels) -> Floats:
    """Return the total power, and the number of readings, of each sweep in each channel.

    A bin belongs to the channel that holds its centre.
    """
    bins, total = hops.levels.shape[1], channels.total
    ranges, range_of = np.unique(hops.low_hz + 1j * hops.high_hz, return_inverse=True)
    centre_hz = np.outer(ranges.imag - ranges.real, (np.arange(bins) + 0.5) / bins)
    channel = (centre_hz + ranges.real[:, np.newaxis] - channels.low_hz) // channels.width_hz
    # A spare column takes the bins that lie outside the band.
    column = np.where((channel >= 0) & (channel < total), channel, total).astype(np.int64)
    row = hops.sweep - hops.sweep[0]
    cell, levels = (
        (column[range_of] + row[:, np.newaxis] * (total + 1)).ravel(),
        hops.levels.ravel(),
    )
    size = (row[-1] + 1) * (total + 1)
    sums = [np.bincount(cell, each, size) for each in (_POWER[levels], levels != NO_READING)]
    return np.array(sums, np.float64).reshape(2, -1, total + 1)[..., :total]


def _powers(time_s: Floats, sums: Floats) -> Powers:
    with np.errstate(invalid="ignore"):
        return Powers(time_s, sums[0] / sums[1])
