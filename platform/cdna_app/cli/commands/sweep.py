"""The `cdna sweep` command, which replays a trace under many settings and seeds."""

from pathlib import Path
from typing import Annotated

import typer

from cdna.documents.wording import plural
from cdna.errors import FaultError
from cdna_app.cli import terminal
from cdna_app.cli.commands import options


def sweep(
    context: typer.Context,
    traces: options.Traces,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the results.")],
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=V1,V2", help="A setting, and values to try.")
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="How many, from --seed on. [default: 1]")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Make only the runs it lacks.")] = False,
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
    as_json: options.AsJson = False,
) -> None:
    """Replay a trace for each combination of settings and each seed, and compare them."""
    import cdna
    from cdna.study.cases import parse_vary
    from cdna.study.sweep_folder import SweepFolder

    with terminal.progress("Sweeping", "runs") as advance:
        table = cdna.sweep(
            traces,
            parse_vary(vary or ()),
            seeds,
            settings=settings,
            out=out,
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            progress=advance,
            **options.shared(context),
        )
    folder, failed = SweepFolder(out), int(table["error"].notna().sum())
    files = {"results": str(folder.results), "report": str(folder.report)}
    if as_json:
        rows = table.astype(object).where(table.notna(), None).to_dict("records")
        terminal.print_json({"runs": len(table), "failed": failed, **files, "rows": rows})
    else:
        runs = ("Runs", f"{len(table) - failed:,} of {len(table):,} finished")
        terminal.print_facts([runs, *((name.title(), path) for name, path in files.items())])
    if failed:
        raise FaultError(f"{plural(failed, 'run')} failed. --resume tries only those again.")
