"""The `cdna audit` commands that look into a replay's rounds."""

from typing import TYPE_CHECKING, Annotated

import typer

from cdna.errors import InputError
from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson, moment
from cdna_app.cli.commands.targets import known_user, takes_source

if TYPE_CHECKING:
    from cdna_app.audit.source import AuditSource


@takes_source("USER")
def why(
    source: "AuditSource",
    user: str,
    at: Annotated[str, typer.Option(metavar="T", help="Any time within the round.")],
    as_json: AsJson = False,
) -> None:
    """Explain why a user was not matched at a given time, with the numbers behind it."""
    from cdna_app.audit import rounds

    time_s, folder = moment("--at", at).timestamp(), source.kept_rounds()
    with source.index() as db:
        answer = rounds.why(folder, db, known_user(db, user), int(time_s))
    if as_json:
        terminal.print_json(answer)
        return
    if sellers := answer.get("sellers"):
        terminal.print_table(list(sellers[0]), [list(each.values()) for each in sellers])
        print()
    if "round" in answer:
        when = f"{answer['round']} of {answer['market']}, from {answer['time']}"
        terminal.print_facts([("Round", when)])
    outcome = "matched" if answer["matched"] else f"not matched: {answer['reason']}"
    terminal.print_facts([("Outcome", outcome), ("Why", answer["explanation"])])


@takes_source("N")
def round_(
    source: "AuditSource",
    number: str,
    market: Annotated[
        str | None, typer.Option(metavar="NAME", help="If there are several.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Print a round's snapshot and its result, as JSON."""
    from cdna_app.audit import rounds

    folder = source.kept_rounds()
    if not (number.isdecimal() and len(number) < 18):
        raise InputError("N is the number of a round, as in the column round of cdna audit trades.")
    with source.index() as db:
        terminal.print_json(rounds.round_of(folder, db, int(number), market))
