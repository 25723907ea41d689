"""Deciding in which sweeps of a recording each channel was idle."""

from collections.abc import Iterator

import numpy as np

from cdna.documents.wording import plural
from cdna.errors import InputError
from cdna.model.units import iso_time
from cdna.numeric.arrays import Floats
from cdna.traces.spectrum.channels import HZ_PER_MHZ, SpectrumOptions, channels_in, in_mhz
from cdna.traces.spectrum.measured import Spectrum, Tally
from cdna.traces.spectrum.recording import Recording

_ABOVE_FLOOR_DB = 6
_ROUNDING_DB = 1e-9
"""A power that equals the threshold is not under it, however its mean was rounded."""


class Occupancy:
    """A recording, divided into at `most` so many channels, with the threshold for an idle one."""

    def __init__(
        self, recording: Recording, options: SpectrumOptions, most: int, notes: list[str]
    ) -> None:
        self.recording, self.notes = recording, notes
        self.channels = channels_in(recording.band_hz, recording.bin_hz, options, most, notes)
        usual_db = round(recording.floor_db + _ABOVE_FLOOR_DB, 3)
        self.threshold_db = usual_db if options.threshold_db is None else options.threshold_db

    def availability(self) -> Floats:
        """Return the share of its sweeps in which each channel was idle, or NaN if it has none."""
        idle, seen = np.zeros((2, self.channels.total))
        for tally in self._tallies():
            idle += tally.idle.sum(axis=0)
            seen += tally.seen.sum(axis=0)
        self._check_read(seen)
        return idle / np.where(seen > 0, seen, np.nan)

    def spectrum(self) -> Spectrum:
        """Return the channels for a replay."""
        recording, channels = self.recording, self.channels
        tally = Tally.joined([each.by_period(1) for each in self._tallies()])
        self._check_read(tally.seen.sum(axis=0))
        measured = (
            f"The availability of {plural(channels.total, 'channel')} of "
            f"{in_mhz(channels.width_hz)}, in {in_mhz(*channels.edges_mhz[[0, -1]] * HZ_PER_MHZ)}, "
            f"is measured by {plural(recording.sweeps, 'sweep')} from "
            f"{iso_time(recording.first_s)} to {iso_time(recording.last_s)}. A channel is idle "
            f"under {self.threshold_db:g} dB."
        )
        return Spectrum(
            [tally], None, False, channels.width_hz / HZ_PER_MHZ, [measured], self.notes
        )

    def _tallies(self) -> Iterator[Tally]:
        threshold = 10 ** ((self.threshold_db - _ROUNDING_DB) / 10)
        for time_s, mean in self.recording.powers(self.channels):
            yield Tally(time_s.astype(np.int64), mean < threshold, ~np.isnan(mean))

    def _check_read(self, seen: Floats) -> None:
        """Note the channels that no sweep has `seen`, and refuse a band that has only those."""
        if not seen.any():
            raise InputError("the recording has no reading in that band. Choose another `band=`.")
        if len(unread := np.flatnonzero(seen == 0)):
            self.notes.append(
                f"The recording has no reading in {plural(len(unread), 'channel')}, first at "
                f"{self.channels.edges_mhz[unread[0]]:.10g} MHz. A replay keeps those closed."
            )
