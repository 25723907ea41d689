"""The `cdna spectrum` command, which shows the channels in a receiver's recording."""

import math
from pathlib import Path
from typing import Annotated

import typer

from cdna.errors import InputError
from cdna_app.cli import terminal
from cdna_app.cli.commands import options
from cdna_app.cli.replacing import output_file

_COLUMNS = ("low_mhz", "high_mhz", "availability")


def spectrum(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Files, folders or zips.", show_default=False),
    ],
    band: options.Band = None,
    channel_mhz: options.ChannelWidth = None,
    threshold_db: options.Threshold = None,
    encoding: options.Encoding = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FIGURE", help="Draw a waterfall: .png, .svg or .pdf.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show each channel's availability in rtl_power, hackrf_sweep or soapy_power recordings."""
    from cdna.model.units import iso_time
    from cdna.traces.spectrum.channels import SpectrumOptions
    from cdna.traces.spectrum.reader import open_recording
    from cdna.traces.table import ReadOptions

    chosen, how = (
        SpectrumOptions.of(band, channel_mhz, threshold_db),
        ReadOptions(encoding=encoding),
    )
    form = out and _figure_format(out)
    with (
        terminal.progress("Reading", "MB") as advance,
        open_recording(files, chosen, how, advance) as occupancy,
    ):
        availability = occupancy.availability()
        if out and form:
            from cdna.report.images import image
            from cdna.report.waterfall import waterfall

            with output_file(out, files) as path:
                path.write_bytes(image(waterfall(occupancy, availability), form, dpi=200))
    for note in occupancy.notes:
        terminal.tell(note)
    recording, edges = occupancy.recording, occupancy.channels.edges_mhz.tolist()
    shares = [None if math.isnan(share) else share for share in availability.tolist()]
    rows = list(zip(edges[:-1], edges[1:], shares, strict=True))
    start, end, floor_db = (
        iso_time(recording.first_s),
        iso_time(recording.last_s),
        recording.floor_db,
    )
    if as_json:
        terminal.print_json(
            {
                "sweeps": recording.sweeps,
                "start": start,
                "end": end,
                "noise_floor_db": round(floor_db, 3),
                "threshold_db": occupancy.threshold_db,
                "channels": [dict(zip(_COLUMNS, row, strict=True)) for row in rows],
            }
        )
        return
    threshold = f"{occupancy.threshold_db:g} dB, with the noise floor at {floor_db:g} dB"
    terminal.print_facts(
        [("Sweeps", f"{recording.sweeps:,}, from {start} to {end}"), ("Threshold", threshold)]
    )
    terminal.print_table(("channel", *_COLUMNS), ((at, *row) for at, row in enumerate(rows)))


def _figure_format(out: Path) -> str:
    """Return the format that the ending of `out` names. This is checked before a long reading."""
    from cdna.report.images import FORMATS

    if (form := out.suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"{out}: a figure's name must end in .png, .svg or .pdf.")
    return form
