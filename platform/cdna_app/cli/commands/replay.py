"""The `cdna replay` command, which runs a trace through the market."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdna_app.cli import terminal
from cdna_app.cli.commands import options

if TYPE_CHECKING:
    from cdna.runs.summary import Summary


def replay(
    context: typer.Context,
    traces: options.Traces,
    out: Annotated[Path, typer.Option(metavar="RUN", help="A new folder for the run.")],
    scheme: options.Scheme = None,
    round_s: options.RoundLength = None,
    seed: options.Seed = None,
    settings: options.SettingsFile = None,
    set: options.Set = None,
    since: options.Since = None,
    until: options.Until = None,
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
    ledger: Annotated[
        str, typer.Option(metavar="embedded|none|URL", help="Where to record.")
    ] = "embedded",
    contract: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Go on from this ledger on the node.")
    ] = None,
    keystore: options.Keystore = None,
    confirmations: options.Confirmations = None,
    kafka: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT|dev", help="Go through running workers, or private ones."),
    ] = None,
    config: options.ConfigFile = None,
    speed: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="60 paces an hour to a minute.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with a run cut short.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Replay a trace through the market, and record it on the chain."""
    import cdna_app
    from cdna.runs.folder import RunFolder

    terminal.announce_compiling()
    with terminal.progress("Replaying", "rounds") as advance:
        cdna_app.replay(
            traces,
            settings,
            out=out,
            resume=resume,
            speed=speed,
            progress=advance,
            ledger=ledger,
            contract=contract,
            keystore=keystore,
            confirmations=confirmations,
            kafka=kafka,
            config=config,
            **options.shared(context),
        )
    summary = (folder := RunFolder(out)).summary()
    page = f"{folder.report}, with {len(summary.assumed)} things that were assumed"
    show_summary(summary, as_json, [("Report", page)])


def show_summary(summary: "Summary", as_json: bool, more: list[tuple[str, str]]) -> None:
    """Print the summary as JSON, or as labelled lines followed by those in `more`."""
    if as_json:
        terminal.print_json(summary.to_dict())
    else:
        terminal.print_facts([*summary.lines(), *more])
