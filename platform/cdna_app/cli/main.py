"""The entry point: it lists the commands, and turns an error into a message and an exit status."""

import gc
import os
import re
import signal
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from cdna.documents.wording import printable
from cdna.errors import CdnaError
from cdna_app.cli.commands import (
    audit,
    clear,
    deploy,
    dev,
    generate,
    inspect,
    keys,
    paper,
    payments,
    replay,
    report,
    sign,
    trust,
    worker,
)
from cdna_app.cli.commands.options import command_group

_ARGUMENT = re.compile(r"`(?P<name>[a-z_]+)=(?P<value>[^`]*)`")

app = command_group("Trade spare mobile data and spectrum, replay traces, and audit the ledger.")
app.command()(replay.demo)
app.command()(replay.replay)
app.command()(inspect.inspect)
app.command()(report.report)
app.command()(generate.generate)
app.command()(clear.clear)
app.command()(paper.paper)
app.add_typer(audit.app, name="audit")
app.command()(deploy.deploy)
app.command()(payments.settle)
app.command()(payments.claim)
app.command()(sign.sign)
app.add_typer(keys.app, name="key")
app.add_typer(trust.app, name="trust")
app.add_typer(worker.app, name="worker")
app.add_typer(dev.app, name="dev")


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


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    try:
        try:
            app(arguments, prog_name="cdna")
        finally:
            sys.stdout.flush()
    except SystemExit as exit_:
        return int(exit_.code or 0)
    except CdnaError as error:
        message = " ".join([str(error), *getattr(error, "__notes__", ())])
        _print_error(_ARGUMENT.sub(_as_option, message))
        return error.exit_status
    except BrokenPipeError:
        pass
    except OSError as error:
        _print_error(f"{error.filename or 'the output'}: {error.strerror or error}.")
        return 2
    return 0


def main() -> None:
    """Set up the process, run the command in `sys.argv`, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Clean up as on Ctrl-C.
    gc.set_threshold(50_000)  # Collect seldom: records hold no cycles, and searching is slow.
    status = run()
    # Python flushes standard output again as it exits. Writing there may be what failed, so that
    # last flush goes to the null device.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # Without this, Python searches every object for cycles as it exits.
    sys.exit(status)


def _as_option(argument: re.Match[str]) -> str:
    """Rewrite a keyword argument in an error message as the command-line option that sets it."""
    option = "--" + argument["name"].removesuffix("_s").replace("_", "-")
    value = re.sub(r'^"([\w,=]+)"$', r"\1", argument["value"])
    return option if value in ("", "True") else f"{option} {value}"


def _print_error(message: str) -> None:
    print(f"cdna: {printable(message)}", file=sys.stderr)
