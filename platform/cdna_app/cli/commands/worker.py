"""The `cdna worker` commands, each of which runs one stage of the stream processing."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cdna_app.cli.commands import options

if TYPE_CHECKING:
    from cdna_streams.kafka.config import Config

app = options.command_group("Run a stream processor, until SIGTERM or Ctrl-C.")

Kafka = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="The brokers.")]
Listen = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="For /health and /metrics. [default: 127.0.0.1:0]"),
]
Ledger = Annotated[str | None, typer.Option(metavar="URL", help="A node. [default: embedded]")]
Contract = Annotated[str | None, typer.Option(metavar="ADDRESS", help="The live markets' ledger.")]
Data = Annotated[
    str | None, typer.Option(metavar="DIR", help="Embedded chains. [default: cdna-data]")
]


@app.command()
def intake(kafka: Kafka = None, config: options.ConfigFile = None, listen: Listen = None) -> None:
    """Check bids and reports, and pass them to their markets."""
    from cdna_streams.runtime.roles import work_as_intake

    work_as_intake(_set_up(config, kafka=kafka, listen=listen))


@app.command()
def market(
    kafka: Kafka = None,
    config: options.ConfigFile = None,
    listen: Listen = None,
    settings: options.SettingsFile = None,
    scheme: options.Scheme = None,
    round_s: options.RoundLength = None,
    ledger: Ledger = None,
    contract: Contract = None,
    data: Data = None,
) -> None:
    """Match and price bids, and score trust. The settings apply only to new live markets."""
    from cdna.settings import load_settings
    from cdna_streams.runtime.roles import work_as_market

    chosen = load_settings(settings, scheme=scheme, round_s=round_s)
    work_as_market(
        _set_up(config, kafka=kafka, listen=listen, ledger=ledger, contract=contract, data=data),
        chosen,
    )


@app.command()
def recorder(
    kafka: Kafka = None,
    config: options.ConfigFile = None,
    listen: Listen = None,
    ledger: Ledger = None,
    contract: Contract = None,
    data: Data = None,
    keystore: options.Keystore = None,
    confirmations: options.Confirmations = None,
) -> None:
    """Put the markets' records on the chain."""
    from cdna_ledger.chain.operator_key import given_key
    from cdna_streams.runtime.roles import work_as_recorder

    chain = {"ledger": ledger, "contract": contract, "data": data, "confirmations": confirmations}
    work_as_recorder(_set_up(config, kafka=kafka, listen=listen, **chain), given_key(keystore))


def _set_up(file: Path | None, **given: Any) -> "Config":
    """Load the worker's configuration, with the options `given`, and start logging as JSON."""
    from cdna_streams.kafka.config import load_config
    from cdna_streams.runtime.logging import log_as_json

    config = load_config(file, **given)
    log_as_json()
    return config
