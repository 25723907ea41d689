"""The `cdna key` commands, which make keys and change a ledger's operator."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdna_app.cli.commands.options import Keystore, command_group
from cdna_app.cli.commands.targets import takes_source

if TYPE_CHECKING:
    from cdna_app.audit.source import AuditSource

app = command_group("Make keys, and hand a ledger from one to another.")


@app.command()
def new(path: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)]) -> None:
    """Make a key in an Ethereum keystore, and print its address."""
    from cdna.identity.keys import Key
    from cdna_ledger.chain.operator_key import password

    key = Key.generate()
    key.save(path, password(f"Password for {path}: "))
    print(key.address)


@app.command()
@takes_source()
def rotate(
    source: "AuditSource",
    to: Annotated[Path, typer.Option(metavar="FILE", help="The new operator's keystore.")],
    keystore: Keystore = None,
) -> None:
    """Make another key the operator of a ledger on a node.

    The new keystore must open with its password, so that the ledger is never handed to a key that
    nobody can use.
    """
    import os

    from cdna.errors import InputError
    from cdna.identity.keys import Key
    from cdna.identity.signing import EMBEDDED
    from cdna_ledger.chain.operator_key import PASSWORD_VARIABLE, given_key, key_for_chain, password

    variable = "CDNA_NEW_PASSWORD" if "CDNA_NEW_PASSWORD" in os.environ else PASSWORD_VARIABLE
    successor = Key.load(to, password(f"Password of {to}: ", variable))
    with source.operator(given_key(keystore)) as operator:
        if operator.ledger.domain == EMBEDDED:
            raise InputError("an embedded chain always has the development key as its operator.")
        operator.hand_over(key_for_chain(successor, operator.ledger.domain.chain_id).address)
    print(successor.address)
