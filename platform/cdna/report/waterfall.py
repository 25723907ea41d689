"""A recording's power over frequency and time, drawn under the availability of its channels."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from cdna.model.units import iso_time
from cdna.numeric.arrays import Floats
from cdna.traces.spectrum.channels import Channels
from cdna.traces.spectrum.occupancy import Occupancy
from cdna.traces.spectrum.recording import Recording

_MOST_ROWS, _MOST_COLUMNS = 500, 1200
_MOST_EDGES, _MOST_LABELS = 64, 24
"""With more channels than these, their edges would hide the picture, and their labels collide."""
_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
"""How ticks are written that lie years, months, days, hours, minutes or seconds apart."""
_BLUE, _GREY = "#0072b2", "#d9d9d9"


def waterfall(occupancy: Occupancy, availability: Floats) -> Figure:
    """Draw the waterfall. Its size does not depend on the length of the recording."""
    recording, channels = occupancy.recording, occupancy.channels
    edges_mhz = channels.edges_mhz
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplot_mosaic(
        [["shares", "."], ["power", "scale"]], height_ratios=[1, 4], width_ratios=[40, 1]
    )
    power, power_db = axes["power"], _picture(recording, channels)
    half_row_s = max(recording.last_s - recording.first_s, 1) / max(len(power_db) - 1, 1) / 2
    ends_s = np.array([recording.last_s + half_row_s, recording.first_s - half_row_s])
    bottom, top = date2num((ends_s * 1000).astype("datetime64[ms]"))  # type: ignore[no-untyped-call]
    low_db, high_db = np.nanpercentile(power_db, [1, 99.9])
    picture = power.imshow(
        power_db,
        aspect="auto",
        interpolation="none",
        extent=(edges_mhz[0], edges_mhz[-1], bottom, top),
        vmin=min(low_db, occupancy.threshold_db - 1),
        vmax=max(high_db, occupancy.threshold_db + 1),
    )
    power.set(xlabel="Frequency (MHz)", facecolor=_GREY)
    power.set_ylabel(f"Time (UTC), from {iso_time(recording.first_s)[:10]}")
    power.ticklabel_format(axis="x", useOffset=False)
    power.yaxis.set_major_locator(ticks := AutoDateLocator())  # type: ignore[no-untyped-call]
    power.yaxis.set_major_formatter(ConciseDateFormatter(ticks, formats=_TICKS, show_offset=False))  # type: ignore[no-untyped-call]
    scale = figure.colorbar(picture, axes["scale"])
    scale.set_label(f"Mean power (dB). A channel is idle under {occupancy.threshold_db:g}")
    scale.ax.axhline(occupancy.threshold_db, color="white", linewidth=2)
    _draw_shares(axes["shares"], edges_mhz, availability)
    if channels.total <= _MOST_EDGES:
        for edge_mhz in edges_mhz[1:-1]:
            for each in (power, axes["shares"]):
                each.axvline(edge_mhz, color="white", linewidth=0.8)
    return figure


def _draw_shares(axes: Axes, edges_mhz: Floats, availability: Floats) -> None:
    axes.stairs(np.nan_to_num(availability), edges_mhz, fill=True, color=_BLUE)
    axes.stairs(np.isnan(availability) * 1.0, edges_mhz, fill=True, color=_GREY)
    axes.set(xlim=edges_mhz[[0, -1]], ylim=(0, 1), ylabel="Availability", xticks=[])
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    if len(availability) <= _MOST_LABELS:
        centres_mhz = (edges_mhz[:-1] + edges_mhz[1:]) / 2
        for number, (mhz, share) in enumerate(zip(centres_mhz, availability, strict=True)):
            label = f"ch {number}\n" + ("none" if np.isnan(share) else f"{share:.0%}")
            axes.text(mhz, 1.05, label, ha="center", va="bottom", fontsize=7.5)


def _picture(recording: Recording, channels: Channels) -> Floats:
    """Return the mean power in dB of each pixel, or NaN where nothing was recorded."""
    span_hz, span_s = channels.width_hz * channels.total, recording.last_s - recording.first_s
    width = int(np.clip(span_hz / recording.bin_hz + 1e-6, 1, _MOST_COLUMNS))
    height = min(recording.sweeps, _MOST_ROWS) if span_s else 1
    total, count = np.zeros((2, height, width))
    for time_s, mean in recording.powers(Channels(channels.low_hz, span_hz / width, width)):
        rows = np.rint((time_s - recording.first_s) / (span_s or 1) * (height - 1)).astype(int)
        for row in np.unique(rows):
            total[row] += np.nansum(mean[rows == row], axis=0)
            count[row] += np.isfinite(mean[rows == row]).sum(axis=0)
    # Sweeps come a little unevenly, which can leave a single row empty where there is no gap.
    empty = np.flatnonzero(count[1:].sum(axis=1) == 0) + 1
    total[empty], count[empty] = total[empty - 1], count[empty - 1]
    with np.errstate(invalid="ignore"):
        return np.asarray(10 * np.log10(total / count))
