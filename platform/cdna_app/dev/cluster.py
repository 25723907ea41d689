"""A temporary Kafka broker with one worker of each role, which leaves nothing behind."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from cdna_app.dev.broker import DevBroker
from cdna_app.dev.processes import ChildProcess
from cdna_app.replays.ledger_setup import LedgerChoice
from cdna_streams.kafka.broker import ROLES, Broker
from cdna_streams.kafka.config import Config


def start_worker(
    role: str, log: Path, config: Mapping[str, object], *options: object
) -> ChildProcess:
    """Start `cdna worker ROLE` with `config`, ignoring any configuration in the environment."""
    ours = {"CDNA_CONFIG", *(f"CDNA_{field.upper()}" for field in Config.__struct_fields__)}
    environment = {name: value for name, value in os.environ.items() if name not in ours}
    environment |= {f"CDNA_{field.upper()}": str(value) for field, value in config.items()}
    command = (sys.executable, "-P", "-m", "cdna_app", "worker", role, *options)
    return ChildProcess(f"the {role} worker", command, log, environment)


@contextmanager
def dev_cluster(
    ledger: LedgerChoice, tell: Callable[[str], None]
) -> Iterator[tuple[Config, Callable[[], None]]]:
    """Run a private broker and its workers in a temporary folder for the length of the block.

    Yield the configuration that reaches the broker, and a function that raises an error if the
    broker or a worker has died.
    """
    with TemporaryDirectory(prefix="cdna-cluster-") as scratch, ExitStack() as stack:
        folder = Path(scratch)
        broker = DevBroker(folder, tell=tell)
        tell("Starting a private Kafka broker and three workers.")
        children = [broker.start()]
        stack.callback(children[0].kill)
        # The wait is long because, on a first start, the market worker compiles before it joins.
        config = Config(kafka=broker.address, patience_s=300)
        Broker(config).close()
        fields = {"kafka": broker.address, "data": folder / "chains"}
        if ledger.location.kind == "node":
            fields |= {"ledger": ledger.location.where, "confirmations": ledger.confirmations}
            fields |= {"operator_key": ledger.key.secret.hex()} if ledger.key else {}
        for role in ROLES:
            children.append(start_worker(role, folder / f"{role}.log", fields))
            stack.callback(children[-1].kill)

        def check() -> None:
            for child in children:
                child.check()

        yield config, check
