"""The options that divide a band into channels, and the channels that they give."""

import math
import re
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple, Self

import numpy as np

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.numeric.arrays import Floats

HZ_PER_MHZ = 1e6
_DEFAULT_WIDTH_HZ = 1e6
_SLACK = 0.01
"""The share of a channel by which a band may fall short of it, or a bin be wider than it."""

Band = tuple[float, float]


class SpectrumOptions(NamedTuple):
    """What a user can specify about a recording. `docs/spectrum.md` describes each option."""

    band_hz: Band | None = None
    channel_hz: float | None = None
    threshold_db: float | None = None

    @classmethod
    def of(
        cls,
        band: str | Sequence[float] | None = None,
        channel_mhz: float | None = None,
        threshold_db: float | None = None,
    ) -> Self:
        """Check the options as a user gives them, with frequencies in MHz."""
        _check("channel_mhz", channel_mhz, 1e-6, 1e6)
        _check("threshold_db", threshold_db, -300, 300)
        channel_hz = None if channel_mhz is None else channel_mhz * HZ_PER_MHZ
        return cls(None if band is None else _band_hz(band), channel_hz, threshold_db)


class Channels(NamedTuple):
    """Channels of equal width that lie side by side."""

    low_hz: float
    width_hz: float
    total: int

    @property
    def edges_mhz(self) -> Floats:
        """The lower edge of each channel, and then the upper edge of the last."""
        return np.round((self.low_hz + self.width_hz * np.arange(self.total + 1)) / HZ_PER_MHZ, 6)


def channels_in(
    recorded_hz: Band, bin_hz: float, options: SpectrumOptions, most: int, notes: list[str]
) -> Channels:
    """Divide a band into at `most` so many channels. `bin_hz` is the recording's widest bin."""
    low_hz, high_hz = band_hz = options.band_hz or recorded_hz
    if high_hz <= recorded_hz[0] or low_hz >= recorded_hz[1]:
        raise InputError(
            f"`band=` is {in_mhz(*band_hz)}, and the recording covers {in_mhz(*recorded_hz)}. "
            "Choose a band within that."
        )
    width_hz = options.channel_hz or max(min(_DEFAULT_WIDTH_HZ, high_hz - low_hz), bin_hz)
    if width_hz * (1 + _SLACK) < bin_hz:
        raise InputError(
            f"`channel_mhz=` is less than the recording's bins of {in_mhz(bin_hz)}. Raise it."
        )
    total = math.floor((high_hz - low_hz) / width_hz + _SLACK)
    if not 1 <= total <= most:
        raise InputError(
            f"{in_mhz(*band_hz)} holds {total:,} channels of {in_mhz(width_hz)}, and there must "
            f"be 1 to {most:,}. Choose another `band=` or `channel_mhz=`."
        )
    if high_hz - (end_hz := low_hz + total * width_hz) > _SLACK * width_hz:
        notes.append(f"{in_mhz(end_hz, high_hz)} is less than a channel, and is left out.")
    return Channels(low_hz, width_hz, total)


def in_mhz(*frequencies_hz: float) -> str:
    """Format a frequency or a range, as in "470 to 474 MHz"."""
    return " to ".join(f"{hz / HZ_PER_MHZ:.10g}" for hz in frequencies_hz) + " MHz"


def _check(keyword: str, value: object, least: float, most: float) -> None:
    if value is not None and not (isinstance(value, Real) and least <= float(value) <= most):
        raise InputError(
            f"`{keyword}=` is {quoted(value)}. It must be a number from {least:g} to {most:g}."
        )


def _band_hz(band: str | Sequence[float]) -> Band:
    try:
        ends = re.sub(r"(?i)M(Hz)?", "", band).split(":") if isinstance(band, str) else band
        low_mhz, high_mhz = map(float, ends)
    except (TypeError, ValueError):
        low_mhz = high_mhz = math.nan
    if not 0 <= low_mhz < high_mhz <= 1e6:
        raise InputError(f"`band=` is {quoted(band)}. Write LOW:HIGH in MHz, as in 470:494.")
    return low_mhz * HZ_PER_MHZ, high_mhz * HZ_PER_MHZ
