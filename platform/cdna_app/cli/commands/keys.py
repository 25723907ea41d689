"""The `cdna key` commands, which make keys and change a ledger's operator."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdna_app.cli.commands.options import Keystore, command_group
from cdna_app.cli.commands.targets import takes_source

if TYPE_CHECKING:
    from cdna_app.audit.source import AuditSource
    from cdna_ledger.chain.operator import Operator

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
    nobody can use. The new key sends a transaction to accept, so it needs funds.
    """
    import os

    from cdna.identity.keys import Key
    from cdna_ledger.chain.node import fund
    from cdna_ledger.chain.operator_key import PASSWORD_VARIABLE, key_for_chain, password

    variable = "CDNA_NEW_PASSWORD" if "CDNA_NEW_PASSWORD" in os.environ else PASSWORD_VARIABLE
    successor = Key.load(to, password(f"Password of {to}: ", variable))
    with _on_node(source, keystore) as operator:
        successor = key_for_chain(successor, operator.ledger.domain.chain_id)
        fund(operator.ledger.web3, successor.address)
        operator.hand_over(successor)
    print(successor.address)


@app.command()
@takes_source()
def propose(
    source: "AuditSource",
    to: Annotated[str, typer.Option(metavar="ADDRESS", help="The new operator's address.")],
    keystore: Keystore = None,
) -> None:
    """Offer the operator's role to an address. Nothing changes until its key accepts."""
    from cdna.identity.keys import as_address

    address = as_address(to, "--to")
    with _on_node(source, keystore) as operator:
        operator.propose(address)
    print(address)


@app.command()
@takes_source()
def accept(source: "AuditSource", keystore: Keystore = None) -> None:
    """Take the operator's role with the key that it was offered to."""
    with _on_node(source, keystore) as successor:
        successor.accept()
    print(successor.key.address)


@app.command()
@takes_source()
def withdraw(source: "AuditSource", keystore: Keystore = None) -> None:
    """Withdraw an offer of the operator's role that has not been accepted."""
    with _on_node(source, keystore) as operator:
        operator.propose(None)
    print(operator.key.address)


@contextmanager
def _on_node(source: "AuditSource", keystore: Path | None) -> Iterator["Operator"]:
    from cdna.errors import InputError
    from cdna.identity.signing import EMBEDDED
    from cdna_ledger.chain.operator_key import given_key

    with source.operator(given_key(keystore)) as operator:
        if operator.ledger.domain == EMBEDDED:
            raise InputError("an embedded chain always has the development key as its operator.")
        yield operator
