"""The `cdna serve` command."""

import secrets
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from cdna.errors import InputError
from cdna_app.cli import terminal
from cdna_app.cli.commands.dev import Port
from cdna_app.cli.commands.options import ConfigFile
from cdna_app.cli.commands.targets import Contract, Plugins, load_plugin_options
from cdna_app.cli.signals import until_stopped


def serve(
    runs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[RUN...]", help="Folders of runs, sweeps or recorders.", show_default=False
        ),
    ] = None,
    port: Port = 8000,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but loopback needs a token.")
    ] = "127.0.0.1",
    token: Annotated[
        str | None,
        typer.Option(metavar="T", envvar="CDNA_TOKEN", help="What every request must carry."),
    ] = None,
    kafka: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve the live markets on this broker.")
    ] = None,
    config: ConfigFile = None,
    health: Annotated[
        list[str] | None,
        typer.Option(metavar="HOST:PORT", help="A worker's --listen address. Can be repeated."),
    ] = None,
    rpc: Annotated[
        str | None, typer.Option(metavar="URL", help="The node of --contract, or of a RUN.")
    ] = None,
    contract: Contract = None,
    tiles: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The map's background, with {z}, {x} and {y} in it."),
    ] = None,
    tile_credit: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The attribution of those tiles.")
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Serve the explorer and the HTTP API, until Ctrl-C. Prints its URL when it is ready."""
    if not (runs or contract or rpc or kafka or config):
        raise InputError("there is nothing to serve. Give a RUN, --kafka, or --rpc and --contract.")
    if health and not (kafka or config):
        raise InputError("--health shows the workers of live markets, so it needs --kafka.")
    if tile_credit and not tiles:
        raise InputError("--tile-credit needs --tiles.")

    from cdna_app.explorer.catalog import Catalog
    from cdna_app.web.access import is_loopback
    from cdna_app.web.app import create_app
    from cdna_app.web.server import serving

    load_plugin_options(plugins)
    catalog = Catalog(runs or (), rpc, contract)
    for note in catalog.notes:
        terminal.tell(note)
    made = secrets.token_urlsafe(24) if token is None and not is_loopback(host) else None
    with until_stopped(), ExitStack() as stack:
        live = None
        if kafka or config:
            from cdna_app.web.live.markets import live_markets
            from cdna_streams.kafka.config import load_config

            live = stack.enter_context(live_markets(load_config(config, kafka=kafka), health or ()))
        app = create_app(
            catalog, live=live, host=host, token=made or token, tiles=tiles, tile_credit=tile_credit
        )
        url = stack.enter_context(serving(app, host, port))
        if made:
            terminal.tell(f"{host} is not loopback, so a token was made. Open {url}/?token={made}")
        print(url, flush=True)
        terminal.tell("The explorer is ready. Ctrl-C stops it.")
        threading.Event().wait()
