"""The `cdna audit` commands that answer questions from the index."""

import sqlite3
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cdna_app.audit.names import check_known, known_user, unknown
from cdna_app.audit.periods import period
from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson
from cdna_app.cli.commands.targets import (
    Plugins,
    Since,
    Until,
    load_plugin_options,
    takes_source,
)
from cdna_app.cli.formats import Form, Format, Output, chosen_form

if TYPE_CHECKING:
    from cdna_app.audit.source import AuditSource


AsJsonList = Annotated[bool, typer.Option("--json", help="The same as --format json.")]
_REPORT = "{change:+.4f} when {author} reported {share:.0%} {kind} on {trade}, at {time}"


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

    form = chosen_form(output, Form.JSON if as_json else form)
    since, until = period(since, until, "--")
    with source.index() as db:
        check_known(db, "market", market)
        known = user and queries.user_called(db, user)
        answer = queries.trades(
            db, user=known or user, channel=channel, market=market, since=since, until=until
        )
        rows = iter(answer.rows)
        first = list(islice(rows, 1))
        if user is not None and not known:
            terminal.tell(f"N{unknown(db, 'user', user)[1:]}")
        elif not first:
            terminal.tell(_no_trades(db))
        answer = answer._replace(rows=chain(first, rows))
        shown = readable_trades(answer) if form == Form.TABLE else answer
        export(shown, form, output, source.files(), TRADE_COLUMNS)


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

    form = chosen_form(output, Form.JSON if as_json else form)
    with source.index() as db:
        answer = read_only(db, query)
    if not answer.rows:
        terminal.tell("The query gives no rows.")
    export(answer, form, output, source.files())


@takes_source("USER")
def trust(
    source: "AuditSource", user: str, plugins: Plugins = None, as_json: AsJson = False
) -> None:
    """Show a user's scores over time, the reports behind them, and what each report changed."""
    from cdna_app.audit.indexes import index_of
    from cdna_app.audit.trust import explained_reports, recorded_reports
    from cdna_ledger.index import queries

    load_plugin_options(plugins)
    with index_of(source) as db:
        user = known_user(db, user)
        scores, rows = queries.scores_of(db, user).dicts(), queries.reports_on(db, user).dicts()
        address = queries.address_of(db, user)
    reports, notes = explained_reports(rows, address, recorded_reports(source) if rows else {})
    for note in notes:
        terminal.tell(note)
    if as_json:
        terminal.print_json({"user": user, "scores": scores, "reports": reports, "notes": notes})
    elif scores:
        _print_trust(user, scores, reports)
    else:
        terminal.print_facts([("User", user), ("Score", "none: nobody has reported on this user")])


def _print_trust(user: str, scores: list[dict[str, Any]], reports: list[dict[str, Any]]) -> None:
    """Print each report with the scores of its round, and then what moved the standing most."""
    after = {(score["market"], score["round"]): score for score in scores}
    said = ["time", "trade", "author", "kind", "share", "drift", "change"]
    figures = ["reliability", "standing"]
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
    facts = [("User", user), ("Score", f"{now}, from {len(reports):,} reports")]
    if known := [report for report in reports if report["change"] is not None]:
        change, drift = (sum(report[name] for report in known) for name in ("change", "drift"))
        moved = f"{change:+z.4f} by these reports, {drift:+z.4f} by fading and reports on others"
        facts.append(("Moved", moved))
        for label, sign in (("Worst", -1), ("Best", 1)):
            most = max(known, key=lambda report: sign * report["change"])
            if sign * most["change"] > 0:
                facts.append((label, _REPORT.format_map(most)))
    terminal.print_facts(facts)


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
        bill = statements.statement(db, known_user(db, user), *period(since, until, "--"))
        if not bill["lines"]:
            terminal.tell(_no_trades(db))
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


def _no_trades(db: sqlite3.Connection) -> str:
    """Return a note that no trade passes the filters, with what the chain does hold."""
    query = "SELECT count(*), min(time), max(time), min(channel), max(channel) FROM trades"
    count, first, last, lowest, highest = db.execute(query).fetchone()
    if not count:
        return "This chain has no trades."
    return (
        f"No trade matches. The chain has {count:,}, from {first} to {last}, "
        f"on channels {lowest} to {highest}."
    )
