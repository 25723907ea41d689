"""The `cdna worker` commands, which run the stream processors and look after their topics."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cdna.errors import InputError
from cdna_app.cli.commands import options
from cdna_app.cli.commands.targets import Plugins
from cdna_app.cli.replacing import output_file
from cdna_app.cli.terminal import print_json, print_table, tell

if TYPE_CHECKING:
    from cdna_streams.kafka.config import Config

app = options.command_group("Run or recover a stream processor, or export its evidence.")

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
    plugins: Plugins = None,
) -> None:
    """Match and price bids, and score trust. The settings apply only to new live markets."""
    from cdna.settings import LIVE_DEFAULTS, load_settings
    from cdna_streams.runtime.roles import work_as_market

    chosen = load_settings(settings, LIVE_DEFAULTS, scheme=scheme, round_s=round_s)
    work_as_market(
        _set_up(config, kafka=kafka, listen=listen, ledger=ledger, contract=contract, data=data),
        chosen,
        plugins or (),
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


@app.command()
def recover(
    kafka: Kafka = None,
    config: options.ConfigFile = None,
    settings: options.SettingsFile = None,
    ledger: Ledger = None,
    contract: Contract = None,
    data: Data = None,
    plugins: Plugins = None,
    as_json: options.AsJson = False,
) -> None:
    """Resume partitions that have lost entries, and say what was lost. Use the market's options."""
    import msgspec

    from cdna.settings import LIVE_DEFAULTS, load_settings
    from cdna_streams.kafka.broker import Broker
    from cdna_streams.kafka.config import load_config
    from cdna_streams.runtime.recovery import steps
    from cdna_streams.stages.market.plug_ins import load_worker_plug_ins

    chosen, resumed = load_settings(settings, LIVE_DEFAULTS), []
    given = load_config(config, kafka=kafka, ledger=ledger, contract=contract, data=data)
    load_worker_plug_ins(chosen, plugins or ())
    with closing(Broker(given)) as broker:
        for loss in steps.recover(broker, chosen):
            resumed.append(loss)
            for line in loss.lines():  # At once, since a later step may fail.
                (tell if as_json else print)(line)
    if as_json:
        print_json({"partitions": msgspec.to_builtins(resumed)})
    elif not resumed:
        print("No partition has lost entries.")


@app.command()
def export_evidence(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    kafka: Kafka = None,
    config: options.ConfigFile = None,
    prefixes: Annotated[
        list[str] | None,
        typer.Option("--prefix", metavar="NAME", help="Repeat it if the ledger has had several."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write the live markets' evidence to a file, for cdna audit rounds. It shows every order."""
    import msgspec

    from cdna_ledger.evidence.file import writing_evidence
    from cdna_streams.kafka.broker import Broker
    from cdna_streams.kafka.config import load_config
    from cdna_streams.runtime.evidence_export import Export
    from cdna_streams.wire.topics import Topic

    names = sorted(set(prefixes or [load_config(config, kafka=kafka).prefix]))
    sources = [load_config(config, kafka=kafka, prefix=name) for name in names]
    with output_file(out, [config], keep_old=True) as path, writing_evidence(path) as keep:
        export = Export(keep)
        for source in sources:
            with closing(Broker(source, [Topic.BIDS, Topic.EVIDENCE])) as broker:
                export.add(broker)
        if not export.markets:
            raise InputError(
                f"{sources[0].kafka} has no evidence under the prefix {names[0]}. Only a "
                "live market on a ledger of version 2 keeps any, once a round with orders closes."
            )
    markets = [export.markets[name] for name in sorted(export.markets)]
    for partition in export.deleted:
        tell(f"Kafka has deleted the start of {partition}. Its rounds there cannot be audited.")
    if as_json:
        print_json({"markets": msgspec.to_builtins(markets), "deleted": export.deleted})
    else:
        rows = map(msgspec.structs.astuple, markets)
        print_table(("market", "rounds", "first round", "last round"), rows)
    tell(f"{out} shows every user's id, positions and limits. Give it only to an auditor.")


def _set_up(file: Path | None, **given: Any) -> "Config":
    """Load the worker's configuration, with the options `given`, and start logging as JSON."""
    from cdna_streams.kafka.config import load_config
    from cdna_streams.runtime.logging import log_as_json

    config = load_config(file, **given)
    log_as_json()
    return config
