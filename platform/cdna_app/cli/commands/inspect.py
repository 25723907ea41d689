"""The `cdna inspect` command, which shows how a trace is read."""

from cdna_app.cli import terminal
from cdna_app.cli.commands import options


def inspect(
    traces: options.Traces,
    columns: options.Columns = None,
    time_format: options.TimeFormat = None,
    encoding: options.Encoding = None,
    sites: options.Sites = None,
    sellers: options.Sellers = None,
    settings: options.SettingsFile = None,
    as_json: options.AsJson = False,
) -> None:
    """Show how a trace is read, and what a replay would assume."""
    from cdna.settings import load_settings
    from cdna.traces.reader import read_trace
    from cdna.traces.table import ReadOptions
    from cdna_app.cli.inspection import in_words, inspection

    chosen = load_settings(settings)
    how = ReadOptions(columns, time_format, encoding, sites, sellers, chosen.devices)
    found = inspection(read_trace(traces, how), chosen)
    if as_json:
        terminal.print_json(found)
    else:
        terminal.print_facts(in_words(found))
