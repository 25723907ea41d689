"""A temporary Kafka broker with one worker of each role, which leaves nothing behind."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from cdna.documents.wording import quoted
from cdna.plugins import PluginError
from cdna.settings import Settings
from cdna.simulation.plug_ins import REGISTRIES
from cdna_app.dev.broker import DevBroker
from cdna_app.dev.processes import ChildProcess
from cdna_app.replays.ledger_setup import LedgerChoice
from cdna_app.replays.over_kafka import Services
from cdna_streams.kafka.broker import ROLES, Broker
from cdna_streams.kafka.config import Config
from cdna_streams.stages.market.plug_ins import needed_plug_ins


def start_worker(
    role: str, log: Path, config: Mapping[str, object], *options: object
) -> ChildProcess:
    """Start `cdna worker ROLE` with `config`, ignoring any configuration in the environment."""
    ours = {"CDNA_CONFIG", *(f"CDNA_{field.upper()}" for field in Config.__struct_fields__)}
    environment = {name: value for name, value in os.environ.items() if name not in ours}
    environment |= {f"CDNA_{field.upper()}": str(value) for field, value in config.items()}
    if "--plugin" in options:  # The worker must find a plug-in's module where this process did.
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    command = (sys.executable, "-P", "-m", "cdna_app", "worker", role, *options)
    return ChildProcess(f"the {role} worker", command, log, environment)


def dev_cluster(ledger: LedgerChoice, tell: Callable[[str], None], settings: Settings) -> Services:
    """Return a context manager that runs a private broker and its workers in a temporary folder.

    The market worker loads the plug-ins that `settings` names, so they must be the user's own.

    Raises:
        PluginError: at once, if one of those plug-ins exists only in this process.
    """
    options = []
    for key, name in needed_plug_ins(settings).items():
        if REGISTRIES[key].is_local(name):
            raise PluginError(
                f"the {REGISTRIES[key].kind} {quoted(name)} exists only in this process, so a "
                "worker cannot load it. Put it in a module, and name it as MODULE:NAME."
            )
        options += ["--plugin", name]
    return private_cluster(ledger, tell, {"market": options})


@contextmanager
def private_cluster(
    ledger: LedgerChoice, tell: Callable[[str], None], options: Mapping[str, list[str]]
) -> Iterator[tuple[Config, Callable[[], None]]]:
    """Run the broker, and a worker of each role with that role's `options`.

    This yields their configuration, and a function that raises if one of them has ended.
    """
    with TemporaryDirectory(prefix="cdna-cluster-") as scratch, ExitStack() as stack:
        folder = Path(scratch)
        broker = DevBroker(folder, tell=tell)
        tell("Starting a private Kafka broker and three workers.")
        children = [broker.start()]
        stack.callback(children[0].kill)
        # The wait is long because, on a first start, the market worker compiles before it joins.
        config = Config(kafka=broker.address, patience_s=300, data=str(folder / "chains"))
        Broker(config).close()
        fields: dict[str, object] = {"kafka": config.kafka, "data": config.data}
        if ledger.location.kind == "node":
            fields |= {"ledger": ledger.location.where, "confirmations": ledger.confirmations}
            fields |= {"operator_key": ledger.key.secret.hex()} if ledger.key else {}
        for role in ROLES:
            log = folder / f"{role}.log"
            children.append(start_worker(role, log, fields, *options.get(role, ())))
            stack.callback(children[-1].kill)

        def check() -> None:
            for child in children:
                child.check()

        yield config, check
