"""The `cdna sign` command, which signs messages for a live market."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cdna_app.cli.commands.options import ConfigFile


def sign(
    keystore: Annotated[
        Path | None, typer.Option(metavar="FILE", help="[default: the user's development key]")
    ] = None,
    config: ConfigFile = None,
) -> None:
    """Sign messages for a live market. Reads one JSON object a line from standard input."""
    from cdna.identity.keys import Key
    from cdna_streams.clients.unsigned import DraftSigner
    from cdna_streams.kafka.config import load_config

    key = None
    if keystore:
        from cdna_ledger.chain.operator_key import password

        key = Key.load(keystore, password(f"Password of {keystore}: "))
    signer = DraftSigner(load_config(config, needs_kafka=False).domain(), key)
    for number, line in enumerate(sys.stdin, 1):
        if line.strip():
            for message in signer.signed(line, f"line {number}"):
                print(message.decode(), flush=True)
