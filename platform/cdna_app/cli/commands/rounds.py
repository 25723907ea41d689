"""The audit's commands that look into a replay's rounds."""

from typing import Annotated

import typer

from cdna.errors import InputError
from cdna_app.cli.commands.options import AsJson, moment
from cdna_app.cli.commands.targets import Contract, Rpc, Words, known_user, target, words

_OFF_CHAIN = "the chain holds no positions and no bids, so this needs the folder of a replay."


def why(
    at: Annotated[str, typer.Option(metavar="T", help="Any time within the round.")],
    given: Annotated[Words, words("USER")] = None,
    rpc: Rpc = None,
    contract: Contract = None,
    as_json: AsJson = False,
) -> None:
    """Say why a user was not matched at some time, with the numbers."""
    from cdna_app.audit import rounds
    from cdna_app.cli import terminal

    (source, (user,)), time_s = target(given, rpc, contract, "USER"), moment("--at", at).timestamp()
    if source.replay is None:
        raise InputError(_OFF_CHAIN)
    with source.index() as db:
        answer = rounds.why(source.replay, db, known_user(db, user), int(time_s))
    if as_json:
        terminal.print_json(answer)
        return
    if sellers := answer.get("sellers"):
        terminal.print_table(list(sellers[0]), [list(each.values()) for each in sellers])
        print()
    facts = (
        [("Round", f"{answer['round']} of {answer['market']}, from {answer['time']}")]
        if "round" in answer
        else []
    )
    outcome = "matched" if answer["matched"] else f"not matched: {answer['reason']}"
    terminal.print_facts([*facts, ("Outcome", outcome), ("Why", answer["explanation"])])


def round_(
    given: Annotated[Words, words("N")] = None,
    market: Annotated[
        str | None, typer.Option(metavar="NAME", help="If there are several.")
    ] = None,
    rpc: Rpc = None,
    contract: Contract = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Print a round's snapshot and its result, as JSON."""
    from cdna_app.audit import rounds
    from cdna_app.cli import terminal

    source, (number,) = target(given, rpc, contract, "N")
    if source.replay is None:
        raise InputError(_OFF_CHAIN)
    if not (number.isdecimal() and len(number) < 18):
        raise InputError("N is the number of a round, as in the column round of cdna audit trades.")
    with source.index() as db:
        terminal.print_json(rounds.round_of(source.replay, db, int(number), market))
