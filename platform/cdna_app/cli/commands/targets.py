"""The arguments of commands that take RUN, or a node and a contract in its place."""

from collections.abc import Callable
from functools import update_wrapper
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated

import typer

from cdna.errors import InputError

Rpc = Annotated[str | None, typer.Option(metavar="URL", help="A node, in place of RUN.")]
Contract = Annotated[str | None, typer.Option(metavar="ADDRESS", help="The ledger on that node.")]
Since = Annotated[str | None, typer.Option(metavar="T", help="From this time on.")]
Until = Annotated[str | None, typer.Option(metavar="T", help="Before this time.")]
Plugins = Annotated[
    list[str] | None,
    typer.Option(
        "--plugin",
        metavar="NAME",
        help="Import this plug-in: an entry point, or MODULE:NAME. Can be repeated.",
    ),
]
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


def load_plugin_options(names: list[str] | None) -> None:
    """Import the plug-ins that the user gave with `--plugin`."""
    if names:
        from cdna.plugins import load_any
        from cdna.simulation.plug_ins import REGISTRIES

        load_any(REGISTRIES.values(), names)
