from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from cdna_app.commands.options import command_group

app = command_group("Run a development service on loopback, until SIGTERM or Ctrl-C.")

Port = Annotated[int, typer.Option(metavar="N", min=0, max=65_535, help="0 takes any free port.")]
Data = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep its data here, and not in a scratch folder."),
]


@app.command()
def kafka(port: Port = 9092, data: Data = None) -> None:
    """Start Apache Kafka, with the topics. Prints its address when it is ready."""
    from tempfile import TemporaryDirectory

    from cdna_app.terminal import tell
    from cdna_streams.broker import Broker
    from cdna_streams.config import load_config
    from cdna_streams.dev_broker import DevBroker

    with suppress(KeyboardInterrupt), ExitStack() as stack:
        folder = data or Path(stack.enter_context(TemporaryDirectory(prefix="cdna-kafka-")))
        broker = DevBroker(folder, port, tell)
        child = broker.start()
        stack.callback(child.stop)
        Broker(load_config(kafka=broker.address)).close()
        print(broker.address, flush=True)
        tell(f"Kafka is ready. Start workers with --kafka {broker.address}; Ctrl-C stops it.")
        child.process.wait()
        child.check()
