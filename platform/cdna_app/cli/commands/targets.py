"""The arguments of commands that take RUN, or a node and a contract in its place."""

from collections.abc import Callable
from datetime import timedelta
from functools import update_wrapper
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna_app.cli.commands.options import moment

if TYPE_CHECKING:
    import sqlite3


Rpc = Annotated[str | None, typer.Option(metavar="URL", help="A node, in place of RUN.")]
Contract = Annotated[str | None, typer.Option(metavar="ADDRESS", help="The ledger on that node.")]
Since = Annotated[str | None, typer.Option(metavar="T", help="From this time on.")]
Until = Annotated[str | None, typer.Option(metavar="T", help="Before this time.")]
Command = Callable[..., None]


def takes_source(*names: str) -> Callable[[Command], Command]:
    """Let a command take RUN, or --rpc and --contract in its place, and then the arguments `names`.

    The decorated function gets an `AuditSource`, then one string for each name, then its options.
    """
    words = typer.Argument(metavar=" ".join(["[RUN]", *names]), show_default=False)

    def decorate(command: Command) -> Command:
        def run(
            *,
            given: Annotated[list[str] | None, words] = None,
            rpc: Rpc = None,
            contract: Contract = None,
            **options: object,
        ) -> None:
            command(*_source_and_words(given or [], rpc, contract, names), **options)

        # Typer reads a command's arguments and options from its signature.
        *shared, _ = signature(run).parameters.values()
        own = list(signature(command).parameters.values())[1 + len(names) :]
        update_wrapper(run, command, ["__name__", "__doc__"])
        vars(run)["__signature__"] = Signature([*own, *shared])
        return run

    return decorate


def _source_and_words(
    given: list[str], rpc: str | None, contract: str | None, names: tuple[str, ...]
) -> list[object]:
    """Return the `AuditSource` that the arguments name, followed by the remaining arguments."""
    from cdna.runs.folder import RunFolder
    from cdna_app.audit.source import AuditSource

    if len(given) != len(names) + (contract is None) or (contract and not rpc):
        rest = "".join(f" {name}" for name in names)
        raise InputError(f"give RUN{rest}, or --rpc URL --contract ADDRESS{rest}.")
    folder = None if contract else RunFolder.existing(Path(given.pop(0)))
    return [AuditSource(folder, rpc, contract), *given]


def known_user(db: "sqlite3.Connection", text: str) -> str:
    """Return the user whose id or address is `text`, or raise if the chain has no such user."""
    from cdna_ledger.index.queries import user_called

    if user := user_called(db, text):
        return user
    raise InputError(f"no user {quoted(text)} is on this chain. cdna audit trades lists them.")


def bound(option: str, text: str | None) -> str | None:
    """Return the time given for `--since` or `--until` in the index's format, or None for no time.

    Rounds begin on whole seconds, so a fraction of a second is rounded up.
    """
    if text is None:
        return None
    parsed = moment(option, text)
    parsed += timedelta(microseconds=-parsed.microsecond % 10**6 if parsed.year < 9999 else 0)
    return parsed.isoformat(timespec="seconds").replace("+00:00", "Z")
