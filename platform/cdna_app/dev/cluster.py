"""A private broker with one worker of each kind, gone without a trace when the work is done."""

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
    """A worker with this `config` alone, whatever this process's environment holds."""
    ours = {"CDNA_CONFIG", *(f"CDNA_{field.upper()}" for field in Config.__struct_fields__)}
    environment = {name: value for name, value in os.environ.items() if name not in ours}
    environment |= {f"CDNA_{field.upper()}": str(value) for field, value in config.items()}
    command = (sys.executable, "-P", "-m", "cdna_app", "worker", role, *options)
    return ChildProcess(f"the {role} worker", command, log, environment)


@contextmanager
def dev_cluster(
    ledger: LedgerChoice, tell: Callable[[str], None]
) -> Iterator[tuple[Config, Callable[[], None]]]:
    with TemporaryDirectory(prefix="cdna-cluster-") as scratch, ExitStack() as stack:
        folder = Path(scratch)
        broker = DevBroker(folder, tell=tell)
        tell("Starting a private Kafka broker and three workers.")
        children = [broker.start()]
        stack.callback(children[0].kill)
        # A first start compiles kernels before the market worker joins.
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
