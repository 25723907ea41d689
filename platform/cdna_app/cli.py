"""The entry point: the list of commands, and what becomes of an error."""

import os
import sys
from typing import Annotated

import typer

from cdna.errors import CdnaError, printable
from cdna_app.commands import audit, clear, generate, replay
from cdna_app.commands.options import command_group

app = command_group("Trade spare mobile data and spectrum, replay traces, and audit the ledger.")
app.command()(replay.demo)
app.command()(replay.replay)
app.command()(generate.generate)
app.command()(clear.clear)
app.add_typer(audit.app, name="audit")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("cdna-market"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        try:
            app(prog_name="cdna")
        finally:
            sys.stdout.flush()
    except CdnaError as error:
        _fail(" ".join([str(error), *getattr(error, "__notes__", ())]), error.exit_status)
    except BrokenPipeError:
        _fail(None, 0)
    except OSError as error:
        _fail(f"{error.filename or 'the output'}: {error.strerror or error}.", 2)


def _fail(message: str | None, status: int) -> None:
    if message:
        print(f"cdna: {printable(message)}", file=sys.stderr)
    # Python flushes standard output once more as it exits, and that may be what failed.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)
