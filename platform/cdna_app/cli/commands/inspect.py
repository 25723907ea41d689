"""The `cdna inspect` command, which shows how a trace is read."""

import typer

from cdna_app.cli import terminal
from cdna_app.cli.commands import options


def inspect(
    context: typer.Context,
    traces: options.Traces,
    columns: options.Columns = None,
    time_format: options.TimeFormat = None,
    encoding: options.Encoding = None,
    lat_first: options.LatFirst = False,
    lon_first: options.LonFirst = False,
    sites: options.Sites = None,
    sellers: options.Sellers = None,
    spectrum: options.Spectrum = None,
    band: options.Band = None,
    channel_mhz: options.ChannelWidth = None,
    threshold_db: options.Threshold = None,
    settings: options.SettingsFile = None,
    set: options.Set = None,
    since: options.Since = None,
    until: options.Until = None,
    as_json: options.AsJson = False,
) -> None:
    """Show how a trace is read, and what a replay would assume."""
    from cdna.study.inputs import chosen_inputs, chosen_settings
    from cdna_app.cli.inspection import in_words, inspection

    given = options.shared(context)
    chosen = chosen_settings(settings, given)
    with terminal.progress("Reading", "MB") as advance:
        found = inspection(*chosen_inputs(traces, settings, chosen, given, advance))
    if as_json:
        terminal.print_json(found)
    else:
        terminal.print_facts(in_words(found))
