"""The `cdna deploy` command, which puts a new ledger contract on a node."""

from typing import Annotated

import typer

from cdna_app.cli.commands.options import Keystore


def deploy(
    ledger: Annotated[str, typer.Option(metavar="URL", help="The node.")], keystore: Keystore = None
) -> None:
    """Deploy a new ledger on any node, and print its address."""
    from cdna_ledger.chain.node import operate_node
    from cdna_ledger.chain.operator_key import given_key

    print(operate_node(ledger, None, given_key(keystore)).ledger.domain.contract)
