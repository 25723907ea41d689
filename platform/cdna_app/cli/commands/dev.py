"""The `cdna dev` commands, which run a Kafka broker or an Ethereum node for development."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from cdna_app.cli import terminal
from cdna_app.cli.commands.options import command_group
from cdna_app.cli.signals import until_stopped

if TYPE_CHECKING:
    from cdna_app.dev.processes import ChildProcess

app = command_group("Run a development service on loopback, until SIGTERM or Ctrl-C.")

Port = Annotated[int, typer.Option(metavar="N", min=0, max=65_535, help="0 takes any free port.")]
Data = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep its data here, and not in a scratch folder."),
]


@app.command()
def kafka(port: Port = 9092, data: Data = None) -> None:
    """Start Apache Kafka and create the topics. Prints its address when it is ready."""
    from cdna_app.dev.broker import DevBroker
    from cdna_streams.kafka.broker import Broker
    from cdna_streams.kafka.config import load_config

    with _folder(data) as folder:
        broker = DevBroker(folder, port, terminal.tell)
        with _serving(broker.start()):
            Broker(load_config(kafka=broker.address)).close()
            print(broker.address, flush=True)
            terminal.tell(
                f"Kafka is ready. Start workers with --kafka {broker.address}; Ctrl-C stops it."
            )


@app.command()
def chain(port: Port = 8545, data: Data = None) -> None:
    """Start an anvil node with a ledger. Prints its URL and the contract's address when ready."""
    from cdna_app.dev.node import DevNode
    from cdna_ledger.chain.node import first_ledger

    with _folder(data) as folder:
        node = DevNode(folder, port, terminal.tell)
        with _serving(node.start()):
            contract = first_ledger(node.url)
            print(node.url, contract, flush=True)
            terminal.tell(
                f"The chain is ready. Use --ledger {node.url} --contract {contract}; "
                "Ctrl-C stops it."
            )


@contextmanager
def _folder(kept: Path | None) -> Iterator[Path]:
    """Yield the folder `kept`, or else a temporary one. Ctrl-C ends the block without an error."""
    scratch = nullcontext(kept) if kept else TemporaryDirectory(prefix="cdna-")
    with until_stopped(), scratch as folder:
        yield Path(folder)


@contextmanager
def _serving(child: "ChildProcess") -> Iterator[None]:
    """Run the block, wait for a signal or for the service to end, and then stop the service."""
    try:
        yield
        child.process.wait()
        child.check()
    finally:
        child.stop()
