from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdna_app.commands.options import ConfigFile, RoundLength, Scheme, SettingsFile, command_group

if TYPE_CHECKING:
    from cdna.settings import Settings

app = command_group("Run a stream processor, until SIGTERM or Ctrl-C.")

Kafka = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="The brokers.")]
Listen = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="For /health and /metrics. [default: 127.0.0.1:0]"),
]


@app.command()
def intake(kafka: Kafka = None, config: ConfigFile = None, listen: Listen = None) -> None:
    """Check bids and reports, and pass them to their markets."""
    _work("intake", config, None, kafka=kafka, listen=listen)


@app.command()
def market(
    kafka: Kafka = None,
    config: ConfigFile = None,
    listen: Listen = None,
    settings: SettingsFile = None,
    scheme: Scheme = None,
    round_s: RoundLength = None,
) -> None:
    """Match, price and score. The settings are for live markets that are new."""
    from cdna.settings import load_settings

    chosen = load_settings(settings, scheme=scheme, round_s=round_s)
    _work("market", config, chosen, kafka=kafka, listen=listen)


@app.command()
def recorder(
    kafka: Kafka = None,
    config: ConfigFile = None,
    listen: Listen = None,
    data: Annotated[
        str | None, typer.Option(metavar="DIR", help="For embedded chains. [default: cdna-data]")
    ] = None,
) -> None:
    """Put the markets' records on the chain."""
    _work("recorder", config, None, kafka=kafka, listen=listen, data=data)


def _work(role: str, file: Path | None, settings: "Settings | None", **options: object) -> None:
    from cdna.settings import Settings
    from cdna_streams.config import load_config
    from cdna_streams.logs import log_as_json
    from cdna_streams.roles import work

    config = load_config(file, **options)
    log_as_json()
    work(role, config, settings or Settings())
