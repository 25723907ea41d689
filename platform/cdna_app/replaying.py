"""`cdna_app.replay`: the library's replay, with a ledger and with Kafka."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from cdna.documents.progress import OnProgress, reporter
from cdna.errors import InputError
from cdna.identity.keys import as_address
from cdna.runs.folder import RunFolder
from cdna.settings import Settings, default_settings
from cdna.study.inputs import Options, PathArgument, SettingsArgument, TraceArgument, log
from cdna.study.replaying import check_speed, replayed
from cdna.study.run import Run
from cdna.traces.trace import Trace
from cdna_app.replays.ledger_setup import LedgerChoice, settings_version
from cdna_app.replays.run import run_replay
from cdna_ledger.chain.location import LedgerLocation

if TYPE_CHECKING:
    from cdna_app.replays.over_kafka import OverKafka


def replay(
    trace: TraceArgument,
    settings: SettingsArgument = None,
    *,
    out: PathArgument | None = None,
    resume: bool = False,
    speed: float | None = None,
    progress: bool | OnProgress = True,
    ledger: str = "embedded",
    contract: str | None = None,
    keystore: PathArgument | None = None,
    confirmations: int | None = None,
    kafka: str | None = None,
    config: PathArgument | None = None,
    **options: Unpack[Options],
) -> Run:
    """Replay a trace as `cdna replay` does. It takes the arguments of `cdna.replay`, and these.

    `ledger` is "embedded", "none" or a node's URL. On a node, `contract` is a ledger to go on from,
    `keystore` holds the operator's key, and a batch waits for `confirmations` blocks. `kafka` is
    the address of a broker with running workers, or "dev" for private ones, and `config` is the
    file of its connection settings.
    """
    check_speed(speed)
    if config and kafka in (None, "dev"):
        raise InputError("`config=` is for the broker of `kafka=HOST:PORT`. Leave it out.")
    choice = _ledger_choice(ledger, contract, _path(keystore), confirmations)

    def fill(folder: RunFolder, read: Trace, chosen: Settings) -> None:
        run_replay(
            read,
            chosen,
            folder,
            ledger=choice,
            kafka=None if kafka is None else _workers(kafka, _path(config), choice, chosen, resume),
            speed=speed,
            resume=resume,
            on_progress=reporter(progress, "Replaying", "rounds"),
        )

    defaults = default_settings(settings_version(choice.location))
    return replayed(fill, trace, settings, options, out, resume, bool(progress), defaults)


def _path(path: PathArgument | None) -> Path | None:
    return None if path is None else Path(path)


def _ledger_choice(
    where: str, contract: str | None, keystore: Path | None, confirmations: int | None
) -> LedgerChoice:
    """Check the ledger's options and combine them. For a node, also choose the key to use."""
    if LedgerLocation(where).kind != "node":
        if contract or keystore or confirmations:
            raise InputError("`contract=`, `keystore=` and `confirmations=` go with `ledger=URL`.")
        return LedgerChoice(LedgerLocation(where))
    from cdna_ledger.chain.node import connect
    from cdna_ledger.chain.operator_key import given_key, key_for_chain

    key = key_for_chain(given_key(keystore), connect(where).eth.chain_id)
    location = LedgerLocation(where, contract and as_address(contract, "`contract=`"))
    return LedgerChoice(location, key, confirmations or 0)


def _workers(
    kafka: str, config: Path | None, ledger: LedgerChoice, settings: Settings, resume: bool
) -> "OverKafka":
    """Return the workers that `kafka` names: private ones for "dev", or else running ones."""
    from cdna_app.dev.cluster import dev_cluster
    from cdna_app.replays.over_kafka import OverKafka
    from cdna_streams.kafka.config import load_config

    if kafka == "dev":
        return OverKafka(dev_cluster(ledger, log.info, settings), resume, private=True)
    running = nullcontext((load_config(config, kafka=kafka), lambda: None))
    return OverKafka(running, resume, private=False)
