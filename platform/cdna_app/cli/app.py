"""The list of commands."""

from typing import Annotated

import typer

from cdna_app.cli.commands import (
    audit,
    clear,
    demo,
    deploy,
    dev,
    generate,
    hotspots,
    inspect,
    keys,
    paper,
    payments,
    replay,
    report,
    serve,
    sign,
    spectrum,
    sweep,
    trust,
    worker,
)
from cdna_app.cli.commands.options import command_group

app = command_group("Trade spare mobile data and spectrum, replay traces, and audit the ledger.")
app.command()(demo.demo)
app.command()(replay.replay)
app.command()(sweep.sweep)
app.command()(inspect.inspect)
app.command()(spectrum.spectrum)
app.command()(report.report)
app.command()(hotspots.hotspots)
app.command()(serve.serve)
app.command()(generate.generate)
app.command()(clear.clear)
app.command()(paper.paper)
app.add_typer(audit.app, name="audit")
app.command()(deploy.deploy)
app.command()(payments.settle)
app.command()(payments.claim)
app.command()(sign.sign)
app.command()(sign.post_report)
app.add_typer(keys.app, name="key")
app.add_typer(trust.app, name="trust")
app.add_typer(worker.app, name="worker")
app.add_typer(dev.app, name="dev")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("cdna-market"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass
