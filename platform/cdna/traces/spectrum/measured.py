"""Measured channels as a replay takes them: how often each was idle, by receiver and second."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cdna.numeric.arrays import Floats, Ints


class Tally(NamedTuple):
    """One receiver's measurements, with a row for each moment and a column for each channel."""

    time_s: Ints
    idle: NDArray[Any]
    """The number of sweeps in which the channel was idle, or the sum of a table's shares."""
    seen: NDArray[Any]
    """The number of sweeps, or of a table's rows, that measured the channel."""

    def by_period(self, period_s: int) -> Self:
        """Add up the rows in each period, whose start becomes their time. The result is sorted."""
        order = np.argsort(self.time_s, kind="stable")
        start_s, first = np.unique(self.time_s[order] // period_s * period_s, return_index=True)
        return type(self)(start_s, *(_summed(column[order], first) for column in self[1:]))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Combine tallies of the same channels into one with a row for each second."""
        return cls._make(map(np.concatenate, zip(*parts, strict=True))).by_period(1)

    def rounds(self, round_s: int) -> range:
        """Return the rounds that are covered, counted from 1970.

        The last measurement lasts for the usual time between two.
        """
        first_s, last_s = self.time_s[[0, -1]].tolist()
        usual_s = float(np.median(np.diff(self.time_s))) if last_s > first_s else 0
        end = max(last_s // round_s + 1, round((last_s + usual_s) / round_s))
        return range(first_s // round_s, end)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The measured channels of a replay."""

    receivers: list[Tally]
    places: Floats | None
    """A row of x and y, or of longitude and latitude, for each receiver. None if there is one."""
    in_degrees: bool
    channel_mhz: float | None
    """The width of a channel. A table does not give it."""
    measured: list[str]
    """What was measured, as sentences for the user."""
    notes: list[str]

    @property
    def channels(self) -> int:
        """The number of channels."""
        return int(self.receivers[0].seen.shape[1])

    def content(self) -> Iterator[bytes]:
        """Yield the bytes of all that bears on a replay, for the fingerprint of its trace."""
        yield repr([self.in_degrees, [each.seen.shape for each in self.receivers]]).encode()
        if self.places is not None:
            yield self.places.astype("<f8").tobytes()
        for receiver in self.receivers:
            for column in (receiver.time_s, *receiver.idle.T, *receiver.seen.T):
                yield column.astype("<f8").tobytes()


def _summed(rows: NDArray[Any], first: Ints) -> NDArray[Any]:
    """Add up the rows from each of `first` to the next. Counts get the smallest type that fits."""
    if rows.dtype.kind == "f":
        return np.add.reduceat(rows, first)
    most = int(rows.max()) * int(np.diff(first, append=len(rows)).max())
    return np.add.reduceat(rows, first, dtype=np.min_scalar_type(most))
