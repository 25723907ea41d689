"""The `cdna deploy` command, which puts a new ledger contract on a node."""

from typing import Annotated

import typer

from cdna_app.cli import terminal
from cdna_app.cli.commands.options import Keystore


def deploy(
    ledger: Annotated[str, typer.Option(metavar="URL", help="The node.")],
    keystore: Keystore = None,
    from_contract: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Begin with the history of this ledger of version 1, and close that one for good.",
        ),
    ] = None,
) -> None:
    """Deploy a new ledger on any node, and print its address.

    A move with --from-contract that is cut short goes on when the command is run again.
    """
    from cdna_ledger.chain.node import operate_node
    from cdna_ledger.chain.operator_key import given_key

    operator = operate_node(ledger, from_contract, given_key(keystore))
    if from_contract is not None:
        from cdna_ledger.recording.move import move

        with terminal.progress("Copying", "batches") as advance:
            operator = move(operator, advance)
    print(operator.ledger.domain.contract)
