"""The `cdna audit` commands that look into single rounds."""

from typing import TYPE_CHECKING, Annotated

import typer

from cdna.documents.moments import moment
from cdna_app.cli import terminal
from cdna_app.cli.commands.evidence import Evidence, Market, round_number
from cdna_app.cli.commands.options import AsJson
from cdna_app.cli.commands.targets import Plugins, load_plugin_options, takes_source

if TYPE_CHECKING:
    from cdna_app.audit.source import AuditSource


@takes_source("USER")
def why(
    source: "AuditSource",
    user: str,
    at: Annotated[str, typer.Option(metavar="T", help="Any time within the round.")],
    evidence: Evidence = None,
    plugins: Plugins = None,
    as_json: AsJson = False,
) -> None:
    """Explain why a user was not matched at a given time, with the numbers behind it."""
    from cdna_app.audit import rounds

    time_s = int(moment("--at", at).timestamp())
    load_plugin_options(plugins)
    answer = rounds.why(source, evidence, user, time_s)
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
    market: Market = None,
    evidence: Evidence = None,
    plugins: Plugins = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Print a round's snapshot and its result, as JSON."""
    from cdna_app.audit import rounds

    load_plugin_options(plugins)
    terminal.print_json(rounds.round_of(source, evidence, round_number(number), market))
