"""The `cdna audit score-proof` command, which proves a user's score to another contract."""

from typing import TYPE_CHECKING, Annotated

import typer

from cdna_app.audit.names import check_known, known_user
from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson
from cdna_app.cli.commands.targets import takes_source

if TYPE_CHECKING:
    from cdna_app.audit.source import AuditSource


@takes_source("USER")
def score_proof(
    source: "AuditSource",
    user: str,
    market: Annotated[str | None, typer.Option(metavar="NAME")] = None,
    round_: Annotated[
        int | None,
        typer.Option("--round", metavar="N", min=0, max=2**62, help="As of this round."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print the arguments with which the contract's has_score confirms a user's latest score."""
    from cdna_ledger.audit import scores

    with source.index() as db, source.ledger() as ledger:
        check_known(db, "market", market)
        proof = scores.score_proof(ledger, db, known_user(db, user), market, round_)
        contract, calldata = ledger.address, ledger.contract.encode_abi("has_score", proof)
    if as_json:
        arguments = {
            name: value._asdict() if isinstance(value, scores.Inclusion) else value
            for name, value in proof._asdict().items()
        }
        terminal.print_json({"contract": contract, "arguments": arguments, "calldata": calldata})
        return
    print(f"{'contract':<14}{contract}")  # Printed unwrapped, so that each value can be copied.
    for name, value in proof._asdict().items():
        if isinstance(value, scores.Inclusion):
            value = f"({value.sequence},{value.round},[{','.join(value.proof)}])"
        print(f"{name:<14}{value}")
