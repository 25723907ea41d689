import re
import sys
from datetime import timedelta
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdna.errors import InputError, quoted
from cdna_app.commands.options import AsJson, Run, command_group, moment

if TYPE_CHECKING:
    import sqlite3

app = command_group("Check what a chain holds, and ask questions of it.")


class Form(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


@app.command()
def verify(
    run: Run,
    expect_head: Annotated[
        str | None, typer.Option(metavar="HASH", help="The head that you were given earlier.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Recompute hashes, money and trust from the chain alone. Exits with 1 on any fault."""
    import msgspec

    from cdna_app import terminal
    from cdna_app.auditing import verify_run
    from cdna_app.run_folder import RunFolder

    if expect_head is not None:
        if not re.fullmatch("(0x)?[0-9a-f]{64}", expect_head.lower()):
            raise InputError(f"--expect-head: {quoted(expect_head)} is not 64 hexadecimal digits.")
        expect_head = "0x" + expect_head.lower()[-64:]
    folder = RunFolder.existing(run)
    terminal.announce_compiling()
    with terminal.progress("Verifying", "batches") as advance:
        verdict = verify_run(folder, expect_head, advance)

    if as_json:
        terminal.print_json({"ok": not verdict.faults, **msgspec.to_builtins(verdict)})
    else:
        terminal.print_facts(
            [
                ("FAILED" if verdict.faults else "Verified", verdict.extent()),
                ("Head", verdict.head or "-"),
                ("Digest", verdict.digest or "-"),
                *(("Note", note) for note in verdict.notes),
                *(("Fault", fault) for fault in verdict.faults),
            ]
        )
    raise typer.Exit(1 if verdict.faults else 0)


@app.command()
def trades(
    run: Run,
    user: Annotated[str | None, typer.Option(metavar="ID", help="As buyer or as seller.")] = None,
    since: Annotated[str | None, typer.Option(metavar="T", help="From this time on.")] = None,
    until: Annotated[str | None, typer.Option(metavar="T", help="Before this time.")] = None,
    form: Annotated[
        Form, typer.Option("--format", help="csv and json have every column.")
    ] = Form.TABLE,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="The same as --format json.")] = False,
) -> None:
    """List recorded trades."""
    from cdna_app.auditing import open_index
    from cdna_app.exports import readable_trades, write_answer
    from cdna_app.files import replacing
    from cdna_app.run_folder import RunFolder
    from cdna_app.terminal import tell
    from cdna_ledger.audit import queries

    form = Form.JSON if as_json else form
    since, until = _bound("--since", since), _bound("--until", until)
    with open_index(RunFolder.existing(run)) as db:
        known = user and queries.user_called(db, user)
        if user is not None and not known:
            tell(f"No user {quoted(user)} is on this chain.")
        answer = queries.trades(db, user=known or user, since=since, until=until)
        answer = readable_trades(answer) if form == Form.TABLE else answer
        if output is None:
            write_answer(answer, form, sys.stdout)
        else:
            with (
                replacing(output) as partial,
                partial.open("w", encoding="utf-8", newline="") as file,
            ):
                write_answer(answer, form, file)


@app.command()
def trust(
    run: Run,
    user: Annotated[str, typer.Argument(metavar="USER", help="An id or an address.")],
    as_json: AsJson = False,
) -> None:
    """Show a user's scores over time, and the reports behind them."""
    from cdna_app import terminal
    from cdna_app.auditing import open_index
    from cdna_app.run_folder import RunFolder
    from cdna_ledger.audit import queries

    with open_index(RunFolder.existing(run)) as db:
        user = _known_user(db, user)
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


def _known_user(db: "sqlite3.Connection", text: str) -> str:
    from cdna_ledger.audit.queries import user_called

    if user := user_called(db, text):
        return user
    raise InputError(f"no user {quoted(text)} is on this chain. cdna audit trades lists ids.")


def _bound(option: str, text: str | None) -> str | None:
    """A time as the index writes it. Rounds begin on whole seconds, so a fraction rounds up."""
    if text is None:
        return None
    parsed = moment(option, text)
    parsed += timedelta(microseconds=-parsed.microsecond % 10**6 if parsed.year < 9999 else 0)
    return parsed.isoformat(timespec="seconds").replace("+00:00", "Z")
