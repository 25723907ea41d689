"""The arguments of commands that take RUN, or a node and a contract in its place."""

from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna_app.cli.commands.options import moment

if TYPE_CHECKING:
    import sqlite3

    from cdna_app.audit.source import AuditSource


Rpc = Annotated[str | None, typer.Option(metavar="URL", help="A node, in place of RUN.")]
Contract = Annotated[str | None, typer.Option(metavar="ADDRESS", help="The ledger on that node.")]
Since = Annotated[str | None, typer.Option(metavar="T", help="From this time on.")]
Until = Annotated[str | None, typer.Option(metavar="T", help="Before this time.")]
Words = list[str] | None


def words(*names: str) -> Any:
    return typer.Argument(metavar=" ".join(["[RUN]", *names]), show_default=False)


def target(
    given: Words, rpc: str | None, contract: str | None, *names: str
) -> tuple["AuditSource", list[str]]:
    """The source, and the arguments that follow it, which must be the `names`."""
    from cdna.runs.folder import RunFolder
    from cdna_app.audit.source import AuditSource

    given = given or []
    if len(given) != len(names) + (contract is None) or (contract and not rpc):
        rest = "".join(f" {name}" for name in names)
        raise InputError(f"give RUN{rest}, or --rpc URL --contract ADDRESS{rest}.")
    if contract:
        return AuditSource(None, rpc, contract), given
    return AuditSource(RunFolder.existing(Path(given[0])), rpc), given[1:]


def known_user(db: "sqlite3.Connection", text: str) -> str:
    from cdna_ledger.index.queries import user_called

    if user := user_called(db, text):
        return user
    raise InputError(f"no user {quoted(text)} is on this chain. cdna audit trades lists them.")


def bound(option: str, text: str | None) -> str | None:
    """A time as the index writes it. Rounds begin on whole seconds, so a fraction rounds up."""
    if text is None:
        return None
    parsed = moment(option, text)
    parsed += timedelta(microseconds=-parsed.microsecond % 10**6 if parsed.year < 9999 else 0)
    return parsed.isoformat(timespec="seconds").replace("+00:00", "Z")
