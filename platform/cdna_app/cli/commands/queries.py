"""The `cdna audit` commands that answer questions from the index."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdna.documents.wording import quoted
from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson
from cdna_app.cli.commands.targets import Since, Until, bound, known_user, takes_source

if TYPE_CHECKING:
    from cdna_app.audit.source import AuditSource


class Form(StrEnum):
    """The output formats that `--format` accepts."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"


Format = Annotated[Form | None, typer.Option("--format", help="[default: by --output, or table]")]
Output = Annotated[Path | None, typer.Option(metavar="FILE", help="Write here.")]
AsJsonList = Annotated[bool, typer.Option("--json", help="The same as --format json.")]


@takes_source()
def trades(
    source: "AuditSource",
    user: Annotated[str | None, typer.Option(metavar="ID", help="As buyer or as seller.")] = None,
    since: Since = None,
    until: Until = None,
    channel: Annotated[int | None, typer.Option(metavar="N", min=0, max=2**31)] = None,
    market: Annotated[str | None, typer.Option(metavar="NAME")] = None,
    form: Format = None,
    output: Output = None,
    as_json: AsJsonList = False,
) -> None:
    """List recorded trades. A table shows the main columns; the other formats have them all."""
    from cdna_app.cli.exports import export, readable_trades
    from cdna_ledger.index import queries
    from cdna_ledger.index.schema import TRADE_COLUMNS

    form = _form(form, output, as_json)
    span = {"since": bound("--since", since), "until": bound("--until", until)}
    with source.index() as db:
        known = user and queries.user_called(db, user)
        if user is not None and not known:
            terminal.tell(f"No user {quoted(user)} is on this chain.")
        answer = queries.trades(db, user=known or user, channel=channel, market=market, **span)
        export(
            readable_trades(answer) if form == Form.TABLE else answer, form, output, TRADE_COLUMNS
        )


@takes_source("QUERY")
def sql(
    source: "AuditSource",
    query: str,
    form: Format = None,
    output: Output = None,
    as_json: AsJsonList = False,
) -> None:
    """Run a read-only SQLite query over trades, reports, scores, users and markets."""
    from cdna_app.cli.exports import export
    from cdna_ledger.index.queries import read_only

    with source.index() as db:
        export(read_only(db, query), _form(form, output, as_json), output)


@takes_source("USER")
def trust(source: "AuditSource", user: str, as_json: AsJson = False) -> None:
    """Show a user's scores over time, and the reports behind them."""
    from cdna_ledger.index import queries

    with source.index() as db:
        user = known_user(db, user)
        scores, reports = queries.scores_of(db, user).dicts(), queries.reports_on(db, user).dicts()
    if as_json:
        terminal.print_json({"user": user, "scores": scores, "reports": reports})
        return
    if not scores:
        terminal.print_facts([("User", user), ("Score", "none: nobody has reported on this user")])
        return
    after = {(score["market"], score["round"]): score for score in scores}
    said, figures = ["time", "trade", "author", "kind", "share"], ["reliability", "standing"]
    rows = [
        [
            *(report[name] for name in said),
            *map(after.get((report["market"], report["round"]), {}).get, figures),
        ]
        for report in reports
    ]
    terminal.print_table([*said, *figures], rows)
    print()
    now = ", ".join(f"{name} {scores[-1][name]:.4f}" for name in figures)
    terminal.print_facts([("User", user), ("Score", f"{now}, from {len(reports):,} reports")])


@takes_source("USER")
def statement(
    source: "AuditSource",
    user: str,
    since: Since = None,
    until: Until = None,
    as_json: AsJson = False,
) -> None:
    """Show a user's bill: what it bought and sold, its balance, and what it has been paid."""
    from cdna.model.units import BYTES_PER_GB
    from cdna_ledger.index import statements

    with source.index() as db, source.ledger() as ledger:
        bill = statements.statement(
            db, known_user(db, user), bound("--since", since), bound("--until", until)
        )
        bill["claimed_micro"] = ledger.claimed_micro(bill["address"])
    if as_json:
        terminal.print_json(bill)
        return

    def credits(field: str) -> str:
        return terminal.in_credits(bill[field])

    shown = ["trade", "time", "role", "partner", "delivered", "paid", "settled_micro"]
    terminal.print_table(shown, [[line[name] for name in shown] for line in bill["lines"]])
    print()
    terminal.print_facts(
        [
            ("User", f"{bill['user']}, at {bill['address']}"),
            (
                "Bought",
                f"{bill['bought_bytes'] / BYTES_PER_GB:,.3f} GB for {credits('spent_micro')}",
            ),
            ("Sold", f"{bill['sold_bytes'] / BYTES_PER_GB:,.3f} GB for {credits('earned_micro')}"),
            ("Accounting", ", ".join(sorted({line["accounting"] for line in bill["lines"]}))),
            ("Balance", credits("balance_micro")),
            ("Claimed", credits("claimed_micro")),
        ]
    )


@takes_source()
def suspects(source: "AuditSource", as_json: AsJson = False) -> None:
    """List likely rings and wash trades, with the evidence."""
    from cdna_ledger.index.suspects import suspects

    with source.index() as db:
        groups = suspects(db)
    if as_json:
        terminal.print_json({"groups": groups})
    elif groups:
        columns = [*(name for name in groups[0] if name != "users"), "users"]
        listed = (group | {"users": ", ".join(group["users"])} for group in groups)
        terminal.print_table(columns, [[group[name] for name in columns] for group in listed])
    else:
        print("No group's trades look arranged.")


def _form(form: Form | None, output: Path | None, as_json: bool) -> Form:
    """Choose the format by `--json`, then `--format`, then the file's suffix, or else a table."""
    suffix = output.suffix[1:].lower() if output else ""
    return Form.JSON if as_json else form or (Form(suffix) if suffix in list(Form) else Form.TABLE)
