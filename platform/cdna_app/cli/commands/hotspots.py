"""The `cdna hotspots` command, which suggests where to add fixed sellers."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdna.documents.wording import plural
from cdna.errors import InputError
from cdna_app.cli import terminal
from cdna_app.cli.commands import options
from cdna_app.cli.commands.targets import Plugins, load_plugin_options
from cdna_app.cli.replacing import open_text, output_file

if TYPE_CHECKING:
    from cdna.hotspots.suggestions import Suggestions


def hotspots(
    context: typer.Context,
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A finished replay's folder.")],
    more_traces: Annotated[list[Path] | None, typer.Argument(metavar="FILE", hidden=True)] = None,
    count: Annotated[int, typer.Option(metavar="N", min=1, max=1000, help="How many to find.")] = 5,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .geojson file for --sellers.")
    ] = None,
    trace: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE...",
            help="The run's trace, if its folder has none. The options below say how to read it.",
        ),
    ] = None,
    columns: options.Columns = None,
    time_format: options.TimeFormat = None,
    encoding: options.Encoding = None,
    lat_first: options.LatFirst = False,
    lon_first: options.LonFirst = False,
    since: options.Since = None,
    until: options.Until = None,
    sites: options.Sites = None,
    sellers: options.Sellers = None,
    spectrum: options.Spectrum = None,
    band: options.Band = None,
    channel_mhz: options.ChannelWidth = None,
    threshold_db: options.Threshold = None,
    plugins: Plugins = None,
    as_json: options.AsJson = False,
) -> None:
    """Find where new hotspots would serve the most unserved demand."""
    from cdna.hotspots.export import WRITERS
    from cdna.hotspots.suggestions import finished_manifest, suggest
    from cdna.runs.folder import RunFolder
    from cdna.study.inputs import chosen_inputs

    folder, reading = RunFolder.existing(run), options.shared(context)
    settings, traces = finished_manifest(folder).settings, [*(trace or ()), *(more_traces or ())]
    if not trace and (more_traces or any(reading.values())):
        raise InputError("more files, and the options for reading them, go with --trace.")
    write = WRITERS[_format_of(output)]
    load_plugin_options(plugins)
    terminal.announce_compiling()
    inputs = [*folder.own_files(), *traces, sites, *(sellers or ()), *(spectrum or ())]
    with output_file(output, inputs) if output else nullcontext() as partial:
        read = chosen_inputs(traces, None, settings, reading, True)[0] if traces else None
        with terminal.progress("Checking places", "rounds") as advance:
            found = suggest(folder, count, read, advance)
        if partial:
            with open_text(partial) as file:
                file.write(write(found))
    if as_json:
        terminal.print_json(found.to_dict())
    else:
        _show(found)
    if output:
        terminal.tell(f"Wrote {plural(len(found.hotspots), 'hotspot')} to {output}")


def _format_of(output: Path | None) -> str:
    """Return the format that the ending of `output` names. With no ending, it is CSV."""
    ending = output.suffix.lower() if output else ""
    if ending not in ("", ".txt", ".csv", ".geojson"):
        raise InputError(f"{output}: cannot be written as {ending}. End it in .csv or .geojson.")
    return "geojson" if ending == ".geojson" else "csv"


def _show(found: "Suggestions") -> None:
    """Print the hotspots as a table, then what they add together, and the notes."""
    if found.hotspots:
        axes, decimals = (("lon", "lat"), 6) if found.coordinates_are == "degrees" else ("xy", 1)
        rows = (
            (id_, *(f"{axis:.{decimals}f}" for axis in position), unserved_gb, added_gb)
            for id_, position, unserved_gb, added_gb in found.hotspots
        )
        terminal.print_table(["id", *axes, "unserved_gb", "added_gb"], rows)
    if found.added_gb:
        print(
            f"Together they add {found.added_gb:,.3f} GB to the {found.baseline_gb:,.3f} GB "
            f"delivered. The search took {found.replays} replays."
        )
    for note in found.notes:
        terminal.tell(note)
